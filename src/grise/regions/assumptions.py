"""The rows to which the argument applies, and why it does not apply to others."""

from __future__ import annotations

import math

from grise.data.measurements import with_absent_letter
from grise.data.samples import Samples, check_weighting, complete
from grise.data.serial import lagged_pair, with_time_order
from grise.data.series import in_time_order
from grise.data.transitions import Transitions
from grise.data.weighting import are_whole
from grise.learners.lags import Lagging
from grise.model.basis.families import Family
from grise.model.inference.filling import has_gaps
from grise.utils.errors import InputError, listing, one_of, withheld

MISSING = ("refuse", "drop", "letter")
_NEEDS = "a confidence region needs rows that are independent, or that are transitions"


def usable_rows(data: Samples, missing: str, lag: int | None, serial: bool | None) -> Samples:
    """The rows, with any past beside them. It raises if the region would not be valid."""
    one_of("missing", missing, MISSING)
    _check_design(data)
    if data.variables.measured:
        raise InputError(
            f"{listing(data.variables.measured)} are measured, and a confidence region is for "
            "discrete variables: leave them out, or cut them at values that you chose beforehand"
        )
    if lag:
        data = Lagging.of(in_time_order(data), lag, pooled=False).steps()
    elif serial is not False and not isinstance(data, Transitions):
        _check_order(data, serial)
    if missing == "refuse" and has_gaps(data):
        raise InputError(
            "some rows are incomplete, and the region is valid without them only if cells are "
            "missing completely at random. To assume so, pass missing='drop' (--missing drop); to "
            "take a blank for an answer, pass missing='letter'"
        )
    return with_absent_letter(data) if missing == "letter" else complete(data)


def check_letters(data: Samples) -> None:
    """Raise if a variable has one letter, as its terms would then seem to be proved absent."""
    constant = [name for name, letters in data.variables.items() if len(letters) == 1]
    if constant:
        raise InputError(
            f"only one letter of {listing(constant)} occurs: declare the others, with the "
            "alphabets of Samples or a codebook, or leave it out"
        )


def _check_design(data: Samples) -> None:
    design = data.design
    with withheld():
        check_weighting(data)
    if design.sampling:
        raise InputError(
            f"{_NEEDS}, and a survey's weights say that these were not drawn alike. If the weights "
            "count repeats, pass weighting='counts' (--weighting counts)"
        )
    if design.grouped:
        raise InputError(
            f"{_NEEDS}, and these come in clusters or strata. Keep one row of each cluster; or if "
            "they are independent after all, pass cluster=False (--no-cluster)"
        )
    if not are_whole(data.weights[data.weights > 0]):
        raise InputError("a confidence region needs whole counts of rows, and these are fractions")


def _check_order(data: Samples, serial: bool | None) -> None:
    if with_time_order(data, serial, quiet=True).serial or lagged_pair(data):
        raise InputError(
            f"{_NEEDS}, and these depend on the rows before. If each is drawn given the last, pass "
            "lag=1 (--lag 1); if they are independent, pass serial=False (--no-serial)"
        )


def in_words(family: Family) -> str:
    """What a family is, and whether it lacks some scopes of its order."""
    every = sum(math.comb(len(family.variables), size + 1) for size in range(family.order))
    is_whole = family.variables.given or len(family.members) == every  # a lag has no Family
    part = "" if is_whole else f" on {len(family.members):,} of the {every:,} scopes"
    return f"the {family.basis} family of order {family.order}{part}"
