"""Rows from Gibbs chains, and whether the chains agree with one another and with the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from grise.data.measurements import by_quartile, in_quartiles
from grise.data.resampling import drawn
from grise.data.samples import Samples, from_codes, letter_counts
from grise.data.variables import Variables
from grise.utils.arrays import Codes, Floats
from grise.utils.errors import ConvergenceWarning, counted, warn
from grise.utils.progress import watching

if TYPE_CHECKING:
    from grise.model.inference.gibbs import Gibbs, State

CHAINS = 256
LEAST_DRAWS = 20  # from each chain, however few rows are wanted, so that chains can be compared
AGREEMENT = 1.1  # the customary limit on R-hat
_STUCK = 1.5  # the R-hat from which chains may be in different modes
_GROSS = 0.15  # a difference in a letter's frequency that no sound fit has


def run(
    gibbs: Gibbs, state: State, count: int, burn_in: int, thin: int, rng: np.random.Generator
) -> Codes:
    """Advance the chains, and return `count` draws of them: (draws, variables, chains)."""
    draws, sweeps = np.empty((count, *state.letters.shape), np.uint8), burn_in + count * thin
    with watching("Gibbs sampling", sweeps, "sweeps") as watcher:
        for done in range(1, sweeps + 1):
            gibbs.sweep(state, rng)
            if done > burn_in and not (done - burn_in) % thin:
                draws[(done - burn_in) // thin - 1] = state.letters
            watcher.reach(done)
    return draws


def started(gibbs: Gibbs, starts: Samples | None, rng: np.random.Generator) -> State:
    """Chains at rows that are drawn from `starts`, or else uniformly."""
    if starts is None:
        return gibbs.uniform(CHAINS, rng)
    return gibbs.start(drawn(starts, CHAINS, rng), rng)


def as_codes(draws: Codes) -> Codes:
    """(rows, variables). Neighbouring rows are from different chains."""
    return draws.transpose(0, 2, 1).reshape(-1, draws.shape[1])


def r_hat(draws: Codes, variables: Variables) -> Floats:
    """Gelman and Rubin's split R-hat for each variable: the largest over its letters' indicators.

    It is about 1 when each letter has the same frequency in every half of every chain.
    """
    if variables.measured:  # a narrow level is too rare to tell chains apart
        coarse = in_quartiles(from_codes(variables, as_codes(draws)))
        variables = coarse.variables
        draws = coarse.codes.reshape(len(draws), -1, len(variables)).transpose(0, 2, 1)
    half = len(draws) // 2
    halves = np.concatenate([draws[:half], draws[-half:]], axis=2)  # (half, variables, chains)
    worst = np.ones(draws.shape[1])
    for letter in range(variables.sizes.max()):
        shares = (halves == letter).mean(axis=0)
        # Adding the variance of one occurrence keeps a very rare letter from causing a false alarm.
        within = (shares * (1 - shares)).mean(axis=1) * half / (half - 1) + 1 / halves[:, 0].size
        worst = np.maximum(worst, np.sqrt((half - 1) / half + shares.var(axis=1) / within))
    return worst


def check_agreement(draws: Codes, variables: Variables, burn_in: int, thin: int) -> None:
    """Warn if the chains disagree."""
    ratios = r_hat(draws, variables)
    doubtful = int((ratios > AGREEMENT).sum())
    if not doubtful:
        return
    longer = f"burn_in (now {burn_in}) and thin (now {thin})"
    advice = f"Raise {longer}"
    if ratios.max() > _STUCK:
        advice = (
            "The model may have several modes. To sample one, pass start (--start); if it was "
            f"learned, check it against its data (--check). Otherwise raise {longer}"
        )
    warn(
        f"the Gibbs chains disagree on {counted(doubtful, 'variable')}, "
        f"most on {variables.names[ratios.argmax()]!r} (R-hat {ratios.max():.2f}, "
        f"where {AGREEMENT} is the limit), so the rows may not follow the model. {advice}",
        ConvergenceWarning,
    )


def check_likeness(codes: Codes, size: int, variables: Variables, seen: Sequence[Floats]) -> bool:
    """Warn, and return False, if rows worth `size` samples are far from the frequencies `seen`."""
    shares = [counts / len(codes) for counts in letter_counts(from_codes(variables, codes))]
    seen = by_quartile(variables, seen)[1]
    variables, shares = by_quartile(variables, shares)
    excess = [(own - data) * data.any() for own, data in zip(shares, seen, strict=True)]
    u = int(np.argmax([own.max() for own in excess]))
    letter = excess[u].argmax()
    if excess[u][letter] < _GROSS + 2 / np.sqrt(size):
        return True
    name = variables.names[u]
    warn(
        f"the model does not reproduce the data that it was learned from: {name!r} is "
        f"{variables[name][letter]!r} in {shares[u][letter]:.0%} of these rows, and in "
        f"{seen[u][letter]:.0%} of the data. A model can predict each variable from the others, "
        "and still put its weight on a mode that the data seldom or never visits. See fit.check() "
        "and fit.refine() (--check, --refine)",
        ConvergenceWarning,
    )
    return False
