"""How many samples a model needs in simulation, for any estimator."""

from collections.abc import Callable, Iterable
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from grise import fast
from grise.data.samples import Samples, from_codes
from grise.data.variables import Scope, is_collection
from grise.fit import Fit
from grise.model.basis.families import Family
from grise.model.model import Model, as_estimate, as_model
from grise.problem.losses import Loss
from grise.problem.sets import Constraints
from grise.utils.arrays import Floats
from grise.utils.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    fraction,
    generator,
    listing,
    positive,
    warn,
    whole,
    withheld,
)
from grise.validation.theory.information import ENUMERABLE, enumerated, family_of
from grise.validation.theory.planning import priors
from grise.validation.theory.threshold import Threshold, Trial, threshold

_FEW = 2**16  # a model of at most this many configurations is always sampled as counts
_MOST_COUNTED = 10**12  # beyond this, double precision cannot prove the gap that n calls for
_EXACT_COUNTS = 2**53  # the largest count that a float holds exactly
_CELLS = 5 * 10**7  # rows times variables, in the largest sample that is drawn row by row


class Sampler:
    """Draws samples of a model: as counts where that is cheaper, at a cost independent of n."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._configurations = prod(model.variables.sizes.tolist())
        self.countable = self._configurations <= ENUMERABLE
        self.most = _MOST_COUNTED if self.countable else _CELLS // len(model.variables)

    def __call__(self, n: int, rng: np.random.Generator) -> Samples:
        if self.countable and self._configurations <= max(n, _FEW):
            return self.counts(n, rng)
        return self._model.sample(n, rng)

    def counts(self, n: int, rng: np.random.Generator) -> Samples:
        every = self._population
        counts = rng.multinomial(n, every.weights / every.weights.sum())
        seen = counts > 0
        return from_codes(every.variables, every.codes[seen], counts[seen].astype(float))

    @cached_property
    def _population(self) -> Samples:
        return enumerated(self._model)


def sample_counts(model: Model, n: int, rng: int | np.random.Generator = 0) -> Samples:
    """Draw exact samples of a small model as counts of its configurations, at any n.

    The counts are one multinomial draw, so 10^8 samples take no longer than 100.

    Parameters
    ----------
    model : Model or Fit
        A model of at most 2^20 configurations, such as 20 spins.
    n : int
        The number of samples.
    rng : int or numpy.random.Generator, default 0
        The seed or the generator.

    Returns
    -------
    Samples
        A row for each configuration that was drawn, with its count as its weight.

    Raises
    ------
    InputError
        If the model has too many configurations.

    Examples
    --------
    >>> import grise
    >>> data = grise.theory.sample_counts(grise.theory.standard_model("torus", 5), 10**8)
    >>> len(data), int(data.weights.sum())
    (32, 100000000)
    """
    sampler = Sampler(as_model(model))
    if not sampler.countable:
        raise InputError("the model has more than 2^20 configurations: use model.sample(n)")
    if whole("n", n) > _EXACT_COUNTS:
        raise InputError(f"n must be at most {_EXACT_COUNTS:.0e}, for the counts to be exact")
    return sampler.counts(int(n), generator(rng))


def samples_needed(
    model: Model,
    radius: float | None = None,
    min_strength: float | None = None,
    delta: float = 0.05,
    family: Family | None = None,
    constraints: Constraints | None = None,
    *,
    loss: str | Loss = "screening",
    learner: Callable[[Samples], Any] | None = None,
    trials: int = 100,
    rng: int | np.random.Generator = 0,
) -> Threshold:
    """Estimate by simulation the number of samples with which a model's structure is found.

    A trial draws a sample from the model and runs the fast backend's SUPRISE, or your `learner`. It
    succeeds if the structure is exactly right and so are the signs: each clique's table has a
    positive inner product with the true one. The size doubles from 16 until a trial succeeds. Then
    `trials` more are run, at sizes chosen from a logistic curve in log n that is fitted to the
    outcomes so far. A small model's samples are drawn as by `sample_counts`, up to 10^12 of them.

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
        The sets Y_u that SUPRISE is given.
    loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, default "screening"
        The loss that SUPRISE minimises.
    learner : callable, optional
        A function of the `Samples`, in place of SUPRISE. Its samples may have counts as weights. It
        returns a Fit, a Model, a list of cliques, or for spins a matrix of couplings as from
        `grise.rise`, whose edges are the entries of at least `min_strength / 2` in size. Only
        cliques of two or more variables are compared. An `InputError` counts as a failed trial.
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
        If all of the model's parameters are zero, if `family` does not suit the model, if an option
        of SUPRISE comes with a `learner`, or if the learner refuses even the largest sample.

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
    >>> grise.theory.samples_needed(model, learner=grise.rise, trials=10).n < 100_000
    True
    """
    model = as_model(model)
    draw, level = Sampler(model), 1 - fraction("delta", delta)
    given = {"radius": radius, "family": family, "constraints": constraints}
    unused = [name for name, value in given.items() if value is not None]
    unused += ["loss"] if loss != "screening" else []
    if learner is None:
        trial = _suprise_trial(model, draw, radius, min_strength, family, constraints, loss)
    elif unused:
        raise InputError(f"{listing(unused)} would go to SUPRISE, which the learner replaces")
    else:
        trial = LearnerTrial(model, draw, learner, min_strength)

    with withheld() as caught:
        found = threshold(trial, level, whole("trials", trials, 10), generator(rng), draw.most)
    if isinstance(trial, LearnerTrial) and trial.refusal and found.n == np.inf:
        raise trial.refusal
    for text, kind in dict.fromkeys((str(each), type(each)) for each in caught):
        if kind not in (ConvergenceWarning, DataWarning):  # expected at the smallest sizes
            warn(text, kind)
    return found


def _suprise_trial(
    model: Model,
    draw: Sampler,
    radius: float | None,
    min_strength: float | None,
    family: Family | None,
    constraints: Constraints | None,
    loss: str | Loss,
) -> Trial:
    family = family_of(model, family)
    radius, alpha = priors(model, radius, min_strength)
    truth = set(map(frozenset, model.structure))

    def succeeds(n: int, rng: np.random.Generator) -> bool:
        fit = fast.suprise(draw(n, rng), family, radius, alpha, constraints, loss=loss)
        same = set(map(frozenset, fit.structure)) == truth
        return same and _signs_agree(fit.model, model, model.structure)

    return succeeds


class LearnerTrial:
    """Whether a user's function finds the model's cliques of two or more variables."""

    def __init__(
        self, model: Model, draw: Sampler, learner: Any, min_strength: float | None
    ) -> None:
        if not callable(learner):
            raise InputError(f"learner must be a function of the samples, not {learner!r}")
        self._model, self._draw, self._learner = model, draw, learner
        self._min_strength = min_strength
        self._truth = interactions(model.structure)
        if not self._truth:
            raise InputError("the model has no clique of two or more variables to find")
        self.refusal: InputError | None = None  # the learner's, in the last trial

    def __call__(self, n: int, rng: np.random.Generator) -> bool:
        data, self.refusal = self._draw(n, rng), None
        try:
            answer = self._learner(data)
        except InputError as error:  # as when a column of a tiny sample is constant
            self.refusal = error
            return False
        if isinstance(answer, np.ndarray) and answer.dtype.kind not in "US":
            answer = self._thresholded(answer)
        elif self._min_strength is not None:
            raise InputError("min_strength applies only to a learner that returns a matrix")
        if not isinstance(answer, Fit | Model):
            return self._listed(answer) == self._truth
        same = interactions(answer.structure) == self._truth
        return same and _signs_agree(as_estimate(answer), self._model, map(tuple, self._truth))

    def _thresholded(self, matrix: Floats) -> Model:
        """The Ising model of a matrix's large entries, once it is made symmetric."""
        variables = self._model.variables
        if matrix.shape != (len(variables),) * 2 or variables.sizes.max() > 2:
            raise InputError(
                "a learner's matrix must be the couplings of spins, with a row and a column for "
                f"each variable, but its shape is {matrix.shape}"
            )
        alpha = self._min_strength
        if alpha is None:
            alpha = min(np.abs(self._model.table(tuple(c)).values).max() for c in self._truth)
        matrix = (matrix + matrix.T) / 2
        pairs = np.argwhere(np.triu(np.abs(matrix) >= positive("min_strength", alpha) / 2, 1))
        return Model.from_terms(
            {variables.scope((i, j)): matrix[i, j] for i, j in pairs}, variables
        )

    def _listed(self, answer: Any) -> set[frozenset[str]]:
        cliques = list(answer) if is_collection(answer) else [answer]
        if not all(map(is_collection, cliques)):
            raise InputError(
                "a learner must return a Fit, a Model, a matrix or a list of cliques, "
                f"not {type(answer).__name__}"
            )
        variables = self._model.variables
        return interactions(variables.scope(variables.columns(clique)) for clique in cliques)


def interactions(cliques: Iterable[Scope]) -> set[frozenset[str]]:
    """The cliques of two or more variables."""
    return {frozenset(clique) for clique in cliques if len(clique) > 1}


def _signs_agree(found: Model, truth: Model, cliques: Iterable[Scope]) -> bool:
    """Without this, a tiny sample that keeps every clique would match a complete graph."""
    return all(np.vdot(found.table(c).values, truth.table(c).values) > 0 for c in cliques)
