"""Exceptions, warnings, and checks of simple arguments."""

import inspect
import logging
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

import numpy as np


class InputError(ValueError):
    """The input cannot be used. The message names the cause.

    It is a `ValueError`. If the cause is an unknown variable or scope in a look-up, it is a
    `KeyError` too.

    Examples
    --------
    >>> import grise
    >>> try:
    ...     grise.monomials({"a": (0, 1)}, order=0)
    ... except grise.InputError as error:
    ...     print(error)
    order must be a whole number of at least 1, not 0
    """


class NotFoundError(InputError, KeyError):
    """A variable or scope does not exist. It is also a KeyError, which mappings must raise."""

    __str__ = InputError.__str__  # KeyError would put the message in quotes


class SolverError(RuntimeError):
    """A solver failed numerically, and produced no answer.

    It is a `RuntimeError`. An answer that is only less accurate than `tol` is still returned, with
    a `ConvergenceWarning`. Infeasible constraints raise an `InputError`.

    Examples
    --------
    >>> import grise
    >>> issubclass(grise.SolverError, RuntimeError), issubclass(grise.SolverError, grise.InputError)
    (True, False)
    """


class ConvergenceWarning(UserWarning):
    """A solver stopped with its gap above `tol`, or Gibbs chains disagree with one another.

    The result is still returned. It is a `UserWarning`.

    Examples
    --------
    >>> import grise
    >>> import warnings
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> family = grise.monomials(data.variables)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     node = grise.fast.solve(data, family, "a", radius=2, max_iter=1)
    >>> caught[0].category is grise.ConvergenceWarning, node.gap > 1e-6
    (True, True)
    """


class DataWarning(UserWarning):
    """Part of the input was left out, or may not mean what was intended.

    It is a `UserWarning`.

    Examples
    --------
    >>> import grise
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     data = grise.Samples({"row": range(30), "a": [0, 1] * 15})
    >>> caught[0].category is grise.DataWarning
    True
    >>> print(caught[0].message)
    no value of 'row' repeats: if it is an id, leave it out
    """


_WITHHELD: ContextVar[list[Warning] | None] = ContextVar("withheld", default=None)


@contextmanager
def withheld() -> Iterator[list[Warning]]:
    """List this thread's warnings from `warn`, in place of issuing them.

    `warnings.catch_warnings` acts on the whole process. Threads that use it at the same time can
    leave it in force, and every later warning is then lost.
    """
    caught: list[Warning] = []
    token = _WITHHELD.set(caught)
    try:
        yield caught
    finally:
        _WITHHELD.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, attributed to the nearest caller outside this package."""
    caught = _WITHHELD.get()
    if caught is not None:
        caught.append(category(message))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "grise":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def note(message: str) -> None:
    """Log what was done to the `grise` logger, unless warnings are being `withheld`."""
    if _WITHHELD.get() is None:
        logging.getLogger("grise").info("%s", message)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    shown = [repr(item) for item in islice(items, most + 1)]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "..."])


def where(node: str | None) -> str:
    """Which problem a message is about: a node's, or the joint one."""
    return "in the joint problem" if node is None else f"at node {node!r}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def positive(name: str, value: object) -> float:
    """The argument `name` as a finite float above zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < math.inf:
            return number
    raise InputError(f"{name} must be a positive, finite number, not {value!r}")


def whole(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """The argument `name` as an int from `least` to `most`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} may be at most {most:,}, not {int(value):,}")
    return int(value)


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """The argument `name`, checked to be one of the `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"unknown {name} {value!r}; choose from {listing(choices, 20)}")


def limits(low: object, high: object) -> tuple[float, float]:
    """The arguments `low` and `high` as the ends, possibly infinite, of a non-empty interval."""
    if isinstance(low, numbers.Real) and isinstance(high, numbers.Real):
        ends = float(low), float(high)
        if ends[0] <= ends[1] and ends[0] < math.inf and ends[1] > -math.inf:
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
    if n_jobs is None:
        return None
    if isinstance(n_jobs, numbers.Integral) and n_jobs != 0:
        return int(n_jobs)
    raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")
