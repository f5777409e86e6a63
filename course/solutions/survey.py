"""A real table."""

from itertools import combinations

import numpy as np

import grise


def code(answers: np.ndarray) -> np.ndarray:
    """The table with +1 for an answer of 4 or more, and -1 for one of 3 or less."""
    return np.sign(answers - 3.5)


def network(spins: np.ndarray) -> list[tuple[int, ...]]:
    """The pairs (i, j) of columns that interact directly."""
    fit = grise.learn(spins, max_doubt=0.05)
    return [fit.variables.columns(clique) for clique in fit.structure if len(clique) == 2]


def predict(train: np.ndarray, test: np.ndarray, column: int) -> np.ndarray:
    """For each row of test, the probability that this column is +1."""
    model = grise.learn(train).model
    return model.conditional(f"x{column}", test)[:, 1]


def interval(spins: np.ndarray, i: int, j: int) -> tuple[float, float]:
    """(low, high): a 95% interval for the coupling of columns i and j, given all the others."""
    names = [f"x{column}" for column in range(spins.shape[1])]
    fit = grise.learn(spins, structure=list(combinations(names, 2)))
    pair = names[i], names[j]
    return fit.theta[pair] - 1.96 * fit.stderr[pair], fit.theta[pair] + 1.96 * fit.stderr[pair]
