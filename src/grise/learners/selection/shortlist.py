"""Which candidates a round reviews, by their score tests, and up to which forms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from grise.learners.selection.candidates import SURE, Candidates
from grise.learners.selection.ladders import climbed
from grise.learners.selection.network import Network, Node
from grise.learners.selection.proposals import Proposals, Strongest, rough_z
from grise.learners.selection.scores import Residuals
from grise.learners.selection.terms import ABSENT, TABLE, TREND
from grise.problem.blanket import ALL, Blanket
from grise.utils.arrays import Flags, Floats, Ints

# Allowed for the error in a score test's z-score. With none, the alarm network loses a true
# edge to a false one.
_ROUGHNESS = 0.3
# The new cliques, and the new tables, that a node takes up in a round, besides one for each that it
# has. They save time, as a Hessian costs the square of its size and most early proposals fail.
_NEW_CLIQUES, _NEW_TABLES = 5, 1
_BARGAIN = 0.8  # the share of its cost that a higher form must gain in a score test, to be tried
_SHOWN = 5  # proposals that are reviewed however poor, so that an empty result can show them
_TIE = 1e-4  # z-scores this close are equal, since they are computed in single precision


@dataclass(frozen=True)
class Shortlist:
    """The candidates of one round."""

    offered: dict[int, int]  # by candidate's row, the largest form that the nodes' models hold
    statistics: Floats  # (candidates, rungs): the score test of each form
    freedom: Floats  # and its degrees of freedom
    waiting: bool  # whether any clique or table is left for a later round


class Shortlister:
    """Makes each round's shortlist. Unless stated, its arrays have an entry for each candidate."""

    def __init__(self, network: Network, candidates: Candidates) -> None:
        self._network, self._candidates = network, candidates
        ladders, coordinates = candidates.ladders, network.terms.coordinates
        degrees = ladders.degrees[ladders.kinds, : ladders.heights.max()]
        self._proposals = (
            Strongest(network.data, coordinates, candidates)
            if candidates.implicit
            else Proposals(network.data, coordinates, candidates.members, degrees)
        )
        self._required = set(network.forms)  # the scopes that the search must leave alone
        self._scored: dict[int, Node] = {}  # the fits from which the score tests were taken
        self.refuted = np.zeros(len(candidates.members), dtype=bool)  # large tables, by refits
        self.examined = np.full(len(candidates.members), ABSENT)  # the largest form so far

    def next(self) -> Shortlist:
        """The shortlist at the nodes' present fits."""
        statistics = self._statistics()
        candidates, freedom = self._candidates, self._proposals.freedom
        deflated = statistics / self._design_effects(statistics)
        scores = rough_z(deflated, freedom)
        listed, cliques_wait = self._cliques(scores)
        rows = np.flatnonzero(listed & candidates.climbs)
        forms = np.where(candidates.climbs, TREND, TABLE)
        forms[rows] = self._promising(rows, deflated[rows], scores[rows])
        withheld = self._withheld(rows[forms[rows] > TREND], forms, deflated, scores)
        forms[withheld] = np.maximum(self.examined[withheld], TREND)
        self.examined = np.maximum(self.examined, listed * forms)
        offered = self._offers(listed, forms)
        if candidates.design:
            candidates.measure(np.array(list(offered), dtype=int))
        # A form that waits has no evidence.
        statistics[withheld] = statistics[withheld, :1] + freedom[withheld] - freedom[withheld, :1]
        shape = len(forms), candidates.ladders.rungs
        statistics, freedom = np.broadcast_to(statistics, shape), np.broadcast_to(freedom, shape)
        return Shortlist(offered, statistics, freedom, cliques_wait or withheld.size > 0)

    def _statistics(self) -> Floats:
        """(candidates, rungs): the chi-squared statistics. If none climbs, there is one column."""
        candidates = self._candidates
        changed = {u: n for u, n in self._network.nodes.items() if self._scored.get(u) is not n}
        self._scored |= changed
        if candidates.design:
            candidates.update(changed)
        statistics = self._proposals.statistics(_residuals(changed))
        self.refuted, freedom = candidates.padded(self.refuted, False), self._proposals.freedom
        self.examined = candidates.padded(self.examined, ABSENT)
        for row in np.flatnonzero(self.refuted):  # a score test must not overrule a refit
            top = candidates.ladders.heights[candidates.ladders.kinds[row]] - 1
            below = statistics[row, top - 1] - freedom[row, top - 1] if top else 0
            statistics[row, top:] = below + freedom[row, top]
        return statistics

    def _cuts(self) -> Floats:
        """The z-score at which each candidate is worth a review."""
        return self._candidates.cuts()[self._candidates.orders] - _ROUGHNESS

    def _design_effects(self, statistics: Floats) -> Floats | float:
        """Those of some statistics. They are 1 if they cannot matter."""
        if not self._candidates.design:
            return 1.0
        least = np.reshape(self._candidates.design.least(self._candidates.members), (-1, 1))
        at_best = rough_z(statistics / least, self._proposals.freedom).max(axis=1)
        effects, rows = np.ones_like(statistics), np.flatnonzero(at_best >= self._cuts())
        effects[rows] = self._candidates.measure(rows)[:, -statistics.shape[1] :]
        return effects

    def _cliques(self, scores: Floats) -> tuple[Flags, bool]:
        """Which cliques to review, and whether some others must wait for room at their nodes."""
        candidates, cuts = self._candidates, self._cuts()
        chosen = [candidates.rows[scope] for scope in self._network.forms.keys() - self._required]
        best = self._discounted(scores).max(axis=1)
        listed = best >= cuts
        if not chosen:
            listed |= best >= np.sort(best)[-_SHOWN:].min() - _TIE
        new = np.flatnonzero(listed & (self.examined == ABSENT))
        waiting = self._without_room(new, best - cuts, _NEW_CLIQUES, TREND)
        listed[waiting] = False
        listed[chosen] = True
        return listed | candidates.blind, waiting.size > 0

    def _discounted(self, scores: Floats, rows: Ints | slice = ALL) -> Floats:
        """Some candidates' z-scores, lowered by about what an unlikely form has to make up for."""
        ladders = self._candidates.ladders
        return np.asarray(scores + ladders.priors[ladders.kinds[rows], : scores.shape[1]] / SURE)

    def _promising(self, rows: Ints, statistics: Floats, scores: Floats) -> Ints:
        """The highest form that each of some cliques may take. Only those are worth their cost."""
        ladders, freedom = self._candidates.ladders, self._proposals.freedom[rows]
        kinds, forms = ladders.kinds[rows], self._network.forms
        present = np.array([forms.get(self._candidates[row].scope, ABSENT) for row in rows], int)
        start = ladders.rung(present)
        # `Candidates.judge` takes a higher form for its gain or for its score. Both get more room.
        gains = np.where(np.arange(statistics.shape[1]) < start[:, None], -np.inf, statistics)
        by_gain = climbed(gains, freedom, ladders.heights[kinds], _BARGAIN)
        of_letters = np.maximum(by_gain, self._highest_that_may_win(rows, scores))
        # Where measurements are strongly dependent, a score test finds every degree wanting, even
        # in a Gaussian. So such a clique enters at its best rung, and climbs a few rungs at a time.
        entry = np.diff(statistics - 2 * freedom, prepend=0).argmax(axis=1)
        ahead = np.clip(by_gain, start + 1 + (start > 0), 2 * start + 2).clip(max=ladders.rungs - 1)
        of_curves = np.where(present > ABSENT, ahead, entry)
        rungs = np.where(ladders.curves[kinds], of_curves, of_letters)
        return np.asarray(ladders.forms[kinds, rungs])

    def _highest_that_may_win(self, rows: Ints, scores: Floats) -> Ints:
        """Of each of some cliques' rungs, the highest that may pass, and may be the likeliest."""
        freedom, cuts = self._proposals.freedom[rows], self._cuts()[rows, None]
        at_best = self._discounted(scores, rows) + _ROUGHNESS
        akaike = rough_z(2 * freedom, freedom)
        akaike = np.where(scores[:, :1] < SURE, np.minimum(akaike, SURE), akaike)
        may_pass = (at_best >= cuts) & (scores + _ROUGHNESS >= akaike)
        may_win = may_pass & (at_best + 1 >= at_best.max(axis=1, keepdims=True))
        return np.asarray((may_win * np.arange(may_win.shape[1])).max(axis=1))

    def _withheld(self, rows: Ints, forms: Ints, statistics: Floats, scores: Floats) -> Ints:
        """Of some rows, those whose new forms wait: for a stronger trend to enter, or for room."""
        ladders, freedom = self._candidates.ladders, self._proposals.freedom
        is_curve = ladders.curves[ladders.kinds[rows]] & (self.examined[rows] > ABSENT)
        new = rows[(forms[rows] > self.examined[rows]) & ~is_curve]
        at = new, ladders.rung(forms[new])
        beyond = np.zeros(len(forms))
        gains = np.maximum(statistics[at] - statistics[new, 0], 0)
        beyond[new] = rough_z(gains, freedom[at] - freedom[new, 0])
        trend_first = (self.examined[new] == ABSENT) & (beyond[new] < scores[new, 0])
        crowded = self._without_room(new[~trend_first], beyond, _NEW_TABLES, TREND + 1)
        return np.append(new[trend_first], crowded)

    def _without_room(self, rows: Ints, priorities: Floats, room: int, form: int) -> Ints:
        """Of some candidates' rows, those that are not among the best at any of their nodes.

        A node has `room` places, and one more for each of its terms that has at least this `form`.
        """
        members = self._candidates.ends[rows]  # (rows, order)
        rooms = np.zeros(len(self._network.data.variables) + 1, dtype=int)  # by node, and PAD
        for u, node in self._network.nodes.items():
            rooms[u] = room + sum(f >= form for f in node.forms.values())
        # List each candidate once at each of its nodes, and rank the list within each node.
        nodes, values = members.ravel(), priorities[rows].repeat(members.shape[1])
        order = np.lexsort((-values, nodes))
        nodes, values = nodes[order], values[order]
        ranks = np.arange(len(nodes)) - np.searchsorted(nodes, nodes)
        admitted = ranks < rooms[nodes]
        lowest = np.full(len(rooms), np.inf)  # the least priority that each node admits
        np.minimum.at(lowest, nodes[admitted], values[admitted])
        behind: Flags = priorities[rows] < lowest[members].min(axis=1) - _TIE
        return rows[behind]

    def _offers(self, listed: Flags, forms: Ints) -> dict[int, int]:
        """The form in which the models hold each listed clique, and each of its subsets."""
        candidates, terms = self._candidates, self._network.terms
        wanted = {row: int(forms[row]) for row in np.flatnonzero(listed).tolist()}
        for row, form in list(wanted.items()):
            for part in candidates[row].parts:  # it has at least the degree of what it is part of
                own = candidates.rows[part]
                as_part = terms.form(part, form) if terms.coordinates.has_curves(part) else TABLE
                wanted[own] = max(wanted.get(own, ABSENT), as_part)
        offered = {}
        for row, form in sorted(wanted.items()):
            clique = candidates[row]
            if clique.scope in self._required:
                continue
            present = self._network.forms.get(clique.scope, ABSENT)
            offered[row] = max(form, present)
            if clique.large and offered[row] == TABLE:  # that stays out of the models
                lower = {terms.ladder(clique.scope)[0], present} - {TABLE}
                offered[row] = max(lower, default=ABSENT)
        return offered


def _residuals(nodes: Mapping[int, Node]) -> dict[int, Residuals]:
    found = {}
    for u, node in nodes.items():
        blanket = node.blanket
        pairs = [scope for scope, form in node.forms.items() if form < TABLE]
        trends = sorted({v for pair in pairs for v in pair} - {u})
        tables = [v for v in blanket.neighbours if v not in trends]
        distributions = partial(_distributions, blanket, node.point.state)
        found[u] = Residuals(distributions, blanket.totals, blanket.contexts_of, tables, trends)
    return found


def _distributions(blanket: Blanket, state: Floats) -> Iterator[tuple[slice, Floats]]:
    return ((block, blanket.distribution(state, block)) for block in blanket.blocks())
