"""The tests of the difference between two groups' networks."""

import warnings

import numpy as np

from grise.core.basis.families import Family
from grise.core.data.design import Design
from grise.core.data.samples import Samples, from_codes
from grise.core.data.variables import Scope
from grise.groups.influences import influences
from grise.groups.permutation import Units, tests
from grise.selection.job import Job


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
    with warnings.catch_warnings(action="ignore"):
        common = Job(family).run(pooled)
    trends = common._free_coordinates().trends
    found = {scope: scope not in trends for scope in common.theta.family.columns}
    moves, places = influences(pooled, np.arange(len(pooled)) >= len(a), family, found)
    p_value, *figures = tests(Units.of(groups, moves), list(places.values()), permutations, rng)
    scopes = map(a.variables.scope, places)
    return p_value, dict(zip(scopes, np.transpose(figures).tolist(), strict=True))
