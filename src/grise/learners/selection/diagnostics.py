"""Checks for columns that have too little data or too many letters, or that others determine."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations
from math import prod

import numpy as np

from grise.data.responses import (
    response_counts,
    rows_at,
)
from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.learners.selection.network import Node
from grise.learners.selection.terms import RARE
from grise.utils.arrays import Flags, Floats, Ints, distinct_rows
from grise.utils.errors import DataWarning, InputError, listing, warn
from grise.utils.text import some

_MOST = 12  # the most findings listed in one warning
_BLIND = ". An edge between two determined columns cannot be seen, so leave copies out"
_POOL = ". To pool rare letters, pass --pool 5 (pool= in read_samples)"
# These decide only what is warned of or refused, and change no fit.
_SHARE = 0.01  # a letter in fewer than RARE rows is named if it is also in less than this share
_STARVED = 0.1  # a node's fit on this share of its rows has three times the standard errors
_SECONDS = 5e-9  # for a row and an entry, in one test of a large table and over all rounds
_CROWDED = 10  # large tables at a node, beyond which the work is out of proportion to the data
_PATIENCE = 2  # minutes
_TWINS = 0.9995  # a correlation of levels that leaves under half a level of 40 unexplained
_REPEATS = 5  # a fair coin repeats itself so often once in 32 times, and two letters must do so


def warn_of_degenerate_columns(data: Samples, nodes: Mapping[int, Node]) -> None:
    """Warn once about letters seen seldom or never, and columns that other columns determine."""
    names, told, poolable = data.variables.names, dict[frozenset[int], str](), False
    for column, node in nodes.items():
        blanket = node.blanket
        if data.variables.is_measured(column):
            sources = _twins(data, column, blanket.neighbours)
        elif _is_predictable(node):
            sources = _sources(blanket.neighbours, blanket.contexts, blanket.counts)
        else:
            continue
        if sources:
            told.setdefault(frozenset([column, *sources]), _function(names, column, sources))
    found = list(told.values())
    for column in nodes:
        name, counts = names[column], response_counts(data, column)
        alphabet = data.variables[name]
        if name in data.variables.measured:
            continue
        if once := [letter for letter, n in zip(alphabet, counts, strict=True) if 0 < n <= 1]:
            found.append(f"{name!r} has {listing(once)} only once")
        most = min(RARE, _SHARE * counts.sum()) * (len(alphabet) > 2)
        if rare := [letter for letter, n in zip(alphabet, counts, strict=True) if 1 < n < most]:
            found.append(f"{name!r} has {listing(rare)} in under {RARE} rows")
        poolable |= len(alphabet) > 2 and bool(once or rare)
        if never := [letter for letter, n in zip(alphabet, counts, strict=True) if not n]:
            found.append(f"{name!r} never has {listing(never)}")
    if found:
        more = f"; and {len(found) - _MOST:,} more" if len(found) > _MOST else ""
        warn(
            f"{'; '.join(found[:_MOST])}{more}. The parameters there are kept finite by a light "
            "ridge, so do not read much into their size" + _BLIND * bool(told) + _POOL * poolable,
            DataWarning,
        )


def warn_of_copies(data: Samples, scopes: Sequence[Columns]) -> None:
    """Warn of columns that their neighbours in a fit of SUPRISE determine."""
    names, around, found = data.variables.names, defaultdict(set), dict[frozenset[int], str]()
    for scope in scopes:
        for a, b in permutations(scope, 2):
            around[a].add(b)
    for column in data.variables.nodes_in(tuple(sorted(around, reverse=True))):
        neighbours, letters = sorted(around[column]), data.variables.sizes[column]
        rows = rows_at(data, column)
        contexts = rows.codes[:, neighbours]
        first, labels = distinct_rows(contexts)
        cells = labels * letters + rows.codes[:, column]
        counts = np.bincount(cells, rows.weights, len(first) * letters).reshape(len(first), -1)
        if sources := _sources(neighbours, contexts[first], counts.astype(float)):
            found.setdefault(frozenset([column, *sources]), _function(names, column, sources))
    if found:
        warn(
            f"{'; '.join(list(found.values())[:_MOST])}. The best parameters there are infinite, "
            f"so only the radius and tol limit them{_BLIND}",
            DataWarning,
        )


def _function(names: Sequence[str], column: int, sources: list[int]) -> str:
    return f"{names[column]!r} is a function of {listing(names[c] for c in sources)}"


def check_coverage(data: Samples, nodes: Mapping[int, Node]) -> None:
    """Raise if a clique has no usable row; warn if missing neighbours leave a node few rows."""
    names, starved = data.variables.scope, []
    for column, node in nodes.items():
        counts = response_counts(data, column)
        for scope in node.blanket.scopes:
            ends = data.variables.nodes_in(scope)
            if len(scope) > 1 and not any(nodes[u].blanket.totals.any() for u in ends):
                raise InputError(
                    f"{names(scope)} cannot be fitted: no row has one of its variables together "
                    "with all of that one's neighbours"
                )
        used = node.blanket.totals.sum()
        if used < _STARVED * counts.sum():
            starved.append(f"{names([column])[0]!r} ({used:,.10g} of {counts.sum():,.10g})")
    if starved:
        warn(
            f"few of the rows that have {some(starved)} also have all its neighbours, and its "
            "field and edges rest on those. The default, missing='impute', uses every row",
            DataWarning,
        )


def check_overlap(data: Samples) -> None:
    """Warn of pairs whose dependence no row can show, so that only the model speaks for it."""
    seen, names = data.codes != MISSING, data.variables.names
    gappy = np.flatnonzero(~seen.all(axis=0) & seen.any(axis=0)).tolist()
    apart, gated = [], []
    for u in gappy:
        rows = data.codes.T.compress(seen[:, u], axis=1)  # (variables, rows that have u)
        lowest, highest = rows.min(axis=1), (rows + 1).max(axis=1) - 1  # MISSING + 1 is 0
        apart += [f"{names[u]!r} and {names[v]!r}" for v in gappy if v > u and lowest[v] == MISSING]
        for v in np.flatnonzero((lowest == highest) & (lowest != MISSING)).tolist():
            if v != u and _decides(data, v, int(lowest[v]), seen[:, u]):
                gated.append(
                    f"{names[u]!r} where {names[v]!r} is {data.variables[names[v]][lowest[v]]!r}"
                )
    if apart:
        warn(f"no row has both {some(apart)}, so an edge there cannot be seen", DataWarning)
    if gated:
        warn(
            f"the table only has {some(gated)}. An edge between such a pair cannot be seen, and "
            "what the model fills in elsewhere is a guess. If a blank there is an answer, pass "
            "missing='letter' (--missing letter)",
            DataWarning,
        )


def _decides(data: Samples, column: int, letter: int, rows: Flags) -> bool:
    """Whether some rows, which all have one letter, are too many for that to be chance."""
    codes = data.codes[:, column]
    known = codes != MISSING
    share = data.weights @ (codes == letter) / (data.weights @ known)
    return bool(share ** (data.weights @ (rows & known)) < 1e-6)


def varying(counts: Sequence[Floats], members: Ints) -> Flags:
    """Which scopes have no constant column, by each variable's counts of letters."""
    varies = np.array([np.count_nonzero(own) > 1 for own in counts] + [True])
    return np.asarray(varies[members].all(axis=1))


