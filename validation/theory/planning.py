"""How many samples a model needs by Theorem 2."""

from grise.model.basis.families import Family
from grise.model.model import Model, as_model
from grise.problem.sets import Constraints
from grise.utils.errors import positive, warn
from grise.validation.theory.cliques import npc
from grise.validation.theory.constants import interaction_strength, local_norms, weakest_clique
from grise.validation.theory.guarantees import Guarantee, theorem2
from grise.validation.theory.information import family_of


def priors(model: Model, radius: float | None, min_strength: float | None) -> tuple[float, float]:
    """The radius and min_strength, by default the model's tightest. Warn if either fails."""
    norm = max(local_norms(model).values())
    clique, strength = weakest_clique(model)
    radius = norm if radius is None else positive("radius", radius)
    min_strength = strength if min_strength is None else positive("min_strength", min_strength)
    if radius < norm * (1 - 1e-9):
        warn(f"the theorem does not cover this model: it needs a radius of at least {norm:.4g}")
    if min_strength > strength * (1 + 1e-9):
        warn(
            f"the theorem does not cover this model: {clique} has a strength of only {strength:.4g}"
        )
    return radius, min_strength


def guarantee(
    model: Model, family: Family, radius: float, min_strength: float, delta: float, rho: float
) -> Guarantee:
    """Theorem 2, with a model's and a family's constants."""
    p = len(family.variables)
    return theorem2(
        radius=radius,
        gamma=interaction_strength(model),
        min_strength=min_strength,
        npc=rho,
        p=p,
        letters=int(family.variables.sizes.max()),
        order=family.order,
        factors=max(int(family.widths[family.rows_at(column)].sum()) for column in range(p)),
        delta=delta,
    )


def sample_bound(
    model: Model,
    radius: float | None = None,
    min_strength: float | None = None,
    delta: float = 0.05,
    family: Family | None = None,
    constraints: Constraints | None = None,
) -> float:
    """The number of samples with which Theorem 2 guarantees that SUPRISE finds a model's structure.

    This is the `n` of `theorem2`, with γ, ρ_NPC, p, q, L and K computed from the model and the
    family. It is sufficient, and far from necessary: `samples_needed` measures what is needed.

    Parameters
    ----------
    model : Model or Fit
        The true model.
    radius : float, optional
        The radius γ̂ of the ℓ1 ball. By default the smallest that holds for the model, which is the
        largest of its `local_norms`.
    min_strength : float, optional
        The lower bound α on a clique's strength. By default, the strength of the `weakest_clique`.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.
    family : Family, optional
        The family that is searched. As in `npc`.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. They enter the bound only through ρ_NPC.

    Returns
    -------
    float
        The number of samples, not rounded. It is infinite if ρ_NPC is zero.

    Raises
    ------
    InputError
        If all of the model's parameters are zero, or if `family` does not suit the model.

    Warns
    -----
    UserWarning
        If the model does not satisfy `radius` or `min_strength`.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> f"{grise.theory.sample_bound(model):.1e}"
    '8.5e+10'
    """
    model = as_model(model)
    family = family_of(model, family)
    rho = npc(model, family, constraints=constraints)
    return guarantee(model, family, *priors(model, radius, min_strength), delta, rho).n
