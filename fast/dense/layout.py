"""Where the parameters of many scopes stand in one matrix, which gives every node's energies."""

from math import prod
from typing import NamedTuple

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.families import Family
from grise.model.basis.scopes import by_order
from grise.model.basis.smooth import Smooth, shapes_of
from grise.model.basis.theta import Theta
from grise.utils.arrays import Floats, Ints, distinct_rows


class Group(NamedTuple):
    """The scopes whose tables have one shape."""

    rows: Ints  # in the family
    members: Ints  # (scopes, order)
    shape: tuple[int, ...]  # of one scope's beta
    place: slice  # in the whole beta


def axes_of(family: Family, counts: list[Floats]) -> list[Floats]:
    """Each variable's contrasts, (letters, contrasts).

    An ordered variable has its own. Any other has the rotation of them that is uncorrelated in
    the data. That changes no penalty, and it brings the Hessian nearer to a diagonal.
    """
    axes = list(family._contrasts)
    for u, (own, seen) in enumerate(zip(axes, counts, strict=True)):
        if len(own) > 2 and not family.variables.is_ordered(u) and seen.any():
            axes[u] = own @ np.linalg.eigh(np.cov(own.T, aweights=seen, bias=True))[1]
    return axes


class Layout:
    """A family's free parameters, beta, as the entries of a matrix (contrasts, features).

    A feature is a product of other variables' contrasts, and the first is the constant. Each
    parameter has one entry for each of its nodes.
    """

    def __init__(self, family: Family, axes: list[Floats]) -> None:
        self.family, self.axes = family, axes
        widths = np.array([own.shape[1] for own in axes])
        # Variables of one size are adjacent, so that their conditionals are one array.
        by_size, given = np.lexsort((widths, family.variables.sizes)), len(family.variables.given)
        self.nodes = by_size[by_size >= given]
        self.sources = by_size[by_size < given] if given else self.nodes  # they have the features
        self.first = np.empty_like(widths)  # of each variable's contrasts, among either
        for own in (self.nodes, self.sources):
            self.first[own] = np.cumsum(widths[own]) - widths[own]
        self.groups, self.size, self.contrasts = list[Group](), 0, int(widths[self.nodes].sum())
        for rows, members in by_order(family.members):
            shapes = shapes_of(family, members)
            first, labels = distinct_rows(shapes)
            for label, shape in enumerate(map(tuple, shapes[first].tolist())):
                own = labels == label
                count = int(own.sum()) * prod(shape)
                if count:
                    place = slice(self.size, self.size + count)
                    self.groups.append(Group(rows[own], members[own], shape, place))
                    self.size += count
        # For two or more variables, with so many contrasts each: their first feature.
        self.partners: dict[tuple[Columns, tuple[int, ...]], int] = {}
        self.features = 1 + int(widths[self.sources].sum())
        # For each place in a scope: the parameters from some start on, and their rows and columns.
        self.entries: list[tuple[int, Ints, Ints]] = []
        for axis in [-1] if given else range(family.order):  # an arrow's one node is its last
            if groups := [group for group in self.groups if len(group.shape) > axis]:
                rows, columns = np.hstack([self._entries(group, axis) for group in groups])
                self.entries.append((groups[0].place.start, rows, columns))
        self._flat = [
            (start, rows * np.intp(self.features) + at) for start, rows, at in self.entries
        ]
        self.fields = sum(g.members.size * g.shape[0] for g in self.groups if len(g.shape) == 1)

    def _entries(self, group: Group, axis: int) -> tuple[Ints, Ints]:
        others = np.delete(group.members, axis, axis=1)
        shape, cells = np.delete(group.shape, axis), np.indices(group.shape, np.int32)
        if len(shape) < 2:
            starts = (1 + self.first[others]).sum(axis=1)
        else:
            partners = [(tuple(own), tuple(shape.tolist())) for own in others.tolist()]
            for partner in partners:
                if partner not in self.partners:
                    self.partners[partner] = self.features
                    self.features += int(prod(shape))
            starts = np.array([self.partners[partner] for partner in partners])
        within = np.zeros(cells[0].size, np.int32)  # each parameter's feature, among its partner's
        for size, own in zip(shape.tolist(), np.delete(cells, axis, axis=0), strict=True):
            within = within * size + own.ravel()
        rows = self.first[group.members[:, axis], None] + cells[axis].ravel()
        return rows.astype(np.int32).ravel(), (starts[:, None] + within).astype(np.int32).ravel()

    def spread(self, beta: Floats) -> Floats:
        """The matrix (contrasts, features)."""
        matrix = np.zeros(self.contrasts * self.features, beta.dtype)
        for start, places in self._flat:
            matrix[places] = beta[start:]
        return matrix.reshape(self.contrasts, self.features)

    def gather(self, matrix: Floats) -> Floats:
        """Each parameter's sum over its entries of a matrix: the transpose of `spread`."""
        sums = np.zeros(self.size, matrix.dtype)
        for start, places in self._flat:
            sums[start:] += matrix.ravel().take(places)
        return sums

    def theta(self, beta: Floats) -> Theta:
        family, vector = self.family, np.zeros(self.family.size)
        for group in self.groups:
            tables = beta[group.place].astype(float)
            pairs = zip(group.members.T, group.shape, strict=True)
            for members, count in pairs if family.basis != "monomial" else ():
                axes = np.array([self._to_theta(u, count) for u in members])  # it goes last
                tables = tables.reshape(*axes.shape[:2], -1).transpose(0, 2, 1) @ axes
            vector[family.factors(group.rows)] = tables.ravel()
        return Theta(family, vector)

    def _to_theta(self, column: int, count: int) -> Floats:
        """The matrix from a variable's first contrasts here to its axis of theta."""
        family, axes = self.family, self.axes[column][:, :count]
        if not isinstance(family, Smooth):
            return axes.T
        peaks = family.peaks[column][:count]
        if family.variables.is_ordered(column):
            return np.diag(peaks)
        return np.asarray(axes.T @ family._contrasts[column] / len(axes) * peaks)
