"""`compare`: from two tables to their fits, and the tests of their difference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from grise.data.intervals import cuts_in
from grise.data.samples import Samples, aligned, from_codes, letter_counts
from grise.data.variables import Variables, check_names, is_collection, sorted_letters
from grise.fit import Fit
from grise.groups.result import GroupComparison
from grise.learning import as_samples, choose_family, learn
from grise.problem.options import MAX_REPEATS
from grise.utils.errors import (
    DataWarning,
    InputError,
    generator,
    listing,
    warn,
    whole,
    withheld,
)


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
    serial: bool = False,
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
    if not is_collection(names) or len(names := tuple(map(str, names))) != 2:
        raise InputError(f"names must be two names, one for each group, not {names!r}")
    check_names(names)
    options = {"order": order, "max_doubt": max_doubt, "ordered": ordered, "serial": serial}
    a, b = _alike(*_cut_alike(first, second, order))
    fits = _fit(a, names[0], options), _fit(b, names[1], options)
    a, b = fits[0]._data, fits[1]._data  # with the letters' orders, and the design
    p_value, tested = difference((a, b), choose_family(a, None, order), permutations, rng)
    return GroupComparison(p_value, fits, (names[0], names[1]), permutations, tested)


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
    ours, theirs = (
        {n: data._cuts.get(n) or cuts_in(x) for n, x in data.variables.items()} for data in (a, b)
    )
    if odd := [name for name in ours if ours[name] != theirs.get(name, ours[name])]:
        raise InputError(
            f"the groups were cut into different bins in {listing(odd)}: pass the frames "
            "or the files themselves, or cut one table before you split it"
        )
    return a, b


def _alike(first: Samples, second: Samples) -> tuple[Samples, Samples]:
    """Both groups, with the same columns and the letters of either."""
    a, b = first.variables, second.variables
    if odd := [name for name in {**a, **b} if name not in a or name not in b]:
        raise InputError(f"the groups must have the same variables: only one has {listing(odd)}")
    alphabets, stated = {}, {}
    for name in a:
        letters = {*a[name], *b[name]}
        full = [own for own in (a, b) if len(own[name]) == len(letters)]
        alphabets[name] = full[0][name] if full else sorted_letters(letters)
        if orders := [own.stated[name] for own in full if name in own.stated]:
            stated[name] = orders[0]
    variables = Variables(alphabets, stated)
    first, second = (
        from_codes(variables, aligned(data, variables).codes, data.weights, data.design)
        for data in (first, second)
    )
    counts = zip(variables, letter_counts(first), letter_counts(second), strict=True)
    if odd := [n for n, x, y in counts if min(x @ (y == 0) - 10, y @ (x == 0) - 10) > 0]:
        warn(
            f"in {listing(odd)}, each group often has a letter that the other never has. If they "
            "are coded differently, the comparison means nothing",
            DataWarning,
        )
    return first, second
