"""Which candidates a round reviews, by their score tests, and whether as trends or as tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from grise.learners.selection.candidates import SURE, Candidates
from grise.learners.selection.network import Network, Node
from grise.learners.selection.proposals import Proposals, Residuals, rough_z
from grise.learners.selection.terms import ABSENT, TABLE, TREND
from grise.utils.arrays import Flags, Floats, Ints

# Allowed for the error in a score test's z-score. With none, the alarm network loses a true
# edge to a false one.
_ROUGHNESS = 0.3
# The new cliques, and the new tables, that a node takes up in a round, besides one for each that it
# has. They save time, as a Hessian costs the square of its size and most early proposals fail.
_NEW_CLIQUES, _NEW_TABLES = 5, 1
_SHOWN = 5  # proposals that are reviewed however poor, so that an empty result can show them
_TIE = 1e-4  # z-scores this close are equal, since they are computed in single precision


@dataclass(frozen=True)
class Shortlist:
    """The candidates of one round."""

    offered: dict[int, int]  # by candidate's row, the largest form that the nodes' models hold
    rest: Floats  # (candidates, 2): the score test of a table beyond its trend, and its freedom
    waiting: bool  # whether any clique or table is left for a later round


@dataclass(frozen=True)
class _Scores:
    """Each candidate's z-scores: of its trend, of its table beyond that, and of the whole table."""

    trend: Floats
    rest: Floats
    table: Floats


