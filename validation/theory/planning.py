"""How many samples a model needs: by Theorem 2, and in simulation."""

from math import prod

import numpy as np

from grise import fast
from grise.data.samples import Samples, from_codes
from grise.model.basis.families import Family
from grise.model.model import Model, as_model
from grise.problem.sets import Constraints
from grise.utils.errors import (
    ConvergenceWarning,
    fraction,
    generator,
    positive,
    warn,
    whole,
    withheld,
)
from grise.validation.theory.cliques import npc
from grise.validation.theory.constants import interaction_strength, local_norms, weakest_clique
from grise.validation.theory.guarantees import Guarantee, theorem2
from grise.validation.theory.information import enumerated, family_of
from grise.validation.theory.threshold import Threshold, threshold

_COUNTED = 2**16  # a model of at most this many configurations is sampled as multinomial counts
_CELLS = 5 * 10**7  # rows times variables, in the largest sample that is drawn row by row


def priors(model: Model, radius: float | None, min_strength: float | None) -> tuple[float, float]:
    """The radius and min_strength, by default the model's tightest. Warn if either fails."""
    norm, (clique, strength) = max(local_norms(model).values()), weakest_clique(model)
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
        The family that is searched, with the model's variables and basis. By default, every scope
        up to the order of the model's family, and at least all pairs. For a custom basis the
        default is the model's own family.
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
    family = family_of(model := as_model(model), family)
    rho = npc(model, family, constraints=constraints)
    return guarantee(model, family, *priors(model, radius, min_strength), delta, rho).n


class Sampler:
    """Draws samples of a model. For a small model it draws counts, at a cost independent of n."""

    def __init__(self, model: Model) -> None:
        small = prod(model.variables.sizes.tolist()) <= _COUNTED
        self._model, self._all = model, enumerated(model) if small else None
        self.most = 10**12 if small else _CELLS // len(model.variables)

    def __call__(self, n: int, rng: np.random.Generator) -> Samples:
        if self._all is None:
            return self._model.sample(n, rng)
        counts = rng.multinomial(n, self._all.weights / self._all.weights.sum())
        return from_codes(self._all.variables, self._all.codes, counts.astype(float))


def samples_needed(
    model: Model,
    radius: float | None = None,
    min_strength: float | None = None,
    delta: float = 0.05,
    family: Family | None = None,
    constraints: Constraints | None = None,
    *,
    trials: int = 100,
    rng: int | np.random.Generator = 0,
) -> Threshold:
    """Estimate by simulation the number of samples with which SUPRISE finds a model's structure.

    A trial draws a sample from the model and runs the fast backend's SUPRISE. It succeeds if the
    structure is exactly right and so are the signs: each clique's table has a positive inner
    product with the true one. The size doubles from 16 until a trial succeeds. Then `trials` more
    are run, at sizes chosen from a logistic curve in log n that is fitted to the outcomes so far.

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
        The family that is searched, with the model's variables and basis. By default, every scope
        up to the order of the model's family, and at least all pairs. For a custom basis the
        default is the model's own family.
    constraints : ConstraintSet or callable, optional
        The sets Y_u that SUPRISE is given.
    trials : int, default 100
        The number of trials after the first success, at least 10. More give a narrower interval.
    rng : int or numpy.random.Generator, default 0
        The seed or the generator of the samples.

    Returns
    -------
    Threshold
        The named tuple `(n, low, high)`: the size at which a trial succeeds with probability 1 − δ,
        and its 95% interval. If no trial succeeded, `n` and `high` are infinite, and `low` is the
        largest size that was tried.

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
    A few hundred samples are enough here, where Theorem 2 asks for about 10^11.

    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> needed = grise.theory.samples_needed(model, trials=30)
    >>> needed.low < needed.n < needed.high
    True
    >>> needed.n < 100_000 < grise.theory.sample_bound(model)
    True
    """
    family, draw = family_of(model := as_model(model), family), Sampler(model)
    (radius, min_strength), truth = (
        priors(model, radius, min_strength),
        set(map(frozenset, model.structure)),
    )

    def recovers(n: int, rng: np.random.Generator) -> bool:
        fit = fast.suprise(draw(n, rng), family, radius, min_strength, constraints)
        # Check the signs too: a tiny sample keeps every clique, which a complete graph would match.
        return set(map(frozenset, fit.structure)) == truth and all(
            np.vdot(fit.model.table(c).values, model.table(c).values) > 0 for c in model.structure
        )

    level = 1 - fraction("delta", delta)
    with withheld() as caught:
        found = threshold(recovers, level, whole("trials", trials, 10), generator(rng), draw.most)
    for text, kind in dict.fromkeys((str(each), type(each)) for each in caught):
        if kind is not ConvergenceWarning:  # those are expected at the smallest sizes
            warn(text, kind)
    return found
