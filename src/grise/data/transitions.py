"""Transitions: pairs of states, before and after one step of a dynamics."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grise.data.columns import as_column
from grise.data.design import Design
from grise.data.measurements import on_common_levels
from grise.data.samples import MISSING, Samples, aligned, from_codes, own_name
from grise.data.variables import Variables, sorted_letters
from grise.data.weighting import as_weights
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import InputError, counted, listing

Where = Callable[[int], str]  # a row, for a message
_row: Where = "row {}".format


class Transitions(Samples):
    """Steps of a dynamics: the state before each step, and the state after it.

    With `updated`, each step redrew one variable from its conditional distribution, as in Glauber
    dynamics. A node's rows are then its own updates, and `learn` gives an undirected model. The
    states before may be any, so the steps need not be in equilibrium, nor follow one another.
    Without `updated`, every variable was redrawn at once, and `learn` gives a directed model.

    As `Samples`, they are the states after the steps.

    Parameters
    ----------
    before, after : array_like, DataFrame, dict or Samples
        Two tables with the same columns, and a row for each step.
    updated : array_like, shape (steps,), optional
        The variable that each step redrew: its name, or its column's number from 0. Keep the steps
        in which it came out the same, as they are half of the evidence.
    weights : array_like, shape (steps,), optional
        How many times each step was seen. By default, once.
    names, alphabets : optional
        As for `Samples`.

    Attributes
    ----------
    before, after : Samples
        The states.
    updated : ndarray of int or None
        The column that each step redrew.

    Raises
    ------
    InputError
        If the tables do not match, or a step changes a variable that it did not redraw.

    Examples
    --------
    >>> import grise
    >>> steps = grise.Transitions([[0, 0], [1, 0]], [[1, 0], [1, 0]], updated=["x0", "x1"])
    >>> steps
    Transitions(2 steps that each redraw one of 2 variables: 'x0', 'x1')
    """

    before: Samples
    _are_pairs = True

    def __init__(
        self,
        before: Any,
        after: Any,
        updated: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        alphabets: Mapping[str, Any] | Sequence[Any] | None = None,
    ) -> None:
        first, second = (Samples(table, None, names, alphabets) for table in (before, after))
        if any(table.design.sampling or table.design.grouped for table in (first, second)):
            raise InputError(
                "transitions take counts, and no survey weights, clusters or strata. For people's "
                "series, give learn their table and a lag"
            )
        if len(first) != len(second):
            raise InputError(
                f"there are {counted(len(first), 'state')} before and {len(second):,} after"
            )
        counts = as_weights(second.weights if weights is None else weights, len(second))
        first, second = _in_common(first, second)
        columns = None if updated is None else _columns(updated, second.variables, len(second))
        self._join(first, second, columns, counts)
        check_changes(self)

    def _join(self, before: Samples, after: Samples, updated: Ints | None, weights: Floats) -> None:
        self._hold(after.variables, after.codes, weights)
        self._values = after._values
        self.design = Design(updated=updated, reasons={"time": "each is drawn given its start"})
        self.before = from_codes(after.variables, before.codes, weights, values=before._values)

    @property
    def after(self) -> Samples:
        """The state after each step."""
        return from_codes(self.variables, self.codes, self.weights, values=self._values)

    @property
    def updated(self) -> Ints | None:
        """The column that each step redrew, or None if each redrew them all."""
        return self.design.updated

    def __repr__(self) -> str:
        which = "all" if self.updated is None else "one"
        return (
            f"Transitions({counted(len(self), 'step')} that each redraw {which} of "
            f"{counted(len(self.variables), 'variable')}: {listing(self.variables)})"
        )


def joined(before: Samples, after: Samples, updated: Ints | None) -> Transitions:
    """Transitions from states that are already in the same variables."""
    steps = Transitions.__new__(Transitions)
    steps._join(before, after, updated, after.weights)
    return steps


def is_parallel(data: Samples) -> bool:
    """Whether the rows are steps that redraw every variable at once."""
    return isinstance(data, Transitions) and data.updated is None


def check_undirected(data: Samples) -> None:
    """Raise if the rows are steps from which only a directed model can be learned."""
    if is_parallel(data):
        raise InputError(
            "these transitions do not say which variable each step redrew. Give them `updated`; "
            "or if each step redraws them all, pass them to grise.learn for a directed model"
        )


def check_changes(steps: Transitions, where: Where = _row) -> None:
    """Raise if a step changes a variable that it did not redraw."""
    if steps.updated is None:
        return
    before, after = steps.before.codes, steps.codes
    changed = (before != after) & (before != MISSING) & (after != MISSING)
    for name, values in steps._values.items():
        changed[:, steps.variables.column(name)] = np.abs(values - steps.before._values[name]) > 0
    changed[np.arange(len(steps)), steps.updated] = False
    wrong = np.flatnonzero(changed.any(axis=1))
    if wrong.size:
        row, names = int(wrong[0]), steps.variables.names
        raise InputError(
            f"{where(row)} redraws {names[steps.updated[row]]!r}, but "
            f"{names[changed[row].argmax()]!r} changes in it; {counted(len(wrong), 'step')} of "
            f"{len(steps):,} change another variable. Columns are numbered from 0. If each step "
            "redraws all the variables, leave `updated` out"
        )


def _in_common(before: Samples, after: Samples) -> list[Samples]:
    """The two tables in the same variables, with the letters of both."""
    apart = before.variables.keys() ^ after.variables.keys()
    if apart:
        raise InputError(f"only one of the tables before and after has {listing(sorted(apart))}")
    before, after = on_common_levels([before, after])
    alphabets = dict(after.variables)
    for name, letters in before.variables.items():
        if set(letters) > set(alphabets[name]):
            alphabets[name] = letters
        elif not set(letters) <= set(alphabets[name]):
            alphabets[name] = sorted_letters([*letters, *alphabets[name]])
    orders = after.variables.stated.items()
    whole = {name: order for name, order in orders if alphabets[name] == after.variables[name]}
    return [aligned(table, Variables(alphabets, whole)) for table in (before, after)]


def _columns(updated: Any, variables: Variables, steps: int) -> Ints:
    """The argument `updated`, checked, as a column for each step."""
    if np.ndim(updated) != 1 or len(updated) != steps:
        raise InputError(f"updated must name one variable for each of the {steps:,} steps")
    return columns_of(*as_column("updated", updated)[:2], variables)


def columns_of(
    labels: Sequence[Any], picks: Ints, variables: Variables, where: Where = _row
) -> Ints:
    """The column that each row names. Its label is `labels[picks[row]]`: a name, or a number."""
    places = np.full(len(labels), -1, dtype=np.int32)
    numbers = {str(label) for label in labels if label is not None}
    are_names = numbers <= variables.keys()
    for k, label in enumerate(labels):
        if type(label) is int and not are_names:
            places[k] = label if 0 <= label < len(variables) else -1
        elif own_name(label, variables) in variables:
            places[k] = variables.column(own_name(label, variables))
    columns = places[picks]
    if columns.min() < 0:
        row = int(columns.argmin())
        raise InputError(
            f"{where(row)} redraws {labels[picks[row]]!r}, which is neither a variable's name nor "
            f"a column's number from 0 to {len(variables) - 1}"
        )
    return columns
