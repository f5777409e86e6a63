"""Where a comparison of constraint sets gets its samples, and how it scores a fit on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from grise.constraints.feasibility import violations
from grise.constraints.job import Sets
from grise.data.samples import Samples, aligned, complete, from_codes
from grise.data.transitions import Transitions
from grise.fit import Fit
from grise.learners.families import choose_family
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector, support
from grise.model.model import Model
from grise.problem.balls import Balls
from grise.problem.sets import checked
from grise.utils.errors import InputError, whole, withheld
from grise.validation.theory.information import family_of
from grise.validation.theory.simulation import interactions

ERROR, RECOVERY, SCORE = "parameter error", "exact recovery", "held-out score"
_KEEP_ALL = 1e-300  # a min_strength that removes nothing but exact zeros


def truth_of(model: Model, family: Family) -> Theta:
    """A model's parameters, on all of a family's scopes."""
    terms = {scope: model.theta[scope] for scope in support(model.theta).scopes}
    return Theta(family, as_vector(family, terms))


def reaches_across(sets: Sets) -> bool:
    """Whether SUPRISE would solve jointly. Any warning is left for the fit to give."""
    with withheld():
        return bool(sets.joint_reason())


def misfits(truth: Theta, radius: float, sets: Mapping[str, Any]) -> list[str]:
    """A sentence for the ball, and for each set, that the true parameters are outside."""
    found, family = [], truth.family
    norm = Balls(family, None, radius).norms(truth.vector).max()
    if norm > radius:
        found.append(f"The model is outside the ball: it needs a radius of {norm:.3g}.")
    for name, rules in sets.items():
        own = Sets(family, checked(rules, family))
        nodes = [None] if reaches_across(own) else family.variables
        misses = violations(map(own.at, nodes), truth)
        if misses:
            far = max(misses.values())
            found.append(
                f"The model is outside {name}, by {far:.2g}: that error will not fall with n."
            )
    return found


class Simulation:
    """Samples of a known model."""

    measures: tuple[str, ...] = (ERROR, RECOVERY)

    def __init__(
        self, model: Model, family: Family | None, sizes: Sequence[int] | None, alpha: float | None
    ) -> None:
        self._model, self.family = model, family_of(model, family)
        self.sizes = _sizes((250, 1000, 4000) if sizes is None else sizes)
        self.truth = truth_of(model, self.family)
        self._cliques = interactions(model.structure)
        strengths = [self.truth.strength(tuple(clique)) for clique in self._cliques]
        self.alpha = min(strengths, default=0.1) if alpha is None else alpha

    def draw(self, n: int, repeat: int, rng: np.random.Generator) -> tuple[Samples, None]:
        return self._model.sample(n, rng), None

    def measured(self, fit: Fit, held_out: Any) -> list[float]:
        error = np.linalg.norm(fit.rounds[0].theta.vector - self.truth.vector)
        return [float(error), interactions(fit.structure) == self._cliques]


class Folds:
    """A table, with each fold held out in turn. A row's weight counts as repeats."""

    measures: tuple[str, ...] = (SCORE,)
    alpha = _KEEP_ALL

    def __init__(
        self,
        table: Any,
        family: Family | None,
        sizes: Sequence[int] | None,
        folds: int,
        rng: np.random.Generator,
    ) -> None:
        data = table if isinstance(table, Samples) else Samples(table)
        if isinstance(data, Transitions):
            raise InputError("the trials draw single rows, so they take no transitions")
        self.family = choose_family(data, None, 2) if family is None else family
        self._data = data = complete(aligned(data, self.family.variables))
        if (data.weights % 1).any() or not folds <= data.weights.sum() < 1e9:
            raise InputError(
                f"{folds} folds need at least that many complete rows, and whole weights that sum "
                "to under a billion"
            )
        left, self._folds = data.weights.astype(np.int64), []
        for rest in range(folds, 0, -1):
            self._folds.append(rng.multivariate_hypergeometric(left, left.sum() // rest))
            left = left - self._folds[-1]
        most = int(data.weights.sum() - max(fold.sum() for fold in self._folds))
        self.sizes = _sizes([most] if sizes is None else sizes)
        if max(self.sizes) > most:
            raise InputError(f"with {folds} folds there are only {most:,} rows to learn from")

    def draw(self, n: int, repeat: int, rng: np.random.Generator) -> tuple[Samples, Samples]:
        data, fold = self._data, self._folds[repeat]
        counts = rng.multivariate_hypergeometric(data.weights.astype(np.int64) - fold, n)
        train, test = (
            from_codes(data.variables, data.codes[c > 0], c[c > 0].astype(float))
            for c in (counts, fold)
        )
        return train, test

    def measured(self, fit: Fit, held_out: Any) -> list[float]:
        model = Model(self.family, fit.rounds[0].theta.vector)
        return [float(model.pseudo_log_likelihood(held_out))]


def _sizes(sizes: Any) -> tuple[int, ...]:
    if not np.size(sizes):
        raise InputError("sizes must list at least one number of rows")
    return tuple(whole("a size", n) for n in np.ravel(sizes))
