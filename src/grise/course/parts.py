"""What an assignment is made of, and when two answers are the same."""

import cmath
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from grise.course.child import plain
from grise.utils.errors import InputError, positive


@dataclass(frozen=True, eq=False)
class Case:
    """One call of a student's function, and how to judge what it returns.

    Parameters
    ----------
    arguments : dict
        The arguments by name. They are passed in this order, and the names appear in the feedback.
        They may be numbers, text, arrays, functions, and lists or dicts of them.
    expected : object
        The right answer. Floats must agree to six digits, or within 1e-8. Lists, tuples and arrays
        are alike, and a set accepts its members in any order. With `fault`, it is only shown, and
        may be a description.
    fault : callable, optional
        A judge to use in place of the comparison. `fault(answer)` returns None if the answer is
        right, and otherwise a hint, which may be empty. Arrays reach it as lists.
    mistakes : dict, optional
        Hints, each with the wrong answer that earns it.

    Attributes
    ----------
    arguments : dict
        As given.
    expected : object
        As given. If it is to be compared, arrays have become lists.
    fault : callable or None
        As given.
    mistakes : dict or None
        As given.

    Examples
    --------
    >>> from grise.course import Case
    >>> mean = Case({"values": [1, 2, 6]}, 3, mistakes={"That is the median.": 2})
    >>> root = Case({"x": 4}, "a root of 4", lambda y: None if y * y == 4 else "Square it.")
    >>> mean.expected, root.fault(-2), root.fault(3)
    (3, None, 'Square it.')
    """

    arguments: Mapping[str, Any]
    expected: Any
    fault: Callable[[Any], str | None] | None = None
    mistakes: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        given = self.arguments
        if not isinstance(given, Mapping) or not all(str(name).isidentifier() for name in given):
            raise InputError("a case's arguments must be a dict by name, such as {'x': 2}")
        if not (self.fault is None or callable(self.fault)):
            raise InputError("a case's fault must be a function; give hints as mistakes={...}")
        if not isinstance(self.mistakes or {}, Mapping):
            raise InputError("a case's mistakes must be a dict from hints to wrong answers")
        if self.fault is None:
            object.__setattr__(self, "expected", plain(self.expected, _refuse))


def _refuse(value: Any) -> None:
    raise InputError(
        f"a {type(value).__name__} cannot be compared: ask for numbers, text or arrays, "
        "or for lists, sets or dicts of them"
    )


@dataclass(frozen=True, eq=False)
class Part:
    """Points that a student earns by getting every one of some cases right.

    Parameters
    ----------
    name : str
        What the feedback and the sheet call it.
    points : float
        What it is worth.
    function : str
        The name of the student's function.
    cases : list of Case
        The calls, from small to large. The feedback shows the first that fails.

    Attributes
    ----------
    name : str
        As given.
    points : float
        As given.
    function : str
        As given.
    cases : list of Case
        As given.

    Examples
    --------
    >>> from grise.course import Case, Part
    >>> part = Part("squares", 2, "square", [Case({"x": x}, x**2) for x in (2, -3)])
    >>> part.points, len(part.cases)
    (2, 2)
    """

    name: str
    points: float
    function: str
    cases: Sequence[Case]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a part's name must be text, not {self.name!r}")
        points = positive(f"the points of {self.name!r}", self.points)
        object.__setattr__(self, "points", int(points) if points.is_integer() else points)
        if not isinstance(self.function, str) or not self.function.isidentifier():
            raise InputError(f"{self.name!r} needs the name of a function, not {self.function!r}")
        object.__setattr__(self, "cases", list(self.cases))
        if not self.cases or not all(isinstance(case, Case) for case in self.cases):
            raise InputError(f"{self.name!r} needs a list of one Case or more")


def same(answer: Any, expected: Any) -> bool:
    """Whether an answer is the expected one, in the sense of `Case`."""
    return _same(plain(answer), plain(expected))


def _same(answer: Any, expected: Any) -> bool:
    if isinstance(expected, int) and isinstance(answer, int):
        return answer == expected
    if isinstance(expected, int | float | complex):
        try:
            both_missing = cmath.isnan(answer) and cmath.isnan(expected)
            return both_missing or cmath.isclose(answer, expected, rel_tol=1e-6, abs_tol=1e-8)
        except (TypeError, OverflowError):
            return bool(answer == expected)
    if isinstance(expected, dict):
        return (
            isinstance(answer, dict)
            and answer.keys() == expected.keys()
            and all(_same(answer[key], value) for key, value in expected.items())
        )
    if isinstance(expected, set | frozenset):
        return (
            isinstance(answer, list | tuple | set | frozenset)
            and len(answer) == len(expected)
            and all(any(_same(each, member) for each in answer) for member in expected)
        )
    if isinstance(expected, list | tuple):
        return (
            isinstance(answer, list | tuple)
            and len(answer) == len(expected)
            and all(map(_same, answer, expected))
        )
    return bool(answer == expected)
