"""The tests of the differences among some groups' networks.

A coupling's estimate is, to first order, the mean of one number for each row. So the rows' numbers
can be permuted, and no permutation needs a fit. They come from one fit to all the groups, which is
accurate even if a group is small, but only if the groups are much alike. Where they clearly are
not, they come from a fit to each.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from grise.data.design import Design, blanks_apart
from grise.data.samples import Samples, from_codes, letter_counts, rows_of
from grise.data.units import Units
from grise.data.variables import Columns, Scope, Variables
from grise.groups.deals import Deals, Flips, Shuffles
from grise.groups.influences import influences, tables_of
from grise.groups.permutation import tests
from grise.learners.selection.job import Job
from grise.learners.selection.terms import TABLE
from grise.model.basis.families import Family
from grise.model.basis.smooth import Smooth
from grise.model.inference.filling import Filled, has_gaps, singly
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import withheld

_CLEAR = 0.001  # the chance that any score of equal groups is taken for a clear difference
_FILLED = 3  # the rows that are expected in a cell, if its variables are independent


class Difference(NamedTuple):
    """What the tests found."""

    p_value: float  # of the whole network
    tested: dict[Scope, list[float]]  # each clique's score, p-value and q-value
    paired: int  # the clusters that have rows in more than one group


def difference(
    groups: Sequence[Samples], family: Family, permutations: int, rng: np.random.Generator
) -> Difference:
    """Test the whole network and each of its cliques. A group's weights sum to its sample size."""
    groups = [singly(data) if has_gaps(data) else data for data in groups]
    pooled = _pooled(groups)
    filled, found = _completed(pooled, family.order), _found(pooled, family)
    common = influences(filled.rows, family, found)
    own = _pseudo_values(filled, groups, family, found)
    for scope in {scope for data in groups for scope in _thin(data, common.places)}:
        own[common.places[scope]] = common.moves[common.places[scope]]

    paired = _shared_clusters(pooled)
    cliques = list(common.places.values())

    def deals(moves: Floats) -> Deals:
        moves = filled.averaged(common.supported(moves)) * pooled.weights.astype(np.float32)
        return Flips(pooled, moves, cliques) if paired else Shuffles(groups, moves, cliques)

    result, apart = tests(deals(common.moves), permutations, rng), deals(own)
    clear = -ndtri(_CLEAR / max(len(cliques), 1))
    scores = np.append(result.z, tests(apart, 0, rng).z)
    if scores.max(initial=0) > clear:
        second = tests(apart, permutations, rng)
        result = second._replace(whole=min(result.whole, second.whole))
    p_value, *figures = result
    scopes = map(family.variables.scope, common.places)
    return Difference(
        p_value, dict(zip(scopes, np.transpose(figures).tolist(), strict=True)), paired
    )


def _pooled(groups: Sequence[Samples]) -> Samples:
    """All the rows, with the group as one more variable."""
    variables, designs = groups[0].variables, [data.design for data in groups]
    name, letters = max(variables, key=len) + "'", tuple(range(len(groups)))
    wider = Variables({**variables, name: letters}, {**variables.stated, name: None})
    labels = np.repeat(letters, list(map(len, groups)))
    codes = np.column_stack([np.vstack([data.codes for data in groups]), labels]).astype(np.uint8)
    strata = [each.strata for each in designs if each.strata is not None]
    design = Design(
        sampling=all(each.sampling for each in designs),
        serial=any(each.serial for each in designs),
        stacked=any(each.stacked for each in designs),
        clusters=_clusters(groups),
        strata=None if len(strata) < len(groups) else np.concatenate(strata),
    )
    return from_codes(wider, codes, np.concatenate([data.weights for data in groups]), design)


def _clusters(groups: Sequence[Samples]) -> Ints | None:
    """The keys of the rows' clusters, if any has one. A row with none gets a key of its own."""
    if all(data.design.clusters is None for data in groups):
        return None
    each = [np.full(len(d), -1) if d.design.clusters is None else d.design.clusters for d in groups]
    return blanks_apart(np.concatenate(each))


def _shared_clusters(pooled: Samples) -> int:
    """How many clusters have rows in more than one group."""
    if pooled.design.clusters is None:
        return 0
    clusters = np.asarray(Units(pooled).of_rows)
    cells = np.unique(np.column_stack([clusters, pooled.codes[:, -1]]), axis=0)
    return int(np.sum(np.bincount(cells[:, 0]) > 1))


def _completed(pooled: Samples, order: int) -> Filled:
    """The rows, with their gaps filled by one model, in which the group is a variable."""
    if not has_gaps(pooled):
        return Filled(pooled, pooled, np.ones(len(pooled), dtype=int), copies=1)
    with withheld():
        return Job(tables_of(pooled.variables, order)).imputation(pooled).filled


def _found(pooled: Samples, family: Family) -> dict[Columns, int]:
    """The cliques that selection keeps in all the rows together, with their degrees."""
    rows = from_codes(family.variables, pooled.codes[:, :-1], pooled.weights, pooled.design)
    with withheld():
        common = Job(family, imputes=False).run(rows)
    assert common._coordinates is not None
    kept, degrees = common.theta.family, common._coordinates.degrees
    degrees = kept.degrees if isinstance(kept, Smooth) else degrees
    return {scope: degrees.get(scope, TABLE) for scope in kept.columns}


def _pseudo_values(
    filled: Filled, groups: Sequence[Samples], family: Family, found: Mapping[Columns, int]
) -> Floats:
    """(parameters, rows): numbers whose mean in a group is its estimate, less the ridge's bias."""
    parts = []
    for start, stop in pairwise(np.cumsum([0, *map(len, groups)])):
        rows = rows_of(filled.rows, filled.span(slice(start, stop)))
        own = influences(rows, family, found)
        parts.append(own.moves * float(rows.weights.sum()) + own.estimates[:, None].astype("f4"))
    return np.hstack(parts)


def _thin(data: Samples, places: Mapping[Columns, Ints]) -> Iterator[Columns]:
    """The tables with a cell that one group can hardly fill, so that its own fit says nothing."""
    n = data.weights.sum()
    rarest = np.array([counts.min() / n for counts in letter_counts(data)])
    for scope, own in places.items():
        lettered = [u for u in scope if not data.variables.is_measured(u)]
        if len(lettered) < len(scope):  # a measurement's parameters are like so many cells
            share = rarest[lettered].prod() / len(own) / _FILLED
        else:
            share = rarest[lettered].prod()
        trend = len(own) == 1 and max(data.variables.shape(scope)) > 2
        if not trend and n * share < _FILLED:
            yield scope
