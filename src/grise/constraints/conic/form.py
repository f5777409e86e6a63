"""A convex set as matrices, and the sets that need no translation from cvxpy."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from grise.constraints.conic.cones import Cone, Linear, Nonnegative, SecondOrder, Zero
from grise.model.basis.families import Family
from grise.problem.balls import Balls
from grise.utils.arrays import Flags, Floats, Ints, block_diagonal


@dataclass(frozen=True, eq=False)
class ConicSet:
    """The theta for which some auxiliary u puts b - A @ (theta, u) in a product of cones."""

    A: sparse.csr_array  # (rows, size + auxiliaries)
    b: Floats
    cones: tuple[Cone, ...]
    size: int  # of theta

    @property
    def width(self) -> int:
        """The length of x = (theta, u)."""
        return int(self.A.shape[1])

    @cached_property
    def key(self) -> Hashable:
        """It is equal only for sets that are written alike."""
        arrays = self.A.data, self.A.indices, self.A.indptr, self.b
        return self.A.shape, self.size, repr(self.cones), *(each.tobytes() for each in arrays)

    def split(self, vector: Any) -> Iterator[tuple[Cone, Any]]:
        """Each cone, with its part of something that has an entry for each row."""
        start = 0
        for cone in self.cones:
            yield cone, vector[start : start + cone.size]
            start += cone.size

    def rows_of(self, kind: type) -> Flags:
        """Which rows belong to cones of a kind."""
        flags = np.array([isinstance(cone, kind) for cone in self.cones], dtype=bool)
        return flags.repeat([cone.size for cone in self.cones])

    @cached_property
    def groups(self) -> Ints:
        """A label 0, 1, ... for each row. Rows with different labels are separate constraints."""
        labels = [np.zeros(0, dtype=int)]
        for cone in self.cones:
            labels.append(cone.groups() + 1 + labels[-1].max(initial=-1))
        return np.concatenate(labels)

    @cached_property
    def to_native(self) -> sparse.csr_array:
        """The map from these rows to those of the solver's own cones."""
        blocks = {cone: sparse.coo_array(cone.to_native()) for cone in set(self.cones)}
        return block_diagonal(blocks[cone] for cone in self.cones)

    @cached_property
    def is_box(self) -> bool:
        """Whether every row is linear, and has at most one entry."""
        single = np.bincount(self._entries[0], minlength=len(self.b)) <= 1
        return bool(self.width and (self.rows_of(Linear) & single).all())

    @cached_property
    def bounds(self) -> tuple[Floats, Floats] | None:
        """The least and the greatest x, if the set is a box."""
        return self.plain_bounds(np.ones(len(self.b), dtype=bool)) if self.is_box else None

    def plain_bounds(self, rows: Flags) -> tuple[Floats, Floats]:
        """The bounds on x that some linear rows give, each of which has at most one entry."""
        low, high = np.full(self.width, -np.inf), np.full(self.width, np.inf)
        equal, own = self.rows_of(Zero), rows[self._entries[0]]
        row, column, a = (each[own] for each in self._entries)
        for side, tighten, limits in ((a < 0, np.maximum, low), (a > 0, np.minimum, high)):
            tighten.at(limits, column[side | equal[row]], (self.b[row] / a)[side | equal[row]])
        broken = rows & ((self.b < 0) | (equal & (self.b > 0)))
        broken[row] = False  # what is left says 0 >= 1
        return (np.ones(self.width), np.zeros(self.width)) if broken.any() else (low, high)

    @cached_property
    def _entries(self) -> tuple[Any, Any, Any]:
        """The rows, columns and values of those of A that are not zero."""
        entries = sparse.coo_array(self.A)
        own = entries.data != 0
        return entries.row[own], entries.col[own], entries.data[own]

    def part(self, rows: Flags) -> ConicSet:
        """The set of only some rows. They must include all or none of each curved cone's."""
        counts = [(cone, int(own.sum())) for cone, own in self.split(rows)]
        cones = tuple(replace(cone, size=count) for cone, count in counts if count)
        return ConicSet(self.A[np.flatnonzero(rows)], self.b[rows], cones, self.size)

    def at(self, theta: Floats) -> ConicSet:
        """The set of the auxiliary variables that go with this theta."""
        A, b = self.A[:, self.size :], self.b - self.A[:, : self.size] @ theta
        return replace(self, A=A, b=b, size=0)

    def substituted(self, matrix: Any) -> ConicSet:
        """The set of the beta for which theta = matrix @ beta is in this set."""
        own, rest = self.A[:, : self.size] @ matrix, self.A[:, self.size :]
        A = sparse.csr_array(sparse.hstack([sparse.csr_array(own), rest]))
        # An inequality that has become 0 >= 0 would leave the set no interior. Make it 1 >= 0.
        idle = (abs(A).sum(axis=1) == 0) & (self.b >= 0) & self.rows_of(Nonnegative)
        return replace(self, A=A, b=np.where(idle, 1.0, self.b), size=matrix.shape[1])

    def freedom(self) -> sparse.csr_array:
        """A matrix whose range is the directions of theta that the set's equalities allow."""
        equations = self.A[np.flatnonzero(self.rows_of(Zero))]
        held = np.unique(equations.indices)
        _, sizes, rows = linalg.svd(equations[:, held].toarray(), full_matrices=False)
        pick = sparse.eye_array(self.size, self.width, format="csr")[:, held]
        moved = sparse.csr_array(pick @ rows[sizes > 1e-12].T)
        return sparse.csr_array(sparse.eye_array(self.size) - moved @ moved.T)


