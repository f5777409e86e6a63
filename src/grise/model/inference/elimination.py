"""Exact inference by variable elimination, in the log domain."""

from __future__ import annotations  # so that numpy.random loads on first use

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.data.variables import Columns
from grise.utils.arrays import Codes, Floats
from grise.utils.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

Potentials = Mapping[Columns, Floats]  # ascending columns -> their table of log-potentials

LARGEST_TABLE = 2**22  # the limit on the entries of one table
ALL_TABLES = 2**26  # the limit on the entries of all tables together


class Step(NamedTuple):
    """One variable's distribution, given its neighbours that are eliminated after it."""

    column: int
    given: Columns
    distribution: Floats  # (letters of each of `given`..., letters of the variable)


def graph_of(count: int, scopes: Iterable[Columns]) -> nx.Graph[int]:
    """The columns, joined where they share a scope."""
    import networkx as nx

    graph: nx.Graph[int] = nx.empty_graph(count)
    graph.add_edges_from(pair for scope in scopes for pair in combinations(scope, 2))
    return graph


def find_order(sizes: Sequence[int], scopes: Iterable[Columns]) -> list[int] | None:
    """An elimination order that keeps the tables within the limits, or None if none is found.

    It first tries the min-fill heuristic, which takes the variable that adds the fewest edges. Then
    it tries the reverse Cuthill-McKee order, which does better on lattices.
    """
    import networkx as nx

    graph = graph_of(len(sizes), scopes)
    adjacent = [set(graph[column]) for column in graph]
    return _try_order(sizes, adjacent, None) or _try_order(
        sizes, adjacent, list(nx.utils.reverse_cuthill_mckee_ordering(graph))
    )


def _try_order(
    sizes: Sequence[int], adjacent: list[set[int]], order: list[int] | None
) -> list[int] | None:
    """Simulate elimination in `order`, or by min-fill. Return the order if its tables fit."""
    adjacent = [set(around) for around in adjacent]

    def cost(v: int) -> tuple[float, int]:
        entries = sizes[v] * math.prod(sizes[u] for u in adjacent[v])
        if entries > LARGEST_TABLE:
            return math.inf, entries
        return sum(len(adjacent[v] - adjacent[u]) - 1 for u in adjacent[v]), entries

    costs = {v: cost(v) for v in range(len(sizes))}
    done: list[int] = []
    total = 0
    while costs:
        v = order[len(done)] if order else min(costs, key=costs.__getitem__)
        _, entries = costs.pop(v)
        total += entries
        if entries > LARGEST_TABLE or total > ALL_TABLES:
            return None
        done.append(v)
        for u in adjacent[v]:
            adjacent[u] = (adjacent[u] | adjacent[v]) - {u, v}
        for u in adjacent[v].union(*(adjacent[w] for w in adjacent[v])):
            costs[u] = cost(u)
    return done


class Elimination:
    """A model rewritten as a chain of conditional distributions, one for each variable.

    With `best`, sums become maxima, and each distribution is all on its most probable letter.
    """

    def __init__(
        self, sizes: Sequence[int], potentials: Potentials, order: list[int], best: bool = False
    ) -> None:
        rank = {column: place for place, column in enumerate(order)}
        buckets: dict[int, list[tuple[Columns, Floats]]] = {column: [] for column in order}
        for scope, table in potentials.items():
            buckets[min(scope, key=rank.__getitem__)].append((scope, table))
        self.log_partition = 0.0
        self.steps: list[Step] = []  # the last to be eliminated comes first
        for column in order:
            bucket = buckets.pop(column)
            others = {other for scope, _ in bucket for other in scope} - {column}
            given = tuple(sorted(others, key=rank.__getitem__))
            axes = (*given, column)
            energy = np.zeros([sizes[axis] for axis in axes])
            for scope, table in bucket:
                energy += spread(table, scope, axes)
            peak = energy.max(axis=-1, keepdims=True)
            if best:
                odds = 1.0 * (np.arange(sizes[column]) == energy.argmax(axis=-1, keepdims=True))
            else:
                odds = np.exp(energy - peak)
            total = odds.sum(axis=-1, keepdims=True)
            message = (peak + np.log(total))[..., 0]
            if given:
                buckets[given[0]].append((given, message))
            else:
                self.log_partition += float(message)
            self.steps.append(Step(column, given, odds / total))
        self.steps.reverse()

    def sample(self, n: int, rng: np.random.Generator) -> Codes:
        """Draw n independent rows by ancestral sampling: each variable given the earlier ones."""
        codes = np.empty((len(self.steps), n), dtype=np.uint8)
        for column, given, distribution in self.steps:
            below = distribution[tuple(codes[other] for other in given)].cumsum(axis=-1)[..., :-1]
            codes[column] = (rng.random((n, 1)) >= below).sum(axis=1)
        return codes.T

    def marginals(self, scopes: Sequence[Columns]) -> list[Floats]:
        """The marginal of each scope, which must be one variable or the scope of a potential."""
        joints = self._joints()
        rank = {column: place for place, column in enumerate(joints)}
        return [_summed(*joints[max(scope, key=rank.__getitem__)], scope) for scope in scopes]

    def entropy(self) -> float:
        """By the chain rule: the sum of each variable's entropy, given the earlier ones."""
        pairs = zip(self._joints().values(), self.steps, strict=True)
        return -float(
            sum(np.vdot(p, np.log(step.distribution.clip(1e-300))) for (_, p), step in pairs)
        )

    def _joints(self) -> dict[int, tuple[Columns, Floats]]:
        """For each step, the joint distribution of the variables that it involves."""
        joints: dict[int, tuple[Columns, Floats]] = {}
        for column, given, distribution in self.steps:
            before = _summed(*joints[given[0]], given)[..., None] if given else 1.0
            joints[column] = (*given, column), before * distribution
        return joints


def spread(table: Floats, scope: Columns, axes: Columns) -> Floats:
    """Reshape a table over `scope` so that it broadcasts against a table over `axes`."""
    padded = table.reshape(table.shape + (1,) * (len(axes) - len(scope)))
    return np.moveaxis(padded, range(len(scope)), [axes.index(column) for column in scope])


def _summed(axes: Columns, table: Floats, scope: Columns) -> Floats:
    """Marginalise a table over `axes` onto a scope, with axes in the scope's order."""
    kept = [axes.index(column) for column in scope]
    rest = tuple(range(len(kept), len(axes)))
    return np.asarray(np.moveaxis(table, kept, range(len(kept))).sum(axis=rest))


def eliminate(sizes: Sequence[int], potentials: Potentials) -> Elimination | None:
    """Run variable elimination, or return None if its tables would be too large."""
    order = find_order(sizes, potentials)
    return Elimination(sizes, potentials, order) if order else None


def required(elimination: Elimination | None) -> Elimination:
    """The elimination, or an InputError if the model was too dense to have one."""
    if elimination is None:
        raise InputError(
            "this model is too densely connected for exact inference: variable elimination would "
            f"need tables of over {LARGEST_TABLE:,} entries. Use sample() for marginals, "
            "and normalisation() for log Z"
        )
    return elimination
