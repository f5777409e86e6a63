"""The most probable letters of a row's missing cells, and how probable they are.

Both `fill` and the likelihood follow: the probability of a row's observed cells is that of the
completed row, divided by that of its completion given those cells.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grise.data.samples import MISSING
from grise.model.inference.conditionals import Conditionals, marginals
from grise.model.inference.elimination import Elimination
from grise.utils.arrays import Codes, Floats, Ints

if TYPE_CHECKING:
    from grise.model.inference.gibbs import Gibbs

_CHAINS, _STEPS = 64, 200  # of annealing, for each row that cannot be solved exactly
_QUENCH = np.geomspace(1, 100, 40)  # the inverse temperatures that follow, on the way to a maximum


class Completions(NamedTuple):
    """For each row."""

    best: Codes  # the row, completed
    log_shares: Floats  # the log of the completion's probability, given the observed cells
    errors: Floats  # the standard error of that, which is 0 unless it was simulated


def completions(model: Conditionals, codes: Codes) -> Completions:
    best, log_shares, errors = codes.copy(), np.zeros(len(codes)), np.zeros(len(codes))
    for rows, enumeration in model.dense_rows(codes):
        if enumeration:
            best[rows], log_shares[rows] = enumeration.best(codes[rows])
        else:
            best[rows], log_shares[rows], errors[rows] = _annealed(model.gibbs, codes[rows])
    for patch, rows in model.patches(codes, _incomplete(best)).items():
        maxima = model.eliminations(patch, codes[rows], best=True)
        sums = model.eliminations(patch, codes[rows])
        for (part, maximum), (_, total) in zip(maxima, sums, strict=True):
            letters = [own.argmax(axis=1) for own in marginals(maximum)]
            best[rows[part, None], patch] = np.transpose(letters)
            log_shares[rows[part]] += _log_probability(total, letters)
    # What is left are dense patches of a sparse model. Their rows' other patches are filled.
    for rows in model.batches(_incomplete(best)):
        best[rows], shares, errors[rows] = _annealed(model.gibbs, best[rows])
        log_shares[rows] += shares
    return Completions(best, log_shares, errors)


def _incomplete(codes: Codes) -> Ints:
    return np.flatnonzero((codes == MISSING).any(axis=1))


def _log_probability(elimination: Elimination, letters: list[np.ndarray]) -> Floats:
    """That of one letter of each variable in each row, by the chain rule."""
    cells = [*letters, np.arange(len(letters[0]))]
    factors = [
        distribution[tuple(cells[axis] for axis in (*given, column))]
        for column, given, distribution in elimination.steps
    ]
    return np.asarray(np.log(factors).sum(axis=0))


def _annealed(gibbs: Gibbs, codes: Codes) -> Completions:
    """Annealed importance sampling gives each row's sum. Its chains then cool on to a maximum."""
    rng, chains = np.random.default_rng(0), codes.repeat(_CHAINS, axis=0)
    state, free = gibbs.start(chains, rng), np.ascontiguousarray(chains.T == MISSING)
    logs = np.log(gibbs.cells.sizes) @ free
    for step in range(1, _STEPS + 1):
        logs += gibbs.energies(state) / _STEPS
        gibbs.sweep(state, rng, step / _STEPS, free)
    for beta in _QUENCH:
        gibbs.sweep(state, rng, beta, free)
    logs, energies = logs.reshape(-1, _CHAINS), gibbs.energies(state).reshape(-1, _CHAINS)
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    log_sums = logs.max(axis=1) + np.log(weights.mean(axis=1))
    errors = weights.std(axis=1, ddof=1) / weights.mean(axis=1) / np.sqrt(_CHAINS)
    winners = np.arange(len(codes)) * _CHAINS + energies.argmax(axis=1)
    return Completions(state.letters.T[winners], energies.max(axis=1) - log_sums, errors)
