"""Condition 1: the matrices Ĩ and I, and the learnability constant ρ."""

from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
from scipy.linalg import orth

from grise.constraints.feasibility import failure
from grise.constraints.local import LocalSet
from grise.data.samples import MISSING, Samples, aligned, complete, from_codes, merged
from grise.model.basis.coordinates import expansions
from grise.model.basis.families import Family, indicators, monomials
from grise.model.basis.theta import Theta, structure
from grise.model.model import Model
from grise.problem.sets import Constraints, as_scopes, checked
from grise.utils import memory
from grise.utils.arrays import Codes, Floats, distinct_rows
from grise.utils.errors import InputError, one_of

NORMS = ("l2", "linf2")
ENUMERABLE = 2**20
_SINGULAR = 1e-11


def family_of(model: Model, family: Family | None = None, order: int | None = None) -> Family:
    """The family given, once checked; or the one that `learn` would search in the model's basis."""
    if family is not None:
        if not isinstance(family, Family) or family.variables != model.variables:
            raise InputError("family must be a Family of the model's variables")
        if family.basis != model.family.basis:
            raise InputError("family must have the model's basis, as the priors are in its units")
        order = family.order
    if order is not None and order < max(map(len, model.structure), default=0):
        raise InputError(f"the model has cliques of more than {order} variables")
    if family is not None:
        return family
    make = {"monomial": monomials, "indicator": indicators}.get(model.family.basis)
    return make(model.variables, order or max(2, model.family.order)) if make else model.family


def enumerated(model: Model, names: Iterable[str] | None = None) -> Samples:
    """Each configuration of `names`, weighted by its probability. Other columns are missing."""
    columns = model.variables.columns(model.variables if names is None else names)
    shape = model.variables.shape(columns)
    size = prod(shape)
    if size > ENUMERABLE:
        raise InputError(
            f"{len(columns)} variables have too many configurations to enumerate: pass samples, "
            "such as model.sample(100_000), or a family with fewer scopes"
        )
    codes = np.full((size, len(model.variables)), MISSING, np.uint8)
    codes[:, columns] = np.indices(shape, np.uint8).reshape(len(shape), size).T
    distribution = model.marginal(model.variables.scope(columns))
    return from_codes(model.variables, codes, distribution.ravel())


def design(family: Family, node: str, codes: Codes) -> Floats:
    """The design matrix, of shape (rows, factors of the node): g_uk on each row."""
    local = family.at(node)
    memory.require(24 * len(codes) * local.size, f"the design matrix of {node!r}", "Use fewer rows")
    blocks = [
        local.locally_centred(scope, node)[(slice(None), *codes.T[list(columns)])]
        for scope, columns in zip(local.scopes, local.columns, strict=True)
    ]
    return np.vstack([np.zeros((0, len(codes))), *blocks]).T


def _rows(source: Any, family: Family, node: str, whole: bool = False) -> tuple[Samples, list[int]]:
    """Weighted rows with the source's distribution, and the columns of the node's neighbours."""
    if not isinstance(family, Family):
        raise InputError(f"expected a Family second, not {family!r}")
    near = {node}.union(*family.at(node).scopes)
    if isinstance(source, Model):
        near |= set(source.graph()[node]) if whole else set()
        data = aligned(enumerated(source, sorted(near)), family.variables)
    else:
        data = merged(complete(aligned(source, family.variables)))
    return data, sorted(family.variables.column(name) for name in near - {node})


def second_moments(source: Model | Samples, family: Family, node: str) -> Floats:
    """The matrix Ĩ of second moments of a node's centred basis functions (Condition 1).

    For the factors k and k' that involve the node u,

        Ĩ[k, k'] = E[g_uk g_uk']

    Parameters
    ----------
    source : Model or Samples
        The distribution to average over. For a model the average is exact. Of samples, only the
        complete rows are used, with their weights.
    family : Family
        The basis functions.
    node : str
        The node u.

    Returns
    -------
    ndarray, shape (K_u, K_u)
        The matrix, in the order of the factors of `family.at(node)`.

    Raises
    ------
    InputError
        If `source` is a model, and the node and its neighbours in the family have more than 2^20
        configurations. Pass samples of the model instead.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> family = grise.monomials(model.variables)
    >>> family.at("b").scopes
    [('b',), ('a', 'b'), ('b', 'c')]
    >>> moments = grise.theory.second_moments(model, family, "b")
    >>> moments.diagonal().round(3).tolist(), round(float(moments[1, 2]), 3)  # 1, and E[a c]
    ([1.0, 1.0, 1.0], -0.135)
    """
    data, _ = _rows(source, family, node)
    g = design(family, node, data.codes)
    return np.asarray((g.T * data.weights) @ g / data.weights.sum())


