"""Centring and the objective."""

import numpy as np

Scopes = list[tuple[int, ...]]


def centre(table: np.ndarray, axis: int) -> np.ndarray:
    """The table less its mean along one axis."""
    return table - table.mean(axis=axis, keepdims=True)


def design(rows: np.ndarray, scopes: Scopes, tables: list[np.ndarray], node: int) -> np.ndarray:
    """G[t, k]: table k, centred on the node, at the letters that row t has on scope k."""
    columns = []
    for scope, table in zip(scopes, tables, strict=True):
        g = centre(table, scope.index(node))
        columns.append(g[tuple(rows[:, column] for column in scope)])
    return np.column_stack(columns)


def objective(theta: np.ndarray, G: np.ndarray, weights: np.ndarray) -> float:
    """S: the weighted mean of exp(-G @ theta)."""
    return weights @ np.exp(-G @ theta) / weights.sum()


def gradient(theta: np.ndarray, G: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The gradient of S in theta."""
    return -(weights * np.exp(-G @ theta)) @ G / weights.sum()
