"""`compare`: from two tables to their fits, and the tests of their difference."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.data.intervals import cuts_in
from grise.data.samples import Samples, aligned, from_codes, letter_counts, observations
from grise.data.variables import Scope, Variables, check_names, is_collection, sorted_letters
from grise.fit import Fit
from grise.learners.families import choose_family
from grise.learning import as_samples, learn
from grise.model.edges import direction_of, edges_of
from grise.problem.options import MAX_REPEATS
from grise.utils.errors import (
    DataWarning,
    InputError,
    counted,
    generator,
    listing,
    warn,
    whole,
    withheld,
)
from grise.utils.text import Blocks, Reported, label, printable

LEVEL = 0.05  # the false discovery rate at which the report and the picture say that edges differ
_LEAST, _MOST = 5, 40  # cliques in the report
_OFTEN = 10  # rows with a letter that the other group lacks, beyond which chance is no excuse


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(Reported):
    """The tests of two groups' networks, which `compare` returns.

    Print it for a report, and draw both networks with `grise.plot.groups`.

    Attributes
    ----------
    p_value : float
        The chance of a difference this large, if the groups had the same couplings.
    fits : tuple of Fit
        Each group's own fit, from `learn`.
    names : tuple of str
        The names of the groups.
    permutations : int
        The number of times that the samples were dealt to the groups anew.

    Examples
    --------
    >>> import grise
    >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
    >>> tied = grise.Samples(columns, weights=[300, 100, 100, 300])
    >>> result = grise.compare(tied, grise.Samples(columns, weights=[100] * 4), 99)
    >>> result.p_value, [len(fit.edges()) for fit in result.fits]
    (0.01, [1, 0])
    """

    p_value: float
    fits: tuple[Fit, Fit]
    names: tuple[str, str]
    permutations: int
    _tested: Mapping[Scope, Sequence[float]]  # the score, the p-value and the q-value

    def edges(self) -> list[dict[str, Any]]:
        """List every clique that was tested, the most different first.

        Returns
        -------
        list of dict
            `"p_value"` is for that `"clique"` alone. `"q_value"` allows for the others: of the
            cliques with q at most 0.05, about 5% or fewer are false. `"first"` and `"second"` are
            its effects in the groups' own fits, or 0 where it was not kept. `"first_sign"` and
            `"second_sign"` are its trends or signs there, or None.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> tied = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> (edge,) = grise.compare(tied, grise.Samples(columns, weights=[100] * 4), 99).edges()
        >>> edge["clique"], round(edge["first"], 2), edge["second"], edge["q_value"]
        (('a', 'b'), 0.55, 0.0, 0.01)
        """
        absent = {"first": 0.0, "first_sign": None, "second": 0.0, "second_sign": None}
        by_score = sorted(self._tested.items(), key=lambda item: -item[1][0])
        rows: dict[Scope, dict[str, Any]] = {}
        for clique, (_, p, q) in by_score:
            rows[clique] = {"clique": clique, "p_value": p, "q_value": q, **absent}
        for key, fit in zip(("first", "second"), self.fits, strict=True):
            for edge in [*fit._edges, *edges_of(fit.theta, fit._frequencies, True, fit._noise)]:
                rows[edge["clique"]] |= {key: edge["effect"], f"{key}_sign": direction_of(edge)}
        return sorted(rows.values(), key=lambda row: row["q_value"])

    def _report(self) -> Blocks:
        names, edges = list(map(printable, self.names)), self.edges()
        differ = sum(edge["q_value"] <= LEVEL for edge in edges)
        sizes = [f"{observations(fit._data):,.0f}" for fit in self.fits]
        verdict = "differ" if self.p_value <= LEVEL else "are not shown to differ"
        heading = (
            f"The networks of {names[0]} ({sizes[0]} samples) and {names[1]} ({sizes[1]}) {verdict}"
            f": p = {self.p_value:.2g}, from {counted(self.permutations, 'permutation')}.\n"
            f"Cliques that differ, at a false discovery rate of {LEVEL:.0%}: "
            f"{differ:,} of {len(edges):,}."
        )
        table = [["most different", *names, "p", "q"]]
        for edge in edges[: min(max(differ, _LEAST), _MOST)]:
            effects = [_signed(edge[key], edge[f"{key}_sign"]) for key in ("first", "second")]
            tests = [f"{edge[key]:.2g}" for key in ("p_value", "q_value")]
            table.append([label(edge["clique"]), *effects, *tests])
        note = (
            "The effects are from each group's own fit. An edge that only one fit kept is no "
            "evidence of a difference: go by q. Two tables of one size can differ in their pattern."
        )
        return [heading, table, note]


def compare(
    first: Any,
    second: Any,
    permutations: int = 1000,
    rng: int | np.random.Generator = 0,
    *,
    names: Sequence[str] = ("first", "second"),
    order: int = 2,
    max_doubt: float | None = None,
    ordered: Any = None,
    serial: bool | None = None,
) -> GroupComparison:
    """Test whether two independent groups have different networks, and in which edges.

    The samples are dealt to the groups at random, many times. Every pair is tested, whether or not
    either fit has it. The fields are not tested, so a letter may be commoner in one group.

    Parameters
    ----------
    first, second : Samples, DataFrame, array_like or path
        The groups' samples, with the same variables. They may have weights and missing cells.
    permutations : int, default 1000
        The number of deals. No p-value is below 1 / (permutations + 1).
    rng : int or numpy.random.Generator, default 0
        A seed or a generator.
    names : pair of str, default ("first", "second")
        What the report and the picture call the groups.
    order : int, default 2
        The most variables in a clique that is tested.
    max_doubt : float, optional
        As in `learn`, for each group's own fit. It does not affect the tests.
    ordered : list of str or dict, optional
        As in `learn`. A pair of ordered variables is tested in its trend, unless all the rows
        together show that it is more than a trend.
    serial : bool, default False
        Whether each group is a time series. Then blocks of rows are dealt.

    Returns
    -------
    GroupComparison
        With the whole network's `p_value`, the tests of the `edges`, and the two `fits`. Print it,
        or draw it with `grise.plot.groups`.

    Raises
    ------
    InputError
        If the groups have different variables, or `learn` refuses one of them.

    Warns
    -----
    DataWarning
        If the groups seem to code a variable differently, and wherever `learn` warns of a group.

    Examples
    --------
    >>> import grise
    >>> young = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(500, rng=0)
    >>> old = grise.Model.from_terms({("a", "b"): 0.5, ("c",): 0.3}).sample(300, rng=1)
    >>> result = grise.compare(young, old)
    >>> result.p_value < 0.01, [e["clique"] for e in result.edges() if e["q_value"] < 0.05]
    (True, [('b', 'c')])
    """
    from grise.groups.difference import difference  # imported late, as it loads much of scipy

    permutations, rng = whole("permutations", permutations, most=MAX_REPEATS), generator(rng)
    if is_collection(names):
        names = tuple(map(str, names))
    if not is_collection(names) or len(names) != 2:
        raise InputError(f"names must be two names, one for each group, not {names!r}")
    check_names(names)
    options = {"order": order, "max_doubt": max_doubt, "ordered": ordered, "serial": serial}
    a, b = _alike(*_cut_alike(first, second, order))
    fits = _fit(a, names[0], options), _fit(b, names[1], options)
    a, b = fits[0]._data, fits[1]._data  # with the letters' orders, and the design
    p_value, tested = difference((a, b), choose_family(a, None, order), permutations, rng)
    return GroupComparison(p_value, fits, (names[0], names[1]), permutations, tested)


def _signed(effect: float, sign: int | None) -> str:
    if sign:
        return f"{sign * effect:+.3f}"
    return f"{effect:.3f}" if effect else "none"


def _fit(data: Samples, name: str, options: dict[str, Any]) -> Fit:
    """A group's fit. Its warnings and errors name the group."""
    with withheld() as caught:
        try:
            fit = learn(data, **options)
        except InputError as error:
            raise InputError(f"in the group {name!r}: {error}") from None
    for each in caught:
        warn(f"in the group {name!r}: {each}", type(each))
    return fit


