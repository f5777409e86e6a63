"""Selection in an incomplete table: fit the terms so far by EM, and search the completed rows."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from grise.analysis.imputation import Imputation, least_whole, maximised
from grise.analysis.statistics import Statistics
from grise.data.samples import Samples
from grise.fast.ridge import Joint
from grise.fast.row_blanket import blanket_of
from grise.learners.families import part_of
from grise.learners.selection.network import Network, by_node
from grise.learners.selection.search import Findings
from grise.learners.selection.terms import ABSENT, Forms
from grise.problem.likelihood import Estimate, Likelihood
from grise.problem.newton import Solve
from grise.utils.arrays import Floats

_TOL = 0.02  # of a step's fit, for each parameter. The draws' own noise is ten times that
_PASSES = 2  # the most searches on completed rows. Later ones only move cliques at the threshold
_WHOLE = 0.95  # a clique in so many rows has nearly its full size, even if it was not drawn with
_FEW, _CLEAR = 0.05, 5  # a share of the terms, and a z-score, that would move the others' tests


@dataclass(frozen=True)
class Chosen:
    """A search's network, and what it found out about the cliques."""

    network: Network
    findings: Findings = field(default_factory=Findings)
    imputation: Imputation | None = None  # if the network is fitted to its completions


def on_completions(data: Samples, search: Callable[..., Chosen], once: bool) -> Chosen:
    """Search the available cells. Then complete the rows and search again, until that settles.

    `search` takes an imputation, the network that it goes on from, and whether that may grow.
    """
    chosen = search()
    for _ in range(1 if once else _PASSES):
        before = chosen.network
        chosen = search(_imputed(data, before), before)
        new = [s for s, form in chosen.network.forms.items() if form > before.forms.get(s, ABSENT)]
        if least_whole(data, new) >= _WHOLE:
            return chosen
        if _is_near(chosen, before.forms):
            break
    # The new cliques are not yet at their full size, and some may have only stood in for others.
    return search(_imputed(data, chosen.network), chosen.network, grows=False)


def _is_near(chosen: Chosen, forms: Forms) -> bool:
    """Whether a search has changed only a few of some forms, and added no clear clique."""
    changed = {scope for scope, _ in forms.items() ^ chosen.network.forms.items()}
    scores = [chosen.findings.scores[s].z for s in changed if s in chosen.findings.scores]
    return len(changed) <= _FEW * len(forms) + 1 and max(scores, default=0) < _CLEAR


def _imputed(data: Samples, network: Network) -> Imputation:
    """Complete the rows by a model with the network's terms, starting from its nodes' fits."""
    terms, forms = network.terms, network.forms
    family, coordinates = part_of(terms.coordinates.family, forms), terms.in_forms(forms)
    places, around = coordinates.places(family.columns), by_node(forms, network.nodes)
    solve: Solve | None = None  # the first step's Hessian serves the others

    def refit(rows: Samples, beta: Floats) -> Floats:
        nonlocal solve

        def at_node(node: int) -> Estimate:
            blanket = blanket_of(rows, coordinates, node, sorted(around[node]))
            loss = Likelihood(blanket, coordinates, terms.ridge, lean=True)
            return Estimate(loss, np.zeros(blanket.size))

        joint = Joint(places, list(network.each(at_node, around)))
        solve = solve or joint.inverse(joint.at(beta))
        return joint.near_minimum([beta], _TOL * len(beta), solve)

    start = np.concatenate([np.zeros(0), *map(network.beta, family.columns)])
    filled, beta = maximised(data, Statistics(family, coordinates), start, refit)
    return Imputation(filled, family, coordinates, terms.precisions(forms), beta)
