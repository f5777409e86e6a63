"""The tests of the difference between two groups' fits."""

import warnings

import numpy as np

from grise.core.basis.families import Family
from grise.core.data.design import Design
from grise.core.data.samples import from_codes
from grise.core.results.fit import Fit
from grise.core.results.groups import GroupComparison
from grise.groups.influences import influences
from grise.groups.permutation import Units, tests
from grise.selection import Job


def difference(
    fits: tuple[Fit, Fit],
    family: Family,
    permutations: int,
    rng: np.random.Generator,
    names: tuple[str, str] = ("first", "second"),
) -> GroupComparison:
    """Test each clique of the family, on the rows that the fits were learned from."""
    a, b = groups = fits[0]._data, fits[1]._data  # merged, with weights that sum to their sizes
    design = Design(sampling=a.design.sampling and b.design.sampling, serial=a.design.serial)
    codes, weights = np.vstack([a.codes, b.codes]), np.append(a.weights, b.weights)
    pooled = from_codes(a.variables, codes, weights, design)
    with warnings.catch_warnings(action="ignore"):
        common = Job(family).run(pooled)
    trends = common._free_coordinates().trends
    found = {scope: scope not in trends for scope in common.theta.family.columns}
    moves, places = influences(pooled, np.arange(len(pooled)) >= len(a), family, found)
    p_value, *figures = tests(Units.of(groups, moves), list(places.values()), permutations, rng)
    tested = dict(zip(map(a.variables.scope, places), np.transpose(figures).tolist(), strict=True))
    return GroupComparison(p_value, fits, names, permutations, tested)