def _cut_alike(first: Any, second: Any, order: int) -> tuple[Samples, Samples]:
    """Both groups, with any continuous column cut at the same values."""
    a = as_samples(first, order)
    b = as_samples(second, order, a._cuts)
    if a._cuts != b._cuts:
        a = as_samples(first, order, b._cuts)
    ours, theirs = _cuts(a), _cuts(b)
    odd = [name for name in ours if name in theirs and ours[name] != theirs[name]]
    if odd:
        raise InputError(
            f"the groups were cut into different bins in {listing(odd)}: pass the frames "
            "or the files themselves, or cut one table before you split it"
        )
    return a, b


def _cuts(data: Samples) -> dict[str, Any]:
    """Where each column was cut: as it was read, or else as its letters say."""
    return {name: data._cuts.get(name) or cuts_in(own) for name, own in data.variables.items()}


def _alike(first: Samples, second: Samples) -> tuple[Samples, Samples]:
    """Both groups, with the same columns and the letters of either."""
    a, b = first.variables, second.variables
    odd = [name for name in {**a, **b} if name not in a or name not in b]
    if odd:
        raise InputError(f"the groups must have the same variables: only one has {listing(odd)}")
    alphabets, stated = {}, {}
    for name in a:
        letters = {*a[name], *b[name]}
        full = [own for own in (a, b) if len(own[name]) == len(letters)]
        alphabets[name] = full[0][name] if full else sorted_letters(letters)
        orders = [own.stated[name] for own in full if name in own.stated]
        if orders:
            stated[name] = orders[0]
    variables = Variables(alphabets, stated)
    first, second = (
        from_codes(variables, aligned(data, variables).codes, data.weights, data.design)
        for data in (first, second)
    )
    for name, x, y in zip(variables, letter_counts(first), letter_counts(second), strict=True):
        if x[y == 0].sum() > _OFTEN and y[x == 0].sum() > _OFTEN:
            odd.append(name)
    if odd:
        warn(
            f"in {listing(odd)}, each group often has a letter that the other never has. If they "
            "are coded differently, the comparison means nothing",
            DataWarning,
        )
    return first, second
