"""Two greedy baselines, which grow each node's neighbourhood by conditional dependence.

Both add a variable while its influence on the node, given those chosen, is above a threshold, and
then drop those whose influence given the rest is below it. Their papers' thresholds are far too
small to use, so each gets half of the weakest true edge's influence, as the other methods get half
its strength. A neighbourhood may grow to twice the true degree.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from grise.data.samples import Samples
from grise.data.variables import Scope
from grise.model.model import Model
from grise.utils.arrays import Floats, distinct_rows

# From the joint distribution (contexts, the node's letters, the other's letters) to a number.
Influence = Callable[[Floats], float]


def bresler(joint: Floats) -> float:
    """Bresler (2015), for spins: the mean of 2 P(+) P(-) |P(u = + | +) - P(u = + | -)|."""
    other = joint.sum(axis=1)  # (contexts, the other's letters)
    given = joint[:, 1] / np.maximum(other, 1e-300)
    weights = 2 * other.prod(axis=1) / np.maximum(other.sum(axis=1), 1e-300)
    return float(weights @ np.abs(given[:, 1] - given[:, 0]))


def hamilton_koehler_moitra(joint: Floats) -> float:
    """Their ν (2017): the mean of |P(a, b) - P(a) P(b)| over contexts and uniform letters."""
    contexts = np.maximum(joint.sum(axis=(1, 2), keepdims=True), 1e-300)
    apart = joint.sum(axis=2, keepdims=True) * joint.sum(axis=1, keepdims=True) / contexts
    return float(np.abs(joint - apart).sum(axis=0).mean())


def greedy(influence: Influence, data: Samples, model: Model) -> set[Scope]:
    """The edges that both their ends keep."""
    graph, names = model.graph(), data.variables.names
    tables = (model.marginal(*set(graph[u]) - {i}, u, i) for u in graph for i in graph[u])
    threshold = min(influence(table.reshape(-1, *table.shape[-2:])) for table in tables) / 2
    most = 2 * max(len(graph[u]) for u in graph)
    kept = {u: _neighbours(influence, data, c, threshold, most) for c, u in enumerate(names)}
    return {(u, i) for u, i in combinations(names, 2) if i in kept[u] and u in kept[i]}


def _neighbours(influence: Influence, data: Samples, u: int, threshold: float, most: int) -> Scope:
    def given(chosen: list[int], i: int) -> float:
        first, contexts = distinct_rows(data.codes[:, chosen])
        joint = np.zeros((len(first), *data.variables.shape((u, i))))
        np.add.at(joint, (contexts, data.codes[:, u], data.codes[:, i]), data.weights)
        return influence(joint / joint.sum())

    chosen: list[int] = []
    while len(chosen) < min(most, len(data.variables) - 1):
        scores = {i: given(chosen, i) for i in range(len(data.variables)) if i not in (u, *chosen)}
        best = max(scores, key=scores.__getitem__)
        if scores[best] <= threshold:
            break
        chosen.append(best)
    return data.variables.scope(
        i for i in chosen if given([j for j in chosen if j != i], i) >= threshold
    )
