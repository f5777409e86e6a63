"""The columns that say which cluster and which stratum a row belongs to, and when it was taken."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grise.data.clocks import are_epochs, is_clock_name
from grise.data.columns import Column, Numbers, of_numbers
from grise.data.design import NAMED, Design, guessed_from, keys_of, with_clusters, with_strata
from grise.data.samples import Samples, from_codes
from grise.data.texts import at_a_glance, is_number
from grise.data.units import Units, column_effects
from grise.io.codebook.draft import Draft, Reason
from grise.io.codebook.roles import are_clusters
from grise.io.options import Options
from grise.io.tables.table import Table, likely_numbers
from grise.utils.arrays import Ints
from grise.utils.errors import InputError, listing

_PSU = re.compile(r"(?i)\w*psu(_?id)?")  # a survey's primary sampling units
_STRATA = re.compile(r"(?i)\w*(strat(a|um)?|stra|ststr)(_?id)?")
_REMEDY = "--cluster names another column, and --no-cluster takes the rows as independent"
_REPEATS = "ids that repeat"
_JUDGED = 100  # values, from which a column of times is told to be numbers or dates
_MATERIAL = (
    1.2  # a design effect on a pair's test, from which false edges are several times as many
)


def find(drafts: Sequence[Draft], options: Options, counted: bool) -> None:
    """Ids that repeat are clusters. To be left out of the variables does not change that."""
    free = [
        draft
        for draft in drafts
        if (draft.is_open or draft.entry.role == "left out")
        and ("role" not in draft.given or draft.name in options.drop)
    ]
    named = [draft for draft in drafts if draft.entry.role == "cluster"]
    if options.cluster is False:
        return
    units = [draft for draft in named or free if _PSU.fullmatch(draft.name)]
    strata = [draft for draft in drafts if draft.entry.role == "stratum"]
    strata = strata or [draft for draft in free if _STRATA.fullmatch(draft.name)]
    if len(units) == len(strata) == 1:
        if not named:
            units[0].decide(
                Reason("a survey's units", "took for clusters", _REMEDY), role="cluster"
            )
        if strata[0] in free:
            strata[0].decide(Reason("a survey's strata", "took for strata"), role="stratum")
        return
    if named:
        return
    for draft in free:
        if not draft.is_variable and are_clusters(draft, counted):
            draft.decide(Reason(_REPEATS, "took for clusters", _REMEDY), role="cluster")


def with_groups(samples: Samples, drafts: Sequence[Draft]) -> Design:
    """The samples' design, with the strata and the clusters that the codebook has."""

    def keys(draft: Draft) -> Ints:  # several columns of counts give a row for each
        return np.tile(keys_of(draft.column), len(samples) // draft.rows)

    design = samples.design
    strata = [draft for draft in drafts if draft.entry.role == "stratum"]
    if len(strata) > 1:
        raise InputError(f"only one column can be the strata: {listing(d.name for d in strata)}")
    for draft in strata:
        design = with_strata(design, keys(draft), _why(draft))
    designs = {
        draft.name: with_clusters(design, keys(draft), _why(draft))
        for draft in drafts
        if draft.entry.role == "cluster"
    }
    return _widest(samples, designs) if len(designs) > 1 else next(iter(designs.values()), design)


def with_clocks(
    samples: Samples, drafts: Sequence[Draft], table: Table, options: Options
) -> Design:
    """The samples' design, with the columns that are no variables and may be the rows' times."""
    design = replace(samples.design, longest_step=options.longest_step)
    if options.time is False or len(samples) != table.height:  # as when counts are stacked
        return design.because("clocks", NAMED)
    clocks = {
        draft.name: _clock(table.column(draft.name)) for draft in filter(_may_be_time, drafts)
    }
    # Dates have this role in any codebook, but only the user gives it to numbers.
    booked = [draft.name for draft in drafts if draft.given.get("role") == "time"]
    if options.time or any(isinstance(clocks[name].letters, Numbers) for name in booked):
        named = {name: clocks[name] for name in options.time or booked}
        return design.because("clocks", NAMED, clocks=named)
    return replace(design, clocks=clocks)


def _may_be_time(draft: Draft) -> bool:
    role = draft.entry.role
    if role not in ("left out", "cluster") or draft.given.get("role") == "cluster":
        return role == "time"
    first = [at_a_glance(x) for x in draft.cells.letters[:_JUDGED]]
    numbers = np.array([x for x in first if is_number(x)], dtype=float)
    return is_clock_name(draft.name) or are_epochs(numbers)


def _clock(column: Column) -> Column:
    """A column of times, as numbers unless it has mostly texts."""
    known = [x for x in map(at_a_glance, column.letters[:_JUDGED]) if x is not None]
    if 2 * sum(map(is_number, known)) >= len(known):
        return of_numbers(likely_numbers(column))
    return column


def _why(draft: Draft) -> str:
    if draft.given.get("role") == draft.entry.role:
        return f"you named {draft.name!r}"
    why = draft.reasons[-1].why
    return guessed_from(draft.name) if why == _REPEATS else f"{draft.name!r} has {why}"


def _widest(samples: Samples, designs: dict[str, Design]) -> Design:
    """Of several clusterings, one that allows for the others: schools, and not their classes."""
    tables = {
        name: from_codes(samples.variables, samples.codes, samples.weights, design)
        for name, design in designs.items()
    }
    units = {name: Units(table) for name, table in tables.items()}
    outer: list[str] = []
    for name in sorted(units, key=lambda name: units[name].count):
        if not any(_is_within(units[name], units[other]) for other in outer):
            outer.append(name)
    effects = {name: _pair_effect(tables[name], units[name].count) for name in outer}
    crossed = [name for name in outer if effects[name] > _MATERIAL]
    if len(crossed) > 1:
        raise InputError(
            f"the rows come in groups by {listing(crossed)}, and these cut across each other. Only "
            "one can be the clusters: name it with --cluster, and make the other a variable with "
            "--columns, so that it is allowed for too"
        )
    return designs[max(outer, key=effects.__getitem__)]


def _is_within(inner: Units, outer: Units) -> bool:
    assert inner.of_rows is not None
    assert outer.of_rows is not None
    return len(np.unique(inner.of_rows * outer.count + outer.of_rows)) == inner.count


def _pair_effect(samples: Samples, clusters: int) -> float:
    """The design effect on a pair of the most clustered columns, if they are independent.

    In clusters of m rows with a correlation r, a mean's is 1 + (m - 1) r, and a pair's has r².
    """
    excess = np.sort(column_effects(samples))[-2:] - 1
    return float(1 + excess.prod() / max(len(samples) / clusters - 1, 0.5))
