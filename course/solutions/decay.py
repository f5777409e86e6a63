"""A constraint set, and its projection."""

import numpy as np


def rules(distances: np.ndarray, budget: float) -> tuple[np.ndarray, np.ndarray]:
    """(A, b), such that the set is {theta: A @ theta <= b}."""
    unit = np.eye(len(distances))
    nearer, farther = np.nonzero(distances[:, None] < distances)
    A = np.vstack([-unit, unit[farther] - unit[nearer], np.ones(len(distances))])
    return A, np.append(np.zeros(len(A) - 1), budget)


def pooled(values: np.ndarray) -> np.ndarray:
    """The nearest sequence that never rises: pool adjacent violators into their mean."""
    pools: list[list[float]] = []
    for value in values:
        pools.append([value])
        while len(pools) > 1 and np.mean(pools[-2]) < np.mean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return np.concatenate([np.full(len(pool), np.mean(pool)) for pool in pools])


def project(theta: np.ndarray, distances: np.ndarray, budget: float) -> np.ndarray:
    """The point of the set that is nearest to theta.

    Among ties, the nearest point keeps theta's own order, or a swap would bring it nearer. The
    budget's multiplier shifts every entry by one amount, which commutes with pooling.
    """
    order = np.lexsort((-theta, distances))
    falling = pooled(theta[order])
    shift = max(0, np.max((np.cumsum(falling) - budget) / np.arange(1, len(theta) + 1)))
    return np.maximum(falling - shift, 0)[np.argsort(order)]


def oracle(gradient: np.ndarray, distances: np.ndarray, budget: float) -> np.ndarray:
    """A point of the set at which gradient @ point is least: zero, or even on the nearest few."""
    order = np.lexsort((gradient, distances))
    means = np.cumsum(gradient[order]) / np.arange(1, len(order) + 1)
    point, count = np.zeros(len(order)), np.argmin(means) + 1
    if means.min() < 0:
        point[order[:count]] = budget / count
    return point
