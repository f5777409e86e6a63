"""The nonsingular parametrisation of cliques, and the bounds on ρ that follow from it."""

import math
from collections.abc import Iterable

import numpy as np

from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, structure
from grise.model.model import Model, as_model
from grise.problem.sets import Constraints, as_scopes
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, one_of
from grise.validation.theory.constants import Constant, chromatic_number, interaction_strength
from grise.validation.theory.information import NORMS, directions, family_of, span


def clique_matrix(family: Family, scope: Iterable[str], restricted: bool = False) -> Floats:
    """The clique parametrisation matrix G^c of one scope.

    For the factors k and k' on the clique c, with h the globally centred basis functions (Eq. 22),

        G^c[k, k'] = Σ h_k(σ_c) h_k'(σ_c), summed over the configurations σ_c

    The smallest eigenvalue gives a lower bound on ρ_NPC. In the indicator basis the matrix is
    singular, and its smallest eigenvalue on the zero-sum tables is 1.

    Parameters
    ----------
    family : Family
        The basis functions.
    scope : iterable of str
        The variables of the clique c, in any order.
    restricted : bool, default False
        Whether to restrict the matrix to the parameters that the family allows, in an orthonormal
        basis of them. For indicators those are the zero-sum tables.

    Returns
    -------
    ndarray, shape (m, m)
        The matrix. m is the number of factors on the scope or, if `restricted`, the number of its
        free parameters.

    Examples
    --------
    >>> import grise
    >>> import numpy as np
    >>> family = grise.indicators({"a": (1, 2, 3), "b": (1, 2)})
    >>> full = grise.theory.clique_matrix(family, ("a", "b"))
    >>> full.shape, int(np.linalg.matrix_rank(full, tol=1e-9))
    ((6, 6), 2)
    >>> restricted = grise.theory.clique_matrix(family, ("a", "b"), restricted=True)
    >>> np.linalg.eigvalsh(restricted).round(6).tolist()
    [1.0, 1.0]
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
    """The constant ρ_NPC of the nonsingular parametrisation of cliques (Eq. 23).

    It is the minimum, over the nodes u, the scopes c that contain u, and the unit vectors x of
    parameters on c that the family and the constraints allow, of

        E[ Σ (Σ_k x_k h_k(σ_c))² ]

    where h are the globally centred basis functions (Eq. 22), the outer sum is over the letters of
    the other variables of c, and the expectation is over the marginal distribution of u.

    The paper takes the minimum over the maximal cliques. Here every scope counts by default, since
    a round of SUPRISE can make any of them maximal.

    Parameters
    ----------
    model : Model or Fit
        The model, which supplies each node's marginal distribution.
    family : Family, optional
        The family that is searched, with the model's variables and basis. By default, every scope
        up to the order of the model's family, and at least all pairs. For a custom basis the
        default is the model's own family.
    node : str, optional
        The one node u to consider. By default, all of them.
    scopes : list of tuple of str, optional
        The scopes c to consider. By default, all of the family's.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. Only the equations that they imply are used.

    Returns
    -------
    Constant
        ρ_NPC, as a float with the attribute `exact`. If the model is too densely connected for
        exact marginals, the value is a lower bound from Lemma 1 and `exact` is False. It is
        infinite if none of the scopes has a free parameter.

    Raises
    ------
    InputError
        If `family` has other variables or another basis than the model, or too low an order.

    Examples
    --------
    For spins, a scope c has the value 2^(len(c) − 1), so the minimum is at a field.

    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b", "c"): 0.5})
    >>> grise.theory.npc(model), grise.theory.npc(model, scopes=[("a", "b", "c")])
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
    variables = model.variables
    for u in variables if node is None else variables.scope(variables.columns(node)):
        local = family.at(u)
        layout = Theta(local, np.zeros(local.size), u)
        moves = None if constraints is None else directions(family, u, constraints)
        seen = set()
        for scope in local.scopes if wanted is None else [s for s in wanted if u in s]:
            columns = tuple(sorted(family.variables.columns(scope)))
            kind = family.variables.shape(columns), columns.index(family.variables.column(u))
            if moves is None and family.basis != "custom" and kind in seen:
                continue  # the same tables as another scope
            seen.add(kind)
            names = family.variables.scope(columns)
            if moves is None:
                own = Coordinates(family).expansion(columns)
            else:
                own = moves[layout.places(names).ravel()]
            h = np.tensordot(span(own).T, family.globally_centred(names), 1)
            h = np.moveaxis(h, 1 + kind[1], -1)  # the node's axis comes last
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
    """A lower bound on the learnability ρ_u of a node's maximal scopes (Propositions 1 and 2).

    With q the size of the largest alphabet and L the family's order, the bounds are

        "linf2" (Proposition 1):  ρ_u ≥ ρ_NPC (exp(−2γ) / q)^(L − 1)
        "l2"    (Proposition 2):  ρ_u ≥ ρ_NPC exp(−2γ) / (qχ)

    ρ_NPC is taken over the family's maximal scopes at the node. `learnability` gives ρ_u itself.

    Parameters
    ----------
    model : Model or Fit
        The model, or a fit whose model is used.
    node : str
        The node u.
    norm : {"linf2", "l2"}, default "linf2"
        The norm of the error: the largest of the scopes' ℓ2 norms, or the ℓ2 norm over all of them.
    family : Family, optional
        The family that is searched. As in `npc`.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. Only the equations that they imply are used.

    Returns
    -------
    float
        The lower bound.

    Raises
    ------
    InputError
        If `norm` is "l2" and the model or the family is not pairwise, or if `family` does not suit
        the model.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> round(grise.theory.learnability_bound(model, "b"), 3)
    0.202
    >>> family = grise.monomials(model.variables)
    >>> round(grise.theory.learnability(model, family, "b", norm="linf2"), 3)
    0.982
    """
    model = as_model(model)
    family = family_of(model, family)
    floor = math.exp(-2 * interaction_strength(model)) / int(model.variables.sizes.max())
    rho = npc(model, family, node, structure(family.at(node)), constraints)
    if one_of("norm", norm, NORMS) == "linf2":
        return rho * floor ** (family.order - 1)
    if max(family.order, model.family.order) > 2:
        raise InputError("Proposition 2, the bound in the l2 norm, is for pairwise models")
    return rho * floor / chromatic_number(model)
