"""Condition 1: the matrices Ĩ and I, and the learnability constant ρ."""

from collections.abc import Iterable
from math import prod
from typing import Any

import numpy as np
from scipy.linalg import orth

from grise.core.basis.coordinates import expansions
from grise.core.basis.families import Family, indicators, monomials
from grise.core.basis.theta import Theta, structure
from grise.core.data.samples import MISSING, Samples, aligned, complete, from_codes, merged
from grise.core.model.model import Model
from grise.core.problem.sets import Constraints, as_scopes, checked
from grise.core.utils import memory
from grise.core.utils.arrays import Codes, Floats, distinct_rows
from grise.core.utils.errors import InputError, one_of

NORMS = ("l2", "linf2")
_ENUMERABLE = 2**20
_SINGULAR = 1e-11


def family_of(model: Model, family: Family | None = None, order: int | None = None) -> Family:
    """The family given; or the one that `learn` would search, in the model's basis."""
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
    """Every configuration of some variables, weighted by its probability; the rest are missing."""
    columns = model.variables.columns(model.variables if names is None else names)
    if (size := prod(shape := model.variables.shape(columns))) > _ENUMERABLE:
        raise InputError(
            f"{len(columns)} variables have too many configurations to enumerate: pass samples, "
            "such as model.sample(100_000), or a family with fewer scopes"
        )
    codes = np.full((size, len(model.variables)), MISSING, np.uint8)
    codes[:, columns] = np.indices(shape, np.uint8).reshape(len(shape), size).T
    distribution = model.marginal(model.variables.scope(columns))
    return from_codes(model.variables, codes, distribution.ravel())


def design(family: Family, node: str, codes: Codes) -> Floats:
    """(rows, factors of the node): g_uk on each row."""
    local = family.at(node)
    memory.require(24 * len(codes) * local.size, f"the design matrix of {node!r}", "Use fewer rows")
    blocks = [
        local.locally_centred(scope, node)[(slice(None), *codes.T[list(columns)])]
        for scope, columns in zip(local.scopes, local.columns, strict=True)
    ]
    return np.vstack([np.zeros((0, len(codes))), *blocks]).T


def _rows(source: Any, family: Family, node: str, whole: bool = False) -> tuple[Samples, list[int]]:
    """Rows that stand for the source, and the node's neighbours in them."""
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
    """Ĩ = E[g g'], under a model or over samples, in the order of `family.at(node)`'s factors."""
    data, _ = _rows(source, family, node)
    g = design(family, node, data.codes)
    return np.asarray((g.T * data.weights) @ g / data.weights.sum())


def fisher(
    source: Model | Samples, family: Family, node: str, model: Model | None = None
) -> Floats:
    """The conditional Fisher matrix I: the mean covariance of g given the other variables.

    Over samples, the node's conditional distribution is that of `model`. With none, it is the
    samples' own, which is too sharp unless each context of the node is seen many times.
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
    """(factors, directions): an orthonormal basis of the moves that Y_u's equations allow."""
    local, rules = family.at(node), checked(constraints, family)
    if rules is None or not local.size:
        basis = expansions(local).toarray()
        return np.asarray(basis / np.linalg.norm(basis, axis=0))
    from grise.constraints import conic
    from grise.fast.sets.compiled import CompiledSet

    if conic.least_norm(local, node, rules) == np.inf:
        raise conic.failure(local, node, np.inf, rules)
    compiled = CompiledSet(local.size, lambda theta, _: conic.describe(local, node, theta, rules))
    values, vectors = np.linalg.eigh(compiled.freedom().toarray())
    return np.asarray(vectors[:, values > 1e-8])


def span(rows: Floats) -> Floats:
    """An orthonormal basis of some rows of `directions`: its projection onto those factors."""
    return orth(rows, 1e-8) if np.abs(rows).max(initial=0) > 1e-8 else rows[:, :0]


def learnability(
    source: Model | Samples,
    family: Family,
    node: str,
    targets: Iterable[Iterable[str]] | None = None,
    norm: str = "l2",
    constraints: Constraints | None = None,
) -> float:
    """ρ: the largest constant with x'Ĩx >= ρ |x on the targets|² for every move x within Y_u.

    `targets` are scopes: by default the node's maximal ones. `norm` is "l2", or "linf2" for the
    largest of the scopes' ℓ2 norms. Of the constraints only the equations count, as inequalities
    leave every direction open somewhere. It is 0 if a target cannot be learned.

    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5})
    >>> round(learnability(model, grise.monomials(model.variables), "a"), 9)
    1.0
    """
    moments, basis = second_moments(source, family, node), directions(family, node, constraints)
    layout = Theta(local := family.at(node), np.zeros(local.size), node)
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
