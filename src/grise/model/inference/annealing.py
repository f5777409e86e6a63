"""log Z and the mean energy, by annealed importance sampling (Neal, 2001)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grise.model.normalisation import Estimate
from grise.utils.arrays import Floats
from grise.utils.errors import ConvergenceWarning, warn
from grise.utils.progress import watching

if TYPE_CHECKING:
    from grise.model.inference.gibbs import Gibbs

_STEPS, _MOST = 250, 16_000  # of the first run, and of the longest
_ENOUGH = 0.5  # the effective share of the chains, from which their spread is a sound error bar
_TOO_FEW = 0.1


def anneal(
    gibbs: Gibbs, chains: int, steps: int | None, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """log Z and the entropy. With no `steps`, the cooling slows down until the chains agree."""
    count = steps or _STEPS
    while True:
        logs, energies = _cool(gibbs, chains, count, rng)
        weights = np.exp(logs - logs.max())
        share = weights.mean() ** 2 / np.mean(weights**2)
        if steps or share >= _ENOUGH or count >= _MOST:
            break
        # The variance of the log weights falls as one over the number of steps.
        count = min(int(count * np.clip(2.5 * logs.var(), 2, 8)), _MOST)
    if share < _TOO_FEW:
        warn(
            f"after annealing in {count:,} steps, the {chains:,} chains are worth only "
            f"{share * chains:.0f}, so log Z may be too low and its error bar too short. "
            "Raise steps",
            ConvergenceWarning,
        )
    log_z = np.log(gibbs.cells.sizes).sum() + logs.max() + np.log(weights.mean())
    weights /= weights.mean()
    energy = np.mean(weights * energies)
    # Each chain's influence on log Z is its weight, and on the mean energy its weighted deviation.
    errors = np.std([weights, weights * (1 + energy - energies)], axis=1, ddof=1) / np.sqrt(chains)
    entropy = Estimate(float(log_z - energy), float(errors[1]))
    return Estimate(float(log_z), float(errors[0])), entropy


def _cool(gibbs: Gibbs, chains: int, steps: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each chain's log weight, and its mean energy over some more sweeps at the end."""
    state, logs, energies = gibbs.uniform(chains, rng), np.zeros(chains), []
    with watching("Annealing", steps, "steps") as watcher:
        for step in range(1, steps + 1):
            logs += gibbs.energies(state) / steps
            gibbs.sweep(state, rng, step / steps)
            watcher.reach(step)
    for _ in range(1 + steps // 10):
        gibbs.sweep(state, rng)
        energies.append(gibbs.energies(state))
    return logs, np.mean(energies, axis=0)
