"""Where the parameters of a batch of nodes sit, and which product of columns each multiplies."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from grise.fast.design import bases
from grise.model.basis.families import Family
from grise.model.basis.scopes import PAD, by_order
from grise.model.basis.smooth import shapes_of
from grise.utils.arrays import Flags, Floats, Ints, distinct_rows, ranges

LARGEST_BATCH = 2**20  # parameters in one batch; this bounds the solvers' working memory


class Group(NamedTuple):
    """Scopes of one shape, in each of which the node being solved is on the same axis."""

    scopes: Ints  # (scopes, order)
    axis: int
    owners: Ints  # (scopes,): the node's row in the batch
    slots: Ints  # (scopes, factors): places in theta.ravel()


def batches(
    family: Family, nodes: Sequence[str], workers: int = 1, alone: bool = False
) -> Iterator[list[str]]:
    """Split the nodes into batches of one alphabet size, with equally many batches per worker.

    A batch costs (its nodes) x (the features that any of them needs). The nodes of a dense family
    share their features, so they form large batches. The nodes of a sparse family form small ones.
    Nodes that have rows of their own go `alone`.
    """
    if alone:
        yield from ([node] for node in nodes)
        return
    variables = family.variables
    effects = bases.effect_counts(family)
    kinds = {node: (len(variables[node]), effects[variables.column(node)]) for node in nodes}
    for kind in sorted(set(kinds.values())):
        alike = [node for node in nodes if kinds[node] == kind]
        rows = [family.rows_at(variables.column(node)) for node in alike]
        widest = max(1, *(int(family.widths[r].sum()) for r in rows))
        most = max(1, min(max(32, *map(len, rows)), LARGEST_BATCH // widest))
        count = min(len(alike), workers * -(-len(alike) // (most * workers)))
        for part in np.array_split(np.arange(len(alike)), count):
            yield [alike[place] for place in part]


class Layout:
    """The parameters of some nodes with equally many letters, as one array theta.

    theta is (nodes, most factors of any), and a shorter row ends in zeros. `spread` turns it into
    coefficients (nodes, effects, features), so that a node's local energy is the sum of
    coefficient x (one of its own effect columns) x feature. A feature is a product of other
    variables' effect columns, and the nodes share the features.
    """

    def __init__(self, family: Family, nodes: Sequence[str]) -> None:
        self.family, self.nodes = family, nodes
        self.columns = np.array([family.variables.column(node) for node in nodes])
        self.rows = [family.rows_at(column) for column in self.columns]
        self.sizes = np.array([family.widths[rows].sum() for rows in self.rows])
        self.shape = (len(nodes), max(1, int(self.sizes.max())))
        effects = bases.effect_counts(family)
        self.effects = int(effects[self.columns[0]])
        self.groups = list(self._groups())
        self._maps = [bases.rewrite(family, g.scopes, g.axis) for g in self.groups]

        # Effect columns are numbered variable after variable. PAD is the constant column.
        self.first_effect = np.cumsum(effects) - effects
        self.effect_variable = np.repeat(np.arange(len(effects)), effects)
        self.effect_letter = ranges(np.ones_like(effects), effects).astype(np.uint8)
        self.own = self.first_effect[self.columns, None] + np.arange(self.effects)

        cells = [self._cells(g, r.constant) for g, r in zip(self.groups, self._maps, strict=True)]
        constant = np.full((1, max(1, family.members.shape[1] - 1)), PAD, dtype=np.int32)
        products = np.concatenate([constant, *(product for _, product in cells)])
        first, labels = distinct_rows(products)
        self.features = products[first]  # (features, order - 1): the effect columns multiplied
        ends = np.cumsum([1, *(own.size for own, _ in cells)])
        self._places = [  # each group's indices in coefficients.ravel()
            own * len(first) + labels[start:end].reshape(own.shape)
            for (own, _), start, end in zip(cells, ends, ends[1:], strict=False)
        ]

    def spread(self, theta: Floats, maps: Sequence[bases.Rewriting] = ()) -> Floats:
        """Map theta to coefficients, by the basis's rewritings unless other `maps` are given."""
        shape = (len(self.nodes), self.effects, len(self.features))
        if self._moves:
            return _moved(theta, self._moves[0]).reshape(shape)
        flat = np.zeros(prod(shape))
        for group, each, places in zip(self.groups, maps or self._maps, self._places, strict=True):
            np.add.at(flat, places.ravel(), each.forward(theta.take(group.slots)).ravel())
        return flat.reshape(shape).astype(theta.dtype, copy=False)

    def gather(self, coefficients: Floats, maps: Sequence[bases.Rewriting] = ()) -> Floats:
        """The transpose of `spread`: it carries a gradient back to theta."""
        if self._moves:
            return _moved(coefficients, self._moves[1]).reshape(self.shape)
        theta = np.zeros(self.shape)
        for group, each, places in zip(self.groups, maps or self._maps, self._places, strict=True):
            theta.ravel()[group.slots] = each.backward(coefficients.take(places))
        return theta

    @cached_property
    def own_effects(self) -> Floats:
        """(nodes, letters, effects): the values of the nodes' own effect columns."""
        return np.array([bases.effects_of(self.family, column) for column in self.columns])

    @cached_property
    def _moves(self) -> tuple[Ints, Ints] | None:
        """Each coefficient's and parameter's source, for monomials, whose maps are identities."""
        if self.family.basis != "monomial" or self.effects != 1:
            return None
        forward = np.full(len(self.nodes) * len(self.features), -1)
        backward = np.full(prod(self.shape), -1)
        for group, places in zip(self.groups, self._places, strict=True):
            if places.size:
                forward[places], backward[group.slots] = group.slots, places
        return forward, backward

    @cached_property
    def own_features(self) -> Ints | None:
        """(nodes, effects): the nodes' own effect columns among the features, if all are there."""
        lone = np.flatnonzero((self.features[:, :-1] == PAD).all(axis=1))
        places = np.full(len(self.effect_letter) + 1, -1)  # the last entry is the constant's
        places[self.features[lone, -1]] = lone
        return None if (places[self.own] < 0).any() else places[self.own]

    @property
    def dense(self) -> bool:
        """Whether the nodes share their features, so that many coefficients are in use."""
        whole = len(self.nodes) * self.effects * len(self.features)
        return sum(places.size for places in self._places) >= 0.4 * max(whole, 1)

    def jacobians(self, wanted: Flags | slice = slice(None)) -> Floats:
        """`spread` as matrices (wanted, coefficients, factors)."""
        nodes = np.arange(len(self.nodes))[wanted]
        count, size = self.effects * len(self.features), self.shape[1]
        matrices = np.zeros((len(nodes), count, size))
        for group, each, places in zip(self.groups, self._maps, self._places, strict=True):
            own = np.isin(group.owners, nodes)
            rows = nodes.searchsorted(group.owners[own])[:, None], places[own] % max(count, 1)
            for unit, slots in zip(np.eye(group.slots.shape[1]), group.slots[own].T, strict=True):
                images = each.forward(np.tile(unit, (len(own), 1)))[own]
                np.add.at(matrices, (*rows, slots[:, None] % size), images)
        return matrices

    def gather_both_ways(self, moments: Floats, wanted: Flags) -> Floats:
        """The wanted nodes' Hessians in theta, from those in the coefficients."""
        if not self._moves:
            jacobians = self.jacobians(wanted)
            return np.asarray(jacobians.mT @ moments @ jacobians)
        sources = self._moves[1].reshape(self.shape)[wanted]
        real, own = sources >= 0, sources % len(self.features)
        taken = np.stack([each[k][:, k] for each, k in zip(moments, own, strict=True)])
        return np.asarray(taken * (real[:, :, None] & real[:, None]))

    def zero_sum(self, theta: Floats) -> Floats:
        """The projection of every indicator table onto zero sums, which keeps the energies."""
        projected = np.zeros(self.shape)
        for group, projector in zip(self.groups, self._projectors, strict=True):
            projected.ravel()[group.slots] = projector.forward(theta.take(group.slots))
        return projected

    @cached_property
    def families(self) -> list[Family]:
        """For each node, the family of the factors that involve it."""
        return [self.family.part(rows) for rows in self.rows]

    @cached_property
    def _projectors(self) -> list[bases.AlongAxes]:
        shapes = [self.family.variables.shape(group.scopes[0]) for group in self.groups]
        return [bases.AlongAxes([bases.centring(q) for q in shape]) for shape in shapes]

    def _groups(self) -> Iterator[Group]:
        family, rows = self.family, np.concatenate(self.rows)
        owners = np.repeat(np.arange(len(self.nodes)), list(map(len, self.rows)))
        members, widths = family.members[rows], family.widths[rows]
        before = np.cumsum(self.sizes) - self.sizes
        starts = np.cumsum(widths) - widths - before[owners] + owners * self.shape[1]
        axes = (members == self.columns[owners, None]).argmax(axis=1)
        letters = np.append(family.variables.sizes, 0)[members]
        if family.basis == "smooth":  # its coefficients follow the contrasts, and not the letters
            for own, scopes in by_order(members):
                letters[own, -scopes.shape[1] :] = shapes_of(family, scopes)
        first, kinds = distinct_rows(np.column_stack([letters, axes, widths]))
        for kind, example in enumerate(first):
            alike = np.flatnonzero(kinds == kind)
            padding = int((members[example] == PAD).sum())
            slots = starts[alike, None] + np.arange(widths[example])
            yield Group(
                members[alike, padding:], int(axes[example]) - padding, owners[alike], slots
            )

    def _cells(self, group: Group, constant: bool) -> tuple[Ints, Ints]:
        """For each coefficient of a group: its row of (nodes x effects), and its feature."""
        letters = 1 + shapes_of(self.family, group.scopes[:1])[0]
        lowest = [0 if constant and axis != group.axis else 1 for axis in range(len(letters))]
        grid = np.meshgrid(*map(np.arange, lowest, letters), indexing="ij")
        picks = np.stack([axis.ravel() for axis in grid], axis=1)  # (coefficients, order)
        own = group.owners[:, None] * self.effects + picks[:, group.axis] - 1
        others = [axis for axis in range(len(letters)) if axis != group.axis]
        products = np.full((*own.shape, max(1, self.family.members.shape[1] - 1)), PAD, np.int32)
        for place, axis in enumerate(others):
            effect = self.first_effect[group.scopes[:, axis], None] + picks[:, axis] - 1
            products[..., -len(others) + place] = np.where(picks[:, axis] > 0, effect, PAD)
        products = products.reshape(own.size, products.shape[-1])
        return own, np.sort(products, axis=1) if constant else products


def _moved(array: Floats, sources: Ints) -> Floats:
    """The entries at these places of the flat array, and zero for the place -1."""
    return np.append(array, array.dtype.type(0)).take(sources)
