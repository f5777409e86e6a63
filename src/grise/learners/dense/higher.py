"""The scopes of three or more variables that a dense fit adds to its pairs."""

import numpy as np

from grise.data.responses import (
    responses,
)
from grise.data.samples import MISSING, letter_counts
from grise.fast.dense.fitter import Fitter
from grise.learners.selection.diagnostics import varying
from grise.learners.selection.ladders import Ladders
from grise.learners.selection.proposals import Proposals, rough_z
from grise.learners.selection.scores import Residuals
from grise.learners.selection.terms import Terms
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.scopes import orders_of
from grise.problem.priors import DensePenalty

_BUDGET = 2000  # parameters of three or more variables
_PROMISE = 1.0  # the least z-score of such a scope


def pairs_of(family: Family) -> Family:
    """A family's fields and pairs."""
    return family.part(orders_of(family.members) <= 2)


def enlarged(fitter: Fitter, family: Family, penalty: DensePenalty) -> Family:
    """The pairs, with the family's larger scopes that best explain the residuals of their fit."""
    data, orders = fitter.data, orders_of(family.members)
    larger = np.flatnonzero((orders > 2) & varying(letter_counts(data), family.members))
    if not len(larger):
        return pairs_of(family)

    fitter.fit(penalty)
    residuals = {}
    for u, distribution in fitter.likelihood.conditionals(fitter.beta):
        seen = responses(data, u) != MISSING
        contexts = np.where(seen, np.arange(len(data)), len(data))
        whole = [(slice(None), distribution)]
        residuals[u] = Residuals(whole.copy, data.weights * seen, contexts.__getitem__)
    terms, members = Terms(Coordinates(family), climb=False, lean=False), family.members[larger]
    ladders = Ladders(terms, members)
    proposals = Proposals(data, terms.coordinates, members, ladders.degrees[ladders.kinds, -1:])
    scores = rough_z(proposals.statistics(residuals), proposals.freedom)[:, 0]
    sizes = ladders.sizes[ladders.kinds, -1]
    best = np.argsort(-scores, kind="stable")[: np.sum(scores > _PROMISE)]
    promising, sizes = larger[best], sizes[best]
    spent_before = np.cumsum(sizes) - sizes
    chosen = orders <= 2
    chosen[promising[spent_before < _BUDGET]] = True
    return family.part(chosen)
