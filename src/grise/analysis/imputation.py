"""A model of an incomplete table, by stochastic EM, and what its completions do to error bars.

If cells are missing at random (whether one is missing depends only on observed cells), then a
missing cell follows the model's own distribution given the rest of its row. So the mean of a score
over a row's completions is again unbiased. EM completes the rows and fits them, until that settles.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grise.analysis.sandwich import Sandwich, Scores
from grise.analysis.statistics import Statistics
from grise.data.samples import MISSING, Samples, letter_counts
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.scopes import packed
from grise.model.inference.filling import APART, Chains, Filled, filled_by
from grise.model.inference.gibbs import Gibbs
from grise.problem.losses import PSEUDO_LIKELIHOOD
from grise.utils import memory
from grise.utils.arrays import Floats

# EM alone closes only the share of the distance that the observed cells have of the information.
# Nesterov's momentum makes that its square root. More would amplify the noise of the draws.
_MOMENTUM = 0.6
_SWEEPS = 2  # between steps
_CHAINS = 3000  # up to this many, more chains cost next to nothing
_LEAST, _MOST = 3, 10  # completions of a row. Three add at most a twelfth to a variance
_FOR_ERRORS = 8  # completions, from which the missing information is measured
_BLOCK = 2**21  # scores that are held at once

Refit = Callable[[Samples, Floats], Floats]  # from complete rows and a start, to the minimiser


@dataclass(frozen=True, eq=False)
class Imputation:
    """A table's completions, and the model that drew them."""

    filled: Filled
    family: Family
    coordinates: Coordinates
    precisions: Mapping[Columns, Floats]  # of the ridge, in each node's loss
    beta: Floats

    def through(self, scores: Scores) -> tuple[Samples, Scores]:
        """From the scores of the completed rows, the given rows and their own scores.

        A row acts on an estimate through its completions, and also through the model that completes
        all the other rows (Robins and Wang, 2000).
        """
        statistics, filled = Statistics(self.family, self.coordinates), self.filled
        memory.require(64 * len(self.beta) ** 2, "the missing information", "Use bootstrap()")
        gibbs = sampler(statistics, self.beta, filled.given)
        fresh = filled_by(gibbs, filled.given, _FOR_ERRORS, np.random.default_rng(1))
        theta, nodes = statistics.theta(self.beta), self.family.variables
        own = Sandwich(fresh.rows, self.coordinates, theta, PSEUDO_LIKELIHOOD, nodes)
        observed = (
            own.dense_hessian()
            + np.diag(own.ridge(self.precisions))
            + _slopes(fresh, own.scores, statistics)
        )
        carried = np.linalg.solve(observed.T, _slopes(filled, scores, statistics).T).T

        def of_given(rows: slice) -> Floats:
            direct = filled.averaged(scores(filled.span(rows)), rows)
            on_model = fresh.averaged(own.scores(fresh.span(rows)), rows)
            return np.asarray((direct - carried @ on_model) * filled.shared[rows])

        return filled.given, of_given


def _slopes(filled: Filled, scores: Scores, statistics: Statistics) -> Floats:
    """(scores, beta): how the sum of the mean scores moves with the model that completes the rows.

    That is their covariance with its statistics, among the completions of each row.
    """
    total = np.zeros((len(scores(slice(0, 1))), statistics.size))
    height = max(_BLOCK // max(total.shape) // filled.copies, 32)
    for start in range(0, len(filled.given), height):
        rows = slice(start, start + height)
        span, times = filled.span(rows), filled.times[rows]
        own, drawn = scores(span), (times > 1).repeat(times)
        own -= filled.averaged(own, rows).repeat(times, axis=1)
        weighted = (own * filled.rows.weights[span])[:, drawn]
        values = statistics.of(filled.rows.codes[span][drawn])
        total += weighted.astype(np.float32) @ values.astype(np.float32)
    return total * filled.copies / (filled.copies - 1)


def sampler(statistics: Statistics, beta: Floats, data: Samples) -> Gibbs:
    """A sampler whose draws do not depend on the order of the columns."""
    ranks = np.argsort(np.argsort(data.variables.names))
    return Gibbs(statistics.cells, statistics.tables @ beta, ranks)


def maximised(
    data: Samples, statistics: Statistics, beta: Floats, refit: Refit
) -> tuple[Filled, Floats]:
    """The completions at EM's fixed point, and that point: the mean of the later steps."""
    gaps = data.codes == MISSING
    incomplete = max(int(gaps.any(axis=1).sum()), 1)
    copies = int(np.clip(max(_CHAINS, len(data)) // incomplete, 1, _MOST))
    chains = Chains(data, sampler(statistics, beta, data), copies, np.random.default_rng(0))
    chains.run(APART)
    path, ahead = [beta], beta
    for _ in range(steps_for(data, statistics.cells.scopes)):
        chains.run(_SWEEPS)
        path.append(refit(chains.filled().rows, ahead))
        ahead = path[-1] + _MOMENTUM * (path[-1] - path[-2]) * (len(path) > 2)
        chains.gibbs.load(statistics.tables @ ahead)
    beta = np.mean(path[len(path) // 2 :], axis=0)
    chains.gibbs.load(statistics.tables @ beta)
    chains.branch(max(copies, _LEAST))
    return chains.filled(), beta


def steps_for(data: Samples, scopes: Sequence[Columns]) -> int:
    """EM's steps, by the scope that is least often whole: 4 if nearly always, 13 if half so."""
    least = least_whole(data, scopes)
    return int(3 + 10 * np.sqrt(max(1 - least, 0) / max(least, 0.01)))


def least_whole(data: Samples, scopes: Sequence[Columns]) -> float:
    """About the least share of the rows that have all the cells of one of these scopes."""
    return float(shares_seen(data)[packed(scopes)].prod(axis=1).min(initial=1))


def shares_seen(data: Samples) -> Floats:
    """(variables and PAD,): the share of the rows in which each is observed."""
    return np.append([counts.sum() for counts in letter_counts(data)] / data.weights.sum(), 1)
