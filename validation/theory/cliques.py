"""The nonsingular parametrisation of cliques, and the bounds on ρ that follow from it."""

import math
from collections.abc import Iterable

import numpy as np

from grise.core.basis.coordinates import Coordinates
from grise.core.basis.families import Family
from grise.core.basis.theta import Theta, structure
from grise.core.model.model import Model, as_model
from grise.core.problem.sets import Constraints, as_scopes
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, one_of
from grise.validation.theory.constants import Constant, chromatic_number, interaction_strength
from grise.validation.theory.information import NORMS, directions, family_of, span


def clique_matrix(family: Family, scope: Iterable[str], restricted: bool = False) -> Floats:
    """G^c: the sum over a clique's configurations of h h'.

    For indicators it is singular. `restricted` gives it on their zero-sum tables.
    """
    columns = tuple(sorted(family.variables.columns(scope)))
    h = family.globally_centred(family.variables.scope(columns))
    h = h.reshape(len(h), -1)
    if restricted:
        h = span(Coordinates(family).expansion(columns)).T @ h
    return h @ h.T


def npc(
    model: Model,
    family: Family | None = None,
    node: str | None = None,
    scopes: Iterable[Iterable[str]] | None = None,
    constraints: Constraints | None = None,
) -> Constant:
    """ρ_NPC: the least over the nodes, or one `node`, and over the family's scopes, or `scopes`.

    Every scope counts by default, since SUPRISE can make any of them maximal. It needs each
    node's marginal distribution; where that is out of reach, Lemma 1 gives a lower bound.

    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b", "c"): 0.5})
    >>> npc(model), npc(model, scopes=[("a", "b", "c")])
    (1, 4)
    """
    model = as_model(model)
    family, exact, least = family_of(model, family), True, math.inf
    wanted = None if scopes is None else as_scopes(scopes)
    if family.basis == "monomial":  # h² is constant, so any distribution will do
        distributions = {u: np.full(len(a), 1 / len(a)) for u, a in model.variables.items()}
    else:
        try:
            distributions = model.marginals()
        except InputError:
            exact, floor = False, math.exp(-2 * interaction_strength(model))
            distributions = {u: np.full(len(a), floor / len(a)) for u, a in model.variables.items()}
    for u in (
        model.variables if node is None else model.variables.scope(model.variables.columns(node))
    ):
        layout = Theta(local := family.at(u), np.zeros(local.size), u)
        moves = directions(family, u, constraints) if constraints else None
        seen = set()
        for scope in local.scopes if wanted is None else [s for s in wanted if u in s]:
            columns = tuple(sorted(family.variables.columns(scope)))
            kind = family.variables.shape(columns), columns.index(family.variables.column(u))
            if moves is None and family.basis != "custom" and kind in seen:
                continue  # the same tables as another scope
            seen.add(kind)
            names = family.variables.scope(columns)
            own = (
                Coordinates(family).expansion(columns)
                if moves is None
                else moves[layout.places(names).ravel()]
            )
            h = np.moveaxis(
                np.tensordot(span(own).T, family.globally_centred(names), 1), 1 + kind[1], -1
            )
            if len(h):
                roots = (h * np.sqrt(distributions[u])).reshape(len(h), -1)
                least = min(least, float(np.linalg.eigvalsh(roots @ roots.T)[0]))
    return Constant(float(f"{least:.13g}") if least > 1e-13 or not exact else 0, exact)


def learnability_bound(
    model: Model,
    node: str,
    norm: str = "linf2",
    family: Family | None = None,
    constraints: Constraints | None = None,
) -> float:
    """The lower bound on ρ for a node's maximal scopes: Proposition 1 ("linf2") or 2 ("l2")."""
    model = as_model(model)
    family = family_of(model, family)
    floor = math.exp(-2 * interaction_strength(model)) / int(model.variables.sizes.max())
    rho = npc(model, family, node, structure(family.at(node)), constraints)
    if one_of("norm", norm, NORMS) == "linf2":
        return rho * floor ** (family.order - 1)
    if max(family.order, model.family.order) > 2:
        raise InputError("Proposition 2, the bound in the l2 norm, is for pairwise models")
    return rho * floor / chromatic_number(model)
