"""The chance that a clique is false because it only stands in for one that was left out.

A clique's own score cannot tell: the dependence is real. So it is swapped for each rival at its
nodes, on the quadratic models, and the rival's odds in its place are set against its own.
"""

import numpy as np

from grise.learners.selection.evidence import Evidence
from grise.learners.selection.terms import ABSENT, TREND
from grise.utils.arrays import Floats, Ints

_SAFE = 10.0  # a z-score from which no rival that failed its own test could explain a clique
# The weight of a rival's odds. A swap on the models overrates them, as it refits only the nodes
# that both share. At full weight, the doubts at a max_doubt of 0.05 are twice the false edges.
_CREDIT = 0.5
_DENT = 0.1  # the share of a clique's statistic that a rival must explain to matter


def doubts_with_rivals(evidence: Evidence) -> Floats:
    """The doubt of each clique under review. Rivals are tried among those of one parameter."""
    verdicts = evidence.verdicts()
    doubts = verdicts.doubts.clip(1e-300, 1 - 1e-12)
    at_risk = (evidence.forms > ABSENT) & (verdicts.scores.max(axis=1) < _SAFE)
    found = [_drops(evidence, node) for node in evidence.nodes_of(at_risk)]
    if not found:
        return verdicts.doubts
    pairs, drops = map(np.concatenate, zip(*found, strict=True))
    pairs, labels = np.unique(pairs, return_inverse=True)  # they may meet at several nodes
    kept, rival = np.divmod(pairs, len(doubts))
    drops, totals = np.bincount(labels, drops, len(pairs)), evidence.trend_statistics().clip(1e-9)
    matter = (drops > _DENT * totals[kept]) & at_risk[kept]
    kept, rival = kept[matter], rival[matter]
    # Both orders of entry reach the same fit. So what one would lose, the other gains without it.
    instead = evidence.verdicts(rival, gains=drops[matter]).doubts.clip(1e-300)

    # The odds against a clique: that of nothing in its place, and that of each rival there.
    alternatives = 1 + _CREDIT * np.bincount(kept, (1 - instead) / instead, len(doubts))
    against = alternatives * doubts / (1 - doubts)
    # The search has made the swaps that pay, so rivals alone leave a clique at least even odds.
    return np.asarray(np.maximum(verdicts.doubts, np.minimum(against / (1 + against), 0.5)))


def _drops(evidence: Evidence, node: int) -> tuple[Ints, Floats]:
    """At a node: (kept clique) x (cliques) + (rival), and by how much that lowers its statistic."""
    tests = evidence.tests[node]
    numbers, firsts = [], []
    for number in evidence.numbers_at(node).tolist():
        clique = evidence.cliques[number]
        own = tests.model.places.get(clique.scope, np.zeros(0, dtype=int))
        is_trend = evidence.sizes_of_forms[number, 0] == 1 and evidence.forms[number] <= TREND
        if len(own) == 1 or (len(own) and is_trend):
            numbers.append(number)
            firsts.append(own[0])
    cliques, places = np.array(numbers, dtype=int), np.array(firsts, dtype=int)
    inside = tests.model.inside[places]
    drops = tests.model.drops(places[inside], places[~inside])
    return (cliques[inside, None] * len(evidence.cliques) + cliques[~inside]).ravel(), drops.ravel()
