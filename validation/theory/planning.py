"""How many samples a model needs: by Theorem 2, and in simulation."""

import warnings
from math import prod

import numpy as np

from grise import fast
from grise.core.basis.families import Family
from grise.core.data.samples import Samples, from_codes
from grise.core.model.model import Model, as_model
from grise.core.problem.sets import Constraints
from grise.core.utils.errors import ConvergenceWarning, fraction, generator, positive, warn, whole
from grise.validation.theory.cliques import npc
from grise.validation.theory.constants import interaction_strength, local_norms, weakest_clique
from grise.validation.theory.guarantees import Guarantee, theorem2
from grise.validation.theory.information import enumerated, family_of
from grise.validation.theory.threshold import Threshold, threshold

_COUNTED = 2**16  # configurations: up to here, a sample of any size is drawn as their counts
_CELLS = 5 * 10**7  # of the largest sample that is drawn row by row


def priors(model: Model, radius: float | None, min_strength: float | None) -> tuple[float, float]:
    """The priors given, which the model must satisfy; or the tightest that it does."""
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
    """The samples with which Theorem 2 promises the structure, with probability 1 - delta.

    The priors are by default the tightest that hold. `family` is by default every scope up to the
    model's order, in the model's basis. It is infinite if the NPC constant is zero.
    """
    family = family_of(model := as_model(model), family)
    rho = npc(model, family, constraints=constraints)
    return guarantee(model, family, *priors(model, radius, min_strength), delta, rho).n


class Sampler:
    """Samples of a model. A small one gives them as counts, at a cost that does not grow with n."""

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
    """The samples with which SUPRISE finds the structure and signs, with probability 1 - delta.

    It runs SUPRISE `trials` times, at sizes that home in on the answer. The result has `n`, and
    `low` and `high` for a 95% interval. The other arguments are those of `sample_bound`.
    """
    family, draw = family_of(model := as_model(model), family), Sampler(model)
    (radius, min_strength), truth = (
        priors(model, radius, min_strength),
        set(map(frozenset, model.structure)),
    )

    def recovers(n: int, rng: np.random.Generator) -> bool:
        fit = fast.suprise(draw(n, rng), family, radius, min_strength, constraints)
        # Without the signs, two rows of noise would recover a complete graph.
        return set(map(frozenset, fit.structure)) == truth and all(
            np.vdot(fit.model.table(c).values, model.table(c).values) > 0 for c in model.structure
        )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # at the smallest sizes tried
        level = 1 - fraction("delta", delta)
        return threshold(recovers, level, whole("trials", trials, 10), generator(rng), draw.most)
