"""Sets that are not convex, and the convex branches that they are split into.

Such a set is a conic form with choices and with integer variables. A choice asks that at least so
many of its alternatives hold. An alternative is some of the form's rows, and may have choices of
its own. A branch has decided some of these things, and relaxes the rest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from grise.constraints.conic.cones import Linear, Zero
from grise.constraints.conic.form import ConicSet, linear
from grise.constraints.conic.optimise import distance, witness
from grise.constraints.conic.scaling import with_unit_rows
from grise.constraints.conic.solver import solve
from grise.problem.pieces import Link, closing
from grise.utils.arrays import EPSILON, Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Choices:
    """What makes a form not convex. Alternatives are numbered with parents before children."""

    rows: sparse.csr_array  # (alternatives, rows): which rows each alternative asks for
    always: Flags  # the rows that hold whatever is chosen
    choice: Ints  # (alternatives,): the choice that each belongs to
    least: Ints  # (choices,): how many of its alternatives must hold
    parent: Ints  # (choices,): the alternative that each is a part of, or -1
    integers: int  # this many auxiliary variables, the first ones, are whole numbers
    links: Mapping[int, Sequence[Link]] = field(default_factory=dict)  # by choice, as in `Choice`

    @classmethod
    def none(cls, rows: int) -> Choices:
        """Those of a convex form."""
        nothing = np.zeros(0, dtype=int)
        return cls(sparse.csr_array((0, rows)), np.ones(rows, bool), nothing, nothing, nothing, 0)

    def count(self, alternatives: Flags) -> Ints:
        """How many of these alternatives each choice has."""
        return np.bincount(self.choice[alternatives], minlength=len(self.least))

    def closing(self, order: Ints, others: Ints | None = None) -> Flags:
        """Flag the alternatives whose links close cycles, as in `closing`."""
        flags = np.zeros(len(self.choice), dtype=bool)
        for number, links in self.links.items():
            own = np.flatnonzero(self.choice == number)
            lists = (
                each[self.choice[each] == number]
                for each in (order, order[:0] if others is None else others)
            )
            flags[own[closing(links, *(own.searchsorted(each).tolist() for each in lists))]] = True
        return flags

    @cached_property
    def asking(self) -> sparse.csr_array:
        """(rows, alternatives): the transpose of `rows`."""
        return sparse.csr_array(self.rows.T)


class Decision(NamedTuple):
    """Alternative `number` holds, or does not. With a `limit`: whether x[number] <= limit."""

    number: int
    limit: int | None
    yes: bool


Path = tuple[Decision, ...]


@dataclass(frozen=True, eq=False)
class Branch:
    """The points of a set that agree with some decisions. With none, it is the whole set."""

    whole: ConicSet  # every row, of every alternative
    choices: Choices
    path: Path = ()

    @cached_property
    def _alternatives(self) -> tuple[Flags, Flags]:
        """The alternatives that are known to hold, and those that are still to be decided."""
        choices = self.choices
        held, failed = np.zeros((2, len(choices.choice)), dtype=bool)
        for index, limit, yes in self.path:
            if limit is None:
                (held if yes else failed)[index] = True
        # If a choice has no more alternatives left than it needs, they all hold.
        forced = ~failed & (choices.count(~failed) <= choices.least)[choices.choice]
        if choices.links:  # and so does any that would close a cycle of those that fail
            forced |= choices.closing(np.flatnonzero(failed), np.flatnonzero(~failed))
        while True:
            asked = np.append(held, True)[choices.parent]
            new = forced & asked[choices.choice] & ~held
            if not new.any():
                break
            held |= new
        unmet = choices.count(held) < choices.least
        if choices.links:
            unmet |= choices.count(choices.closing(np.flatnonzero(~held))) > 0
        return held, (asked & unmet)[choices.choice] & ~held & ~failed

    @cached_property
    def rows(self) -> Flags:
        """The rows that are known to hold."""
        return np.asarray(self.choices.always | (self.choices.asking @ self._alternatives[0] > 0))

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest value that each integer variable is known to have."""
        whole, own = self.whole, slice(self.whole.size, self.whole.size + self.choices.integers)
        if not self.choices.integers:
            return np.zeros(0), np.zeros(0)
        plain = self.choices.always & whole.rows_of(Linear) & (abs(whole.A).sign().sum(axis=1) == 1)
        low, high = whole.plain_bounds(plain)
        low, high = (
            np.where(np.rint(side) == side, side, far)
            for side, far in ((low, -np.inf), (high, np.inf))
        )
        for index, limit, yes in self.path:
            if limit is not None and yes:
                high[index] = min(high[index], limit)
            elif limit is not None:
                low[index] = max(low[index], limit + 1)
        return low[own], high[own]

    @cached_property
    def key(self) -> bytes:
        """Branches with the same key have the same relaxation, and both or neither are convex."""
        return self.rows.tobytes() + np.concatenate(self.ranges).tobytes() + bytes([self.convex])

    @cached_property
    def convex(self) -> bool:
        """Whether everything is decided, so that the relaxation lies inside the set."""
        return not (self._alternatives[1].any() or np.less(*self.ranges).any())

    @cached_property
    def exact_form(self) -> ConicSet:
        """The relaxation: the rows that hold, and then a row for each decision on an integer."""
        form, own = self.whole.part(self.rows), [d for d in self.path if d.limit is not None]
        if not own:
            return form
        columns, limits, yes = np.array(own).T
        A = sparse.csr_array((2.0 * yes - 1, (range(len(own)), columns)), (len(own), form.width))
        more = linear(A, np.where(yes, limits, -limits - 1), form.size)
        A, b = sparse.csr_array(sparse.vstack([form.A, more.A])), np.append(form.b, more.b)
        return ConicSet(A, b, form.cones + more.cones, form.size)

    @cached_property
    def form(self) -> ConicSet:
        """The same, with fixed integers substituted, so that theta <= 1e9 z is exact at z = 0."""
        form, (low, high) = self.exact_form, self.ranges
        fixed = np.flatnonzero(low == high)
        if not fixed.size:
            return form
        columns, values = form.size + fixed, low[fixed]
        b = form.b - form.A[:, columns] @ values
        b[np.abs(b) <= 4 * EPSILON * np.abs(form.b)] = 0
        A = form.A @ sparse.diags_array(1.0 * ~np.isin(np.arange(form.width), columns))
        A = sparse.vstack([A, sparse.eye_array(form.width, format="csr")[columns]])
        cones = (*form.cones, Zero(len(columns)))
        form = ConicSet(sparse.csr_array(A), np.append(b, values), cones, form.size)
        return with_unit_rows(form.substituted(sparse.eye_array(form.size)))[0]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """The least and the greatest x, if the relaxation is a box."""
        if self.whole.is_box and not self.choices.integers:  # then no form need be made
            return self.whole.plain_bounds(self.rows)
        return self.form.bounds

    def split(self, theta: Any) -> tuple[Branch, Branch, Branch]:
        """For a branch that is not convex: a convex part near theta, and two halves that cover it.

        The halves differ on what theta breaks most. That choice affects speed, and not correctness.
        """
        x = self._completed(theta)
        misses, (low, high) = self._misses(x), self.ranges
        integers = x[len(theta) :][: len(low)].clip(low, high)
        fractions = np.where(low < high, np.abs(integers - np.rint(integers)), -1)
        shortfalls = self._shortfalls(misses)
        if fractions.max(initial=-1) > shortfalls.max(initial=-1):
            worst = int(fractions.argmax())
            index, limit = len(theta) + worst, int(min(integers[worst] // 1, high[worst] - 1))
        else:
            own = self._alternatives[1] & (self.choices.choice == shortfalls.argmax())
            index, limit = int(np.where(own, misses, -1).argmax()), None
        yes, no = (self._after(Decision(index, limit, side)) for side in (True, False))
        return self._rounded(misses, np.rint(integers)), yes, no

    def _completed(self, theta: Floats) -> Floats:
        """theta with auxiliary variables that fit it, and whose integers are as whole as may be."""
        if self.whole.width == len(theta):
            return theta
        form, count = self.form, self.choices.integers
        x = witness(form, theta)
        if x is None:
            return np.append(theta, np.zeros(form.width - len(theta)))
        if count and not form.bounds:  # push each further towards its nearest whole number
            near, integers = x[: len(theta)], x[len(theta) :][:count]
            parts = integers % 1
            pushed = solve(form.at(near), np.where(parts * (1 - parts) > 1e-9, 0.5 - parts, 0))
            x = np.append(near, pushed.x) if pushed.error < 1e-6 else x
        return x

    def mentioning(self, column: int) -> Branch:
        """This branch, with the first alternative whose rows have a column, if there is one."""
        rows = abs(self.whole.A[:, [column]]).toarray().ravel() > 0
        own = np.flatnonzero(self.choices.rows @ rows)[:1]
        return self._after(*(Decision(int(index), None, True) for index in own))

    def _after(self, *decisions: Decision) -> Branch:
        return replace(self, path=self.path + decisions)

    def _misses(self, x: Floats) -> Floats:
        """Roughly how far x is from each alternative."""
        whole, choices = self.whole, self.choices
        if not len(choices.choice):
            return np.zeros(0)
        slack = whole.b - whole.A @ x
        broken = np.where(whole.rows_of(Zero), np.abs(slack), np.maximum(-slack, 0))
        misses: Floats = np.sqrt(choices.rows @ broken**2)
        for index in np.flatnonzero(self._awkward() & ~self._alternatives[0]):
            own = whole.part(choices.rows[[index]].toarray()[0] > 0)
            misses[index] = min(distance(own, x[: whole.size]), 1e9)
        for number in np.flatnonzero(choices.parent >= 0)[::-1]:
            inner = np.sort(misses[choices.choice == number])[: choices.least[number]]
            misses[choices.parent[number]] += inner.sum()
        return misses

    def _awkward(self) -> Flags:
        """The alternatives that are curved, or have variables that the relaxation lacks."""
        whole, rows = self.whole, ~self.whole.rows_of(Linear)
        if whole.width > whole.size:
            unknown = (self.rows @ abs(whole.A) == 0) & (np.arange(whole.width) >= whole.size)
            rows |= abs(whole.A) @ unknown > 0
        return np.asarray(self.choices.rows @ rows > 0)

    def _nearest(self, misses: Floats) -> Flags:
        """For each choice, as many of its undecided alternatives as it needs: the nearest ones."""
        (held, undecided), choices = self._alternatives, self.choices
        order = np.lexsort((misses, ~undecided, choices.choice))
        in_order = choices.choice[order]
        ranks = np.arange(len(order)) - np.searchsorted(in_order, in_order)  # within each choice
        needed = (choices.least - choices.count(held))[choices.choice]
        nearest = ranks[np.argsort(order)] < needed
        if choices.links:  # the heaviest forest keeps its links
            heaviest_first = np.lexsort((-misses, undecided))
            nearest |= choices.closing(heaviest_first[~held[heaviest_first]])
        return np.asarray(undecided & nearest)

    def _shortfalls(self, misses: Floats) -> Floats:
        """How far each choice is from being met, or -1 if it has nothing left to decide."""
        shortfalls, nearest = np.full(len(self.choices.least), -1.0), self._nearest(misses)
        np.maximum.at(shortfalls, self.choices.choice[nearest], misses[nearest])
        return shortfalls

    def _rounded(self, misses: Floats, integers: Floats) -> Branch:
        """The branch in which the nearest alternatives hold, and the integers have these values."""
        branch = self
        for column, value in enumerate(integers.astype(int).tolist(), self.whole.size):
            at_most, at_least = Decision(column, value, True), Decision(column, value - 1, False)
            branch = branch._after(at_most, at_least)
        while nearest := np.flatnonzero(branch._nearest(misses)).tolist():
            branch = branch._after(*(Decision(index, None, True) for index in nearest))
        return branch
