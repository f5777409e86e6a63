"""What is reported of a clique: its strength, sign, trend and effect."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from grise.data.variables import Columns, Variables
from grise.model.basis.contrasts import normal_scores
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import maximal, orders_of
from grise.model.basis.theta import Theta, support
from grise.model.potentials import sign
from grise.utils.arrays import Floats, kronecker

Edge = dict[str, Any]  # as in `Model.edges` and `Fit.edges`

# A trend is clear if it has these shares of a table's variance, and of the part of that variance
# by which one variable moves the other's mean rank. Most tables of unordered letters fail one.
_OF_ALL, _OF_SHIFT = 0.25, 0.6


def edges_of(
    theta: Theta,
    frequencies: Sequence[Floats] | None = None,
    inner: bool = False,
    noise: Mapping[Columns, float] | None = None,
) -> list[Edge]:
    """The maximal cliques of two or more variables, or the `inner` scopes, strongest first.

    With each variable's `frequencies` of letters, they have an effect, and are sorted by that.
    `noise` is what sampling has added to the square of each effect.
    """
    family, variables = support(theta), theta.family.variables
    shares = frequencies or [np.full(q, 1 / q) for q in variables.sizes]
    scores = [_scores(variables, u, own) for u, own in enumerate(shares)]
    wanted = (orders_of(family.members) > 1) & (maximal(family.members) != inner)
    edges = []
    for columns in family.part(wanted).columns:
        scope = variables.scope(columns)
        own = theta[scope]
        table = family.potential(columns, own)
        weights = [shares[u] for u in columns]
        interaction = _interaction(table, weights)
        variance = float(np.sum(reduce(np.multiply.outer, weights) * interaction**2))
        edge = {"clique": scope, "strength": float(np.linalg.norm(own)), "sign": sign(table)}
        edge["trend"] = _trend(interaction, variance, columns, shares, scores)
        if frequencies:
            edge["effect"] = max(variance - (noise or {}).get(columns, 0), 0) ** 0.5
        edges.append(edge)
    return sorted(edges, key=lambda edge: (-round(size_of(edge), 9), edge["clique"]))


def size_of(edge: Edge) -> float:
    """The measure by which an edge is ranked and drawn."""
    return float(edge["effect" if "effect" in edge else "strength"])


def direction_of(edge: Edge) -> int | None:
    """An edge's trend if it has one, and otherwise its sign."""
    direction: int | None = edge["trend"] or edge["sign"]
    return direction


def effect_matrix(
    coordinates: Coordinates, scope: Columns, frequencies: Sequence[Floats]
) -> Floats:
    """The matrix M for which a scope's effect is the norm of M @ (its free parameters)."""
    family, weights = coordinates.family, [frequencies[u] for u in scope]
    if coordinates.has_curves(scope):  # its tables are large, and are products of their axes
        roots = []
        for u, count, own in zip(scope, coordinates.shape(scope), weights, strict=True):
            contrasts = coordinates.contrasts[u][:, :count]
            scaled = np.sqrt(own)[:, None] * (contrasts - own @ contrasts)
            roots.append(np.asarray(np.linalg.qr(scaled, "r")))
        places = np.ravel_multi_index(tuple(coordinates.cells(scope)), coordinates.shape(scope))
        return kronecker(roots)[:, places]
    tables = np.array([family.potential(scope, own) for own in coordinates.expansion(scope).T])
    weighted = (
        _interaction(tables, weights) * np.sqrt(reduce(np.multiply.outer, weights))[..., None]
    )
    return np.asarray(np.linalg.qr(weighted.reshape(-1, len(tables)), "r"))


def _interaction(table: Floats, weights: list[Floats]) -> Floats:
    """What is left of a table after its weighted means along each axis are taken out.

    A first axis that runs over several tables comes out last.
    """
    for own in reversed(weights):
        table = np.moveaxis(table - (table @ own)[..., None], -1, 0)
    return table


def _scores(variables: Variables, column: int, shares: Floats) -> Floats | None:
    """The letters' ranks or normal scores, standardised; None with no order or no spread."""
    if not variables.is_ordered(column):
        return None
    ranks = np.array(variables.ranks[column] or (0, 1), dtype=float)
    if variables.is_measured(column):
        ranks = normal_scores(variables.measured[variables.names[column]])
    ranks -= shares @ ranks
    spread = np.sqrt(shares @ ranks**2)
    return ranks / spread if spread > 1e-12 else None


def _trend(
    table: Floats,
    variance: float,
    columns: Columns,
    shares: Sequence[Floats],
    scores: Sequence[Floats | None],
) -> int | None:
    """The sign of a pair's linear-by-linear term, if that is clear."""
    if len(columns) != 2:
        return None
    x, y = (scores[u] for u in columns)
    if x is None or y is None:
        return None
    p, q = (shares[u] for u in columns)
    across, down = (p * x) @ table, table @ (q * y)
    slope, shift = float((p * x) @ down), max(float(q @ across**2), float(p @ down**2))
    return int(np.sign(slope)) if slope**2 > max(_OF_ALL * variance, _OF_SHIFT * shift) else None
