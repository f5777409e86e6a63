"""What grise raises and warns of."""

import inspect
import math
import numbers
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np


class InputError(ValueError):
    """The input cannot be used. The message names the cause."""


class NotFoundError(InputError, KeyError):
    """A variable or scope that does not exist. Also a KeyError, as mappings must raise."""

    __str__ = InputError.__str__  # KeyError would put the message in quotes


class SolverError(RuntimeError):
    """A solver produced no answer."""


class ConvergenceWarning(UserWarning):
    """An answer's gap is above `tol`, or Gibbs chains disagree."""


class DataWarning(UserWarning):
    """Part of the input was left out, or may not mean what was intended."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and blame the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "grise":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    shown = [repr(item) for item in islice(items, most + 1)]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "..."])


def counted(count: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def positive(name: str, value: object) -> float:
    """The argument `name` as a finite float above zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < math.inf:
            return number
    raise InputError(f"{name} must be a positive, finite number, not {value!r}")


def whole(name: str, value: object, least: int = 1) -> int:
    """The argument `name` as an int of at least `least`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The argument `name` as one of some words."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"unknown {name} {value!r}; choose from {listing(choices, 20)}")


def limits(low: object, high: object) -> tuple[float, float]:
    """The ends of an interval that holds a number. They may be infinite."""
    if isinstance(low, numbers.Real) and isinstance(high, numbers.Real):
        ends = float(low), float(high)
        if -math.inf != ends[1] >= ends[0] != math.inf:
            return ends
    raise InputError(f"low and high must be numbers with low <= high, not {low!r} and {high!r}")


def fraction(name: str, value: object) -> float:
    """The argument `name` as a float strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(f"{name} must be a number between 0 and 1, not {value!r}")


def generator(rng: Any) -> "np.random.Generator":
    """The argument `rng` as a Generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed of 0 or more, or a Generator: {rng!r}") from None


def worker_count(n_jobs: object) -> int | None:
    """The argument `n_jobs`, as joblib takes it."""
    if n_jobs is None or (isinstance(n_jobs, numbers.Integral) and n_jobs):
        return None if n_jobs is None else int(n_jobs)
    raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
