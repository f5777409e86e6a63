"""The course: lessons, assignments and a grader. An assignment is made of `Part` and `Case`."""

from grise.course.parts import Case, Part

__all__ = ["Case", "Part"]
