"""A quick test of whether a model is grossly unlike the data that it was learned from.

A fit to the conditionals can put most of its weight on a mode that the data never visit. That shows
in the letters' frequencies, which a fit by maximum likelihood would match.
"""

import numpy as np

from grise.analysis.refine import STEPS, refine
from grise.data.measurements import by_quartile
from grise.data.samples import frequencies, from_codes
from grise.model.inference import chains
from grise.model.model import Model
from grise.results.fitted import Fitted
from grise.results.rounds import estimates
from grise.utils.arrays import Floats
from grise.utils.errors import ConvergenceWarning, InputError, note, warn

_GROSS = 0.15  # standard deviations of a letter's indicator: three times what `check` tolerates
_BURN_IN, _DRAWS, _THIN = 100, 10, 4  # a short run, from uniform starts as in `sample`


def faithful(fit: Fitted) -> Model:
    """See `Fit.model`."""
    if fit.mode in ("refined", "prediction"):  # refinement would make predictions worse
        return fit.estimate
    if fit._data.design.updated is not None:  # steps need not be in equilibrium
        return fit.estimate
    fault = _unlikeness(fit.estimate, fit._frequencies, fit.n)
    if fault is None:
        return fit.estimate
    found = f"the estimate is grossly unlike its data: {fault}"
    last = estimates(fit.rounds[-1]) if fit.rounds else []
    try:
        if any(each.binds or each.options.penalty for each in last):
            raise InputError("refinement would not keep its radius or its penalty")
        model = refine(fit, 0, "auto", STEPS).estimate
    except InputError as reason:
        warn(f"{found}. It is left as it is, since {reason}", ConvergenceWarning)
        return fit.estimate
    note(f"{found}. So the model is refined to maximum likelihood; fit.estimate is unchanged")
    return model


def _unlikeness(model: Model, seen: list[Floats], n: float) -> str | None:
    """The letter that is furthest from the frequencies `seen` in n rows, if it is grossly so."""
    found, noise = _frequencies(model)
    (variables, found), (_, seen) = (by_quartile(model.variables, own) for own in (found, seen))
    noise += 3 / np.sqrt(n) if n > 1.001 else 0  # weights that sum to 1 are a distribution
    misses = [
        np.abs(ours - theirs) / np.sqrt(theirs * (1 - theirs) + 0.01) * theirs.any()
        for ours, theirs in zip(found, seen, strict=True)
    ]
    u = int(np.argmax([own.max() for own in misses]))
    if misses[u].max() < _GROSS + noise:
        return None
    letter, name = (found[u] - seen[u]).argmax(), model.variables.names[u]
    return (
        f"{name!r} is {variables[name][letter]!r} in {found[u][letter]:.0%} of its rows, and "
        f"in {seen[u][letter]:.0%} of the data"
    )


def _frequencies(model: Model) -> tuple[list[Floats], float]:
    """Each variable's distribution, and its noise in standard deviations."""
    if model._elimination:
        return model._elimination.marginals([(u,) for u in range(len(model.variables))]), 0
    gibbs, rng = model._conditionals.gibbs, np.random.default_rng(0)
    state = gibbs.uniform(chains.CHAINS, rng)
    codes = chains.as_codes(chains.run(gibbs, state, _DRAWS, _BURN_IN, _THIN, rng))
    return frequencies(from_codes(model.variables, codes)), 2 / np.sqrt(chains.CHAINS)
