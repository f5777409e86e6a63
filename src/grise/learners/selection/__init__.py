"""Structure selection without priors. docs/selection.md has the method and its measurements."""

from grise.learners.selection.job import Job

__all__ = ["Job"]