class Shortlister:
    """Makes each round's shortlist. Unless stated, its arrays have an entry for each candidate."""

    def __init__(self, network: Network, candidates: Candidates) -> None:
        self._network, self._candidates = network, candidates
        self._proposals = Proposals(network.data, network.terms.coordinates, candidates.members)
        self._required = set(network.forms)  # the scopes that the search must leave alone
        self._scored: dict[int, Node] = {}  # the fits from which the score tests were taken
        # The degrees of freedom of a table beyond its trend, or of all of it if it has one form.
        beyond_trend = self._proposals.freedom - candidates.can_trend
        self._freedom = np.where(candidates.only_trend, 1, beyond_trend)
        self.refuted = np.zeros(len(candidates.members), dtype=bool)  # large tables, by refits
        self.examined = np.full(len(candidates.members), ABSENT)  # the largest form so far

    def next(self) -> Shortlist:
        """The shortlist at the nodes' present fits."""
        candidates, freedom = self._candidates, self._freedom
        trend, rest = self._statistics()
        effects = self._design_effects(trend, rest)
        scores = self._scores(trend / effects[0], rest / effects[1])
        listed, cliques_wait = self._cliques(scores)
        promising = listed & candidates.can_trend & self._table_may_win(scores)
        withheld = self._withheld(promising, scores)
        as_table = ~candidates.can_trend | promising
        as_table[withheld] = False
        self.examined = np.maximum(self.examined, listed * np.where(as_table, TABLE, TREND))
        offered = self._offers(listed, as_table)
        if candidates.design:
            candidates.measure(np.array(list(offered), dtype=int))
        rest[withheld] = freedom[withheld]  # its mean by chance: a table that waits has no evidence
        return Shortlist(
            offered, np.column_stack([rest, freedom]), cliques_wait or withheld.size > 0
        )

    def _statistics(self) -> tuple[Floats, Floats]:
        """The chi-squared statistics of each trend and of the rest. One form counts as the rest."""
        candidates = self._candidates
        changed = {u: n for u, n in self._network.nodes.items() if self._scored.get(u) is not n}
        self._scored |= changed
        if candidates.design:
            candidates.update(changed)
        trend, rest, whole = self._proposals.statistics(_residuals(changed)).T
        one_form = np.where(candidates.only_trend, trend, whole)
        rest = np.where(candidates.can_trend, rest, one_form)
        rest[self.refuted] = self._freedom[self.refuted]  # a score test must not overrule a refit
        return trend * candidates.can_trend, rest

    def _cuts(self) -> Floats:
        """The z-score at which each candidate is worth a review."""
        return self._candidates.cuts()[self._candidates.orders] - _ROUGHNESS

    def _design_effects(self, trend: Floats, rest: Floats) -> Floats:
        """(2, candidates): those of the trend and the table. They are 1 if they cannot matter."""
        effects = np.ones((2, len(trend)))
        if self._candidates.design:
            least = self._candidates.design.least(self._candidates.members)
            at_best = rough_z(trend / least, 1), rough_z((trend + rest) / least, self._freedom)
            scores = np.maximum(*at_best)
            rows = np.flatnonzero(scores >= self._cuts())
            effects[:, rows] = self._candidates.measure(rows).T
        return effects

    def _scores(self, trend: Floats, rest: Floats) -> _Scores:
        can_trend = self._candidates.can_trend
        return _Scores(
            trend=np.where(can_trend, rough_z(trend, 1), -np.inf),
            rest=rough_z(rest, self._freedom),
            table=rough_z(trend + rest, self._freedom + can_trend),
        )

    def _cliques(self, scores: _Scores) -> tuple[Flags, bool]:
        """Which cliques to review, and whether some others must wait for room at their nodes."""
        candidates, cuts = self._candidates, self._cuts()
        chosen = [candidates.rows[scope] for scope in self._network.forms.keys() - self._required]
        best = np.maximum(scores.trend, scores.table)
        listed = best >= cuts
        if not chosen:
            listed |= best >= np.sort(best)[-_SHOWN:].min() - _TIE
        new = np.flatnonzero(listed & (self.examined == ABSENT))
        waiting = self._without_room(new, best - cuts, _NEW_CLIQUES, TREND)
        listed[waiting] = False
        listed[chosen] = True
        return listed | candidates.blind, waiting.size > 0

    def _table_may_win(self, scores: _Scores) -> Flags:
        """Which tables may be chosen over their trends. Only those are worth their cost."""
        freedom = self._candidates.freedom
        at_best = scores.table + _ROUGHNESS
        akaike = rough_z(2 * freedom, freedom)
        akaike = np.where(scores.trend < SURE, np.minimum(akaike, SURE), akaike)
        may_pass = at_best >= np.maximum(self._cuts(), akaike)
        # These are the two ways in which `Candidates.judge` prefers a table, with room for error.
        may_be_likelier = at_best + 1 >= scores.trend
        rest_may_pass = scores.rest >= self._candidates.threshold(2) - 2 * _ROUGHNESS
        return np.asarray(may_pass & (may_be_likelier | rest_may_pass))

    def _withheld(self, promising: Flags, scores: _Scores) -> Ints:
        """The rows of the new tables that wait: for their stronger trends to enter, or for room."""
        new = np.flatnonzero(promising & (self.examined < TABLE))
        trend_first = (self.examined[new] == ABSENT) & (scores.rest[new] < scores.trend[new])
        crowded = self._without_room(new[~trend_first], scores.rest, _NEW_TABLES, TABLE)
        return np.append(new[trend_first], crowded)

    def _without_room(self, rows: Ints, priorities: Floats, room: int, form: int) -> Ints:
        """Of some candidates' rows, those that are not among the best at any of their nodes.

        A node has `room` places, and one more for each of its terms that has at least this `form`.
        """
        members = self._candidates.members[rows]  # (rows, order)
        held = [
            sum(f >= form for f in node.forms.values()) for node in self._network.nodes.values()
        ]
        rooms = np.append(room + np.array(held), 0)  # (nodes and PAD,)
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

    def _offers(self, listed: Flags, as_table: Flags) -> dict[int, int]:
        """The form in which the models hold each listed clique, and each of its subsets."""
        candidates, offered = self._candidates, {}
        rows = np.flatnonzero(listed).tolist()
        subsets = {candidates.rows[part] for row in rows for part in candidates[row].parts}
        for row in sorted(subsets.union(rows)):
            clique = candidates[row]
            if clique.scope in self._required:
                continue
            if clique.large:  # its table stays out of the models
                offered[row] = TREND if clique.can_trend else ABSENT
            elif as_table[row] or row in subsets or self._network.forms.get(clique.scope) == TABLE:
                offered[row] = TABLE
            else:
                offered[row] = TREND
        return offered


def _residuals(nodes: Mapping[int, Node]) -> dict[int, Residuals]:
    found = {}
    for u, node in nodes.items():
        blanket = node.blanket
        pairs = [scope for scope, form in node.forms.items() if form == TREND]
        trends = [v for pair in pairs for v in pair if v != u]
        tables = [v for v in blanket.neighbours if v not in trends]
        contexts = blanket.cells // len(blanket.contrasts)
        found[u] = Residuals(node.point.state, blanket.totals, contexts, tables, trends)
    return found