def intersection(*sets: ConicSet) -> ConicSet:
    """The sets' rows one after another. Their auxiliary variables stay apart, in the same order."""
    size = sets[0].size
    own = sparse.vstack([each.A[:, :size] for each in sets])
    A = sparse.hstack([own, block_diagonal(each.A[:, size:] for each in sets)])
    b, cones = np.concatenate([each.b for each in sets]), (c for each in sets for c in each.cones)
    return ConicSet(sparse.csr_array(A), b, tuple(cones), size)


def linear(A: Any, b: Any, size: int, kind: type[Linear] = Nonnegative) -> ConicSet:
    """A @ x <= b, or with the `Zero` cone, A @ x = b."""
    rows = A.shape[0]
    return ConicSet(sparse.csr_array(A), b + np.zeros(rows), (kind(rows),) if rows else (), size)


def everything(size: int) -> ConicSet:
    """The set with no constraint."""
    return linear(sparse.csr_array((0, size)), 0, size)


def magnitudes(matrix: Any, bounds: Any = None, centre: Any = 0.0) -> ConicSet:
    """|matrix @ theta - centre| <= bounds @ u. By default each entry has a u of its own."""
    matrix = sparse.csr_array(matrix)
    rows, size = matrix.shape
    bounds = sparse.csr_array(sparse.eye_array(rows) if bounds is None else bounds)
    centre = centre + np.zeros(rows)
    A = sparse.vstack([sparse.hstack([sign * matrix, -bounds]) for sign in (1, -1)])
    return linear(A, np.append(centre, -centre), size)


def ball(size: int, radius: float, balls: Balls | None = None) -> ConicSet:
    """The ℓ1 ball: u >= |theta|, and a last row for sum(u) <= radius; or one for each ball."""
    if radius == np.inf:
        return everything(size)
    owners, places = (balls.owners, balls.places) if balls else (np.zeros(size, int), range(size))
    sizes, scale = magnitudes(sparse.eye_array(size)), 1 / max(radius, 1)
    shape = (balls.count if balls else 1, 2 * size)
    totals = sparse.csr_array((np.full(len(owners), scale), (owners, np.add(places, size))), shape)
    limits = np.append(sizes.b, np.full(shape[0], scale * radius))
    return linear(sparse.vstack([sizes.A, totals]), limits, size)


def zero_sums(family: Family) -> ConicSet:
    """The family's own constraint, in independent rows: indicator tables sum to zero."""
    if not (family.zero_sum and family.size):
        return everything(family.size)
    lines = []  # each holds the factors that must sum to zero along one axis of one table
    for columns, start, width in zip(family.columns, family.starts, family.widths, strict=True):
        numbers = start + np.arange(width).reshape(family.shape(columns))
        for axis, letters in enumerate(numbers.shape):
            # Sums through the first letter of an earlier axis follow from the others.
            rest = numbers[(slice(1, None),) * axis]
            lines.extend(np.moveaxis(rest, axis, -1).reshape(-1, letters))
    bounds = np.cumsum([0, *map(len, lines)])
    sums = sparse.csr_array(
        (np.ones(bounds[-1]), np.concatenate(lines), bounds), shape=(len(lines), family.size)
    )
    return linear(sums, 0, family.size, Zero)


def group_norms(size: int, groups: Sequence[Ints]) -> ConicSet:
    """Each u is at least the ℓ2 norm of a group of theta."""
    if all(len(group) == 1 for group in groups):
        return magnitudes(sparse.eye_array(size, format="csr")[np.ravel(groups).astype(int)])
    columns = np.concatenate([[size + number, *group] for number, group in enumerate(groups)])
    A = -sparse.eye_array(size + len(groups), format="csr")[columns]
    return ConicSet(A, np.zeros(len(columns)), tuple(SecondOrder(1 + len(g)) for g in groups), size)