def check_workload(data: Samples, large: Sequence[Columns]) -> None:
    """Refuse a search among so many large tables that their refits would take many minutes."""
    counts, entries = np.zeros((2, len(data.variables)))
    for scope in large:
        ends = list(data.variables.nodes_in(scope))
        counts[ends] += 1
        entries[ends] += prod(data.variables.shape(scope))
    minutes = _SECONDS * len(data) * (counts @ entries) / 60
    if counts @ entries > _CROWDED * entries.sum() and minutes > _PATIENCE:
        raise InputError(
            f"about {len(large):,} tables of many letters look "
            f"worth keeping, and testing each would take over {minutes:,.0f} minutes. Pass "
            "goal='prediction' (--goal prediction), which fits them all at once, or merge rare "
            "letters. For an alignment, see grise.contacts"
        )


def _twins(data: Samples, column: int, neighbours: list[int]) -> list[int]:
    """A neighbour whose ranks are those of a measurement, or their reverse; or []."""
    for other in filter(data.variables.is_measured, neighbours):
        pair = data.codes[:, [column, other]]
        pair = pair[pair.max(axis=1) != MISSING]
        if pair.size and np.ptp(pair, axis=0).all() and abs(np.corrcoef(pair.T)[0, 1]) > _TWINS:
            return [other]
    return []


def _is_predictable(node: Node) -> bool:
    """Whether the fit removes much of a node's entropy, as it must if the node is determined."""
    counts = node.blanket.counts.sum(axis=0)
    counts = counts[counts > 0]
    fitted = node.point.value - node.loss.ridge @ node.point.beta**2 / 2
    return bool(fitted < 0.5 * counts @ np.log(counts.sum() / counts))


def _sources(neighbours: list[int], contexts: Ints, counts: Floats) -> list[int]:
    """A minimal set of neighbours that determines the node's letter, or [] if there is none."""
    kept = list(range(len(neighbours)))
    if not kept or ((counts > 0).sum(axis=1) > 1).any():
        return []
    for place in list(kept):
        fewer = [other for other in kept if other != place]
        if ((_merged(contexts[:, fewer], counts) > 0).sum(axis=1) <= 1).all():
            kept = fewer
    counts = _merged(contexts[:, kept], counts)
    if ((counts > 0).sum(axis=1) > 1).any():  # equal contexts may have been listed apart
        return []
    repeats = counts.sum(axis=0) - (counts > 0).sum(axis=0)
    convincing = (repeats >= _REPEATS).sum() > 1 and 2 * len(counts) <= counts.sum()
    return [neighbours[place] for place in kept] if convincing else []


def _merged(contexts: Ints, counts: Floats) -> Floats:
    """The letter counts, summed over equal contexts."""
    first, labels = distinct_rows(contexts)
    merged = np.zeros((len(first), counts.shape[1]))
    np.add.at(merged, labels, counts)
    return merged
