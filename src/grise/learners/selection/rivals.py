"""The chance that a clique is false because it only stands in for one that was left out.

A clique's own score cannot tell: the dependence is real. So each rival at its nodes is let in, on
the quadratic models. Of the four structures with and without the two, two lack the clique.
"""

import numpy as np

from grise.learners.selection.evidence import Evidence
from grise.learners.selection.terms import ABSENT, TREND
from grise.utils.arrays import Floats, Ints

_SAFE = 10.0  # a z-score from which no rival that failed its own test could explain a clique
_DENT = 0.9  # a rival must take a statistic below this share of itself to matter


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
    totals = evidence.trend_statistics()[kept]
    scales = 1 - np.bincount(labels, drops, len(pairs)) / totals.clip(1e-9)
    matter = (scales < _DENT) & at_risk[kept]
    kept, rival, scales = kept[matter], rival[matter], scales[matter].clip(1e-6)
    beside = evidence.verdicts(kept, scales[:, None]).doubts.clip(max=1 - 1e-12)

    # The odds of each structure, against the one that has the clique and no rival.
    neither = doubts / (1 - doubts)
    both = 1 / neither[rival]
    swapped = np.bincount(kept, both * beside / (1 - beside), len(doubts))
    without = neither + swapped
    return np.asarray(without / (without + 1 + np.bincount(kept, both, len(doubts))))


def _drops(evidence: Evidence, node: int) -> tuple[Ints, Floats]:
    """At a node: (kept clique) x (cliques) + (rival), and by how much that lowers its statistic."""
    tests = evidence.tests[node]
    numbers, firsts = [], []
    for number in evidence.numbers_at(node).tolist():
        clique = evidence.cliques[number]
        own = tests.model.places.get(clique.scope, ())
        if len(own) == 1 or (len(own) and clique.can_trend and evidence.forms[number] <= TREND):
            numbers.append(number)
            firsts.append(own[0])
    cliques, places = np.array(numbers, dtype=int), np.array(firsts, dtype=int)
    inside = tests.model.inside[places]
    drops = tests.model.drops(places[inside], places[~inside])
    return (cliques[inside, None] * len(evidence.cliques) + cliques[~inside]).ravel(), drops.ravel()
