"""The tests of the difference between two groups' networks.

A coupling's estimate is, to first order, the mean of one number for each row. So the rows' numbers
can be permuted, and no permutation needs a fit. They come from one fit to both groups, which is
accurate even if a group is small, but only if the groups are much alike. Where they clearly are
not, they come from a fit to each.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from grise.data.design import Design
from grise.data.samples import Samples, from_codes, letter_counts
from grise.data.variables import Columns, Scope
from grise.groups.influences import influences
from grise.groups.permutation import Units, tests
from grise.learners.selection.job import Job
from grise.model.basis.families import Family
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import withheld

_CLEAR = 0.001  # the chance that any score of equal groups is taken for a clear difference
_FILLED = 3  # the rows that are expected in a cell, if its variables are independent


def difference(
    groups: tuple[Samples, Samples], family: Family, permutations: int, rng: np.random.Generator
) -> tuple[float, dict[Scope, list[float]]]:
    """The whole network's p-value, and the score, p-value and q-value of each of its cliques.

    Each group's weights sum to its sample size.
    """
    a, b = groups
    design = Design(sampling=a.design.sampling and b.design.sampling, serial=a.design.serial)
    codes, weights = np.vstack([a.codes, b.codes]), np.append(a.weights, b.weights)
    pooled = from_codes(a.variables, codes, weights, design)
    with withheld():
        common = Job(family).run(pooled)
    assert common._coordinates is not None
    trends = common._coordinates.trends
    found = {scope: scope not in trends for scope in common.theta.family.columns}
    _, moves, places = influences(pooled, np.arange(len(pooled)) >= len(a), family, found)
    own = np.hstack([_pseudo_values(data, family, found) for data in groups])
    for scope in {*_thin(a, places), *_thin(b, places)}:
        own[places[scope]] = moves[places[scope]]
    cliques, apart = list(places.values()), Units.of(groups, own)
    result = tests(Units.of(groups, moves), cliques, permutations, rng)
    clear = -ndtri(_CLEAR / max(len(cliques), 1))
    scores = np.append(result.z, tests(apart, cliques, 0, rng).z)
    if scores.max(initial=0) > clear:
        second = tests(apart, cliques, permutations, rng)
        result = second._replace(whole=min(result.whole, second.whole))
    p_value, *figures = result
    scopes = map(a.variables.scope, places)
    return p_value, dict(zip(scopes, np.transpose(figures).tolist(), strict=True))


def _pseudo_values(data: Samples, family: Family, found: Mapping[Columns, bool]) -> Floats:
    """(parameters, rows): numbers whose mean is one group's estimate, less the ridge's bias."""
    estimates, moves, _ = influences(data, np.zeros(len(data), dtype=bool), family, found)
    moves *= data.weights.sum()
    moves += estimates[:, None]
    return moves


def _thin(data: Samples, places: Mapping[Columns, Ints]) -> Iterator[Columns]:
    """The tables with a cell that one group can hardly fill, so that its own fit says nothing."""
    n = data.weights.sum()
    rarest = np.array([counts.min() / n for counts in letter_counts(data)])
    for scope, own in places.items():
        trend = len(own) == 1 and max(data.variables.shape(scope)) > 2
        if not trend and n * rarest[list(scope)].prod() < _FILLED:
            yield scope
