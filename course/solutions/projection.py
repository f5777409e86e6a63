"""The zero-sum projection."""

import numpy as np


def project(table: np.ndarray) -> np.ndarray:
    """The nearest table that sums to zero along every axis."""
    for axis in range(table.ndim):
        table = table - table.mean(axis=axis, keepdims=True)
    return table


def fields(table: np.ndarray) -> np.ndarray:
    """The zero-sum fields inside a pair's table: the first variable's, then the second's."""
    return np.concatenate([table.mean(axis=1), table.mean(axis=0)]) - table.mean()


def worst(shape: tuple[int, ...]) -> np.ndarray:
    """A table of l1 norm 1 whose projection has the largest l1 norm."""
    table = np.zeros(shape)
    table.flat[0] = 1
    return table