def fisher(
    source: Model | Samples, family: Family, node: str, model: Model | None = None
) -> Floats:
    """The conditional Fisher information matrix I of a node (Eq. 11).

    It is the mean covariance of the centred basis functions g_u, given the other variables:

        I = E[Cov(g_u | all variables but u)]

    The matrix Ĩ of `second_moments` dominates it: Ĩ − I is positive semidefinite.

    Parameters
    ----------
    source : Model or Samples
        The distribution to average over. For a model the average is exact. Of samples, only the
        complete rows are used, with their weights.
    family : Family
        The basis functions.
    node : str
        The node u.
    model : Model, optional
        The model that gives the node's conditional distribution. By default, that is the source's
        own. For samples this means the observed frequencies, which understate the covariance unless
        each configuration of the node's neighbours is seen many times.

    Returns
    -------
    ndarray, shape (K_u, K_u)
        The matrix, in the order of the factors of `family.at(node)`.

    Raises
    ------
    InputError
        If `source` is a model, and the node and its neighbours have more than 2^20 configurations.
        Pass samples of the model instead.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5})
    >>> information = grise.theory.fisher(model, grise.monomials(model.variables), "a")
    >>> information.diagonal().round(3).tolist()  # 1 - tanh(0.5)²
    [0.786, 0.786]
    """
    data, neighbours = _rows(source, family, node, whole=True)
    column, shares = family.variables.column(node), data.weights / data.weights.sum()
    letters = len(family.variables[node])
    if model is None:
        _, contexts = distinct_rows(data.codes[:, neighbours])
        counts = np.zeros((contexts.max() + 1, letters))
        np.add.at(counts, (contexts, data.codes[:, column]), shares)
        distribution = (counts / counts.sum(axis=1, keepdims=True))[contexts]
    else:
        distribution = model.conditional(node, data)
    codes, square, mean = data.codes.copy(), np.zeros(()), np.zeros(())
    for letter, chance in enumerate(distribution.T):
        codes[:, column] = letter
        g = design(family, node, codes).T
        square, mean = square + (g * chance * shares) @ g.T, mean + g * chance
    return np.asarray(square - (mean * shares) @ mean.T)


def directions(family: Family, node: str, constraints: Constraints | None) -> Floats:
    """An orthonormal basis, in columns, of the changes to θ_u that keep Y_u's equations."""
    local, rules = family.at(node), checked(constraints, family)
    if rules is None or not local.size:
        basis = expansions(local).toarray()
        return np.asarray(basis / np.linalg.norm(basis, axis=0))
    from grise.constraints.conic.optimise import least_norm

    Y = LocalSet(local, node, rules)
    if least_norm(Y.form) == np.inf:
        raise failure(Y, np.inf)
    values, vectors = np.linalg.eigh(Y.form.freedom().toarray())
    return np.asarray(vectors[:, values > 1e-8])


def span(rows: Floats) -> Floats:
    """An orthonormal basis of the span of `directions`, projected onto the factors in `rows`."""
    return orth(rows, 1e-8) if np.abs(rows).max(initial=0) > 1e-8 else rows[:, :0]


def learnability(
    source: Model | Samples,
    family: Family,
    node: str,
    targets: Iterable[Iterable[str]] | None = None,
    norm: str = "l2",
    constraints: Constraints | None = None,
) -> float:
    """The learnability constant ρ_u of a node (Condition 1, Eq. 9).

    It is the largest ρ such that, for every change x of the node's parameters within Y_u,

        x' Ĩ x ≥ ρ ‖x_T‖²

    where Ĩ is the matrix of `second_moments`, and x_T is the part of x on the target scopes.

    Parameters
    ----------
    source : Model or Samples
        The distribution to average over. For a model the average is exact. Of samples, only the
        complete rows are used, with their weights.
    family : Family
        The basis functions.
    node : str
        The node u.
    targets : list of tuple of str, optional
        The target scopes T_u, each of which contains the node. By default, the family's maximal
        scopes at the node.
    norm : {"l2", "linf2"}, default "l2"
        The norm of x_T: the ℓ2 norm over all the targets, or the largest of the scopes' ℓ2 norms.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. Only the equations that they imply are used, since the other inequalities rule
        out no direction in the interior of the set.

    Returns
    -------
    float
        ρ_u. It is 0 if a target cannot be learned, and infinite if the constraints fix all targets.

    Raises
    ------
    InputError
        If the node has no target, if Y_u is empty, or if `source` is a model with too many
        configurations around the node to enumerate.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> family = grise.monomials(model.variables)
    >>> round(grise.theory.learnability(model, family, "b"), 3)  # 1 - tanh(0.5) tanh(0.3)
    0.865
    >>> round(grise.theory.learnability(model, family, "b", targets=[("a", "b")]), 3)
    0.982
    """
    moments, basis = second_moments(source, family, node), directions(family, node, constraints)
    local = family.at(node)
    layout = Theta(local, np.zeros(local.size), node)
    places = [
        layout.places(s).ravel()
        for s in (structure(local) if targets is None else as_scopes(targets))
    ]
    if not places:
        raise InputError(f"{node!r} has no target")
    values, vectors = np.linalg.eigh(basis.T @ moments @ basis)
    moves, seen = basis @ vectors, values > _SINGULAR * values.max(initial=0)
    groups = places if one_of("norm", norm, NORMS) == "linf2" else [np.concatenate(places)]
    if np.abs(moves[np.concatenate(places)][:, ~seen]).max(initial=0) > 1e-6:
        return 0.0
    reach = [
        np.linalg.svdvals(moves[g][:, seen] / np.sqrt(values[seen])).max(initial=0) for g in groups
    ]
    return float(max(reach) ** -2) if max(reach) > 1e-8 else np.inf
