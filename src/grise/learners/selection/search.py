"""The search over cliques, in rounds that each read the data a fixed number of times."""

from collections.abc import Mapping
from math import prod, sqrt

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.diagnostics import check_workload
from grise.learners.selection.expansion import Expansion
from grise.learners.selection.network import TOL, Network, Node, Start, by_node
from grise.learners.selection.proposals import Proposals, Residuals, rough_z
from grise.learners.selection.review import Review
from grise.learners.selection.terms import ABSENT, TABLE, TREND, Forms
from grise.model.basis.scopes import find
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.progress import Watcher

STAGES = 3  # the thresholds are recalibrated between stages
LOOSE = 0.5  # the accuracy of a node's fits to a resample, in log-likelihood
_ENTRIES = 3  # rounds in which one clique may enter or grow, so that the search cannot cycle
_ROUGHNESS = 0.3  # allowance for the error in a score test's z-score
_NEWCOMERS = 6  # that a node takes up in one round, besides one for each of its terms
_SETTLED = 0.3  # a stage ends with a round that changes at most this share of the cliques
_ALWAYS = 5  # proposals that are examined however poor, to show what was rejected


class CliqueSearch:
    """A stepwise search.

    In a round, score tests shortlist the candidates. Each node's loss is expanded to second order
    in its own terms and the shortlisted ones. The close calls are refitted exactly, cliques come
    and go on the quadratic models, and the nodes that have changed are fitted again.
    """

    def __init__(self, network: Network, candidates: Candidates) -> None:
        self._network, self._candidates, count = network, candidates, len(candidates.members)
        self._proposals = Proposals(network.data, network.terms.coordinates, candidates.members)
        self._rounds = 0
        self._required = set(network.forms)
        self._scored: dict[int, Node] = {}
        self._expansions: dict[int, Expansion] = {}
        self._entries = np.zeros(count, dtype=np.int8)
        self._removed = np.zeros(count, dtype=bool)
        self._refuted = np.zeros(count, dtype=bool)  # large tables that refits have removed
        self._examined = np.zeros(count, dtype=int)  # the largest form that has been reviewed
        self._last = np.full((count, 2), -np.inf, np.float32)  # z-scores in the last round

    def run(self, watcher: Watcher) -> None:
        """Search until a round with the last thresholds changes little, and no candidate waits."""
        stage = 1
        while True:
            review, waiting = self._review()
            if self._rounds:  # by now, most indirect dependences have been explained
                check_workload(self._network.data, review.large_tables())
            review.refit_reversals(suspects := self._removed[review.rows])
            review.settle(may_rise := self._entries[review.rows] < _ENTRIES)
            settled = len(review.changes()) <= _SETTLED * np.count_nonzero(review.forms)
            if careful := (settled or self._rounds >= 2) and not review.unfinished:
                review.refit_close_calls(suspects)
                review.displace(may_rise)
                review.settle(may_rise)
            if careful and stage < STAGES:
                self._calibrate(review, may_rise)
                watcher.reach(stage)
                stage += 1
            self._apply(review)
            if careful and stage == STAGES and not waiting and review.is_accurate():
                return
            watcher.passed(0)

    def resume(self, forms: Forms, starts: Mapping[int, Start]) -> None:
        """Search from the cliques of similar rows, with refits only where the models fail.

        This is for resamples, whose own noise is far larger than the models' errors.
        """
        rows = {scope: find(self._candidates.members, scope) for scope in forms}
        for row in (rows := {s: r for s, r in rows.items() if r is not None}).values():
            self._examined[row] = forms[self._candidates[row].scope]
        self._network.change({scope: forms[scope] for scope in rows}, starts)
        while True:
            review, _ = self._review()
            review.refit_guides(self._removed[review.rows])
            self._calibrate(review, may_rise := self._entries[review.rows] < _ENTRIES)
            review.displace(may_rise)
            review.settle(may_rise)
            self._apply(review, LOOSE)
            if not review.unfinished:
                return

    def _calibrate(self, review: Review, may_rise: Flags) -> None:
        """Set the thresholds by the scores, which then change with the cliques, and do it again."""
        for _ in range(2):
            own = np.flatnonzero(review.maximal)
            orders = self._candidates.orders[review.rows[own]]
            self._candidates.calibrate(orders, review.verdicts(own))
            review.settle(may_rise)

    def _apply(self, review: Review, tol: float = TOL) -> None:
        """End a round: fit the nodes that it has changed."""
        network, changes = self._network, review.changes()
        self._rounds += 1
        self._review_done, self._last[:] = review, -np.inf
        self._last[review.rows] = review.verdicts().scores
        for scope, form in changes.items():
            row = self._candidates.rows[scope]
            self._entries[row] += form > (old := network.forms.get(scope, ABSENT))
            self._removed[row] |= form < old
            self._refuted[row] |= form < old == TABLE and self._candidates[row].large
        network.change(changes, review.starts({u for scope in changes for u in scope}, tol))

    def doubts(self) -> dict[Columns, float]:
        """The local false discovery rate of each maximal clique that was chosen."""
        review = self._review_done
        own = np.flatnonzero(review.maximal & (review.forms > ABSENT))
        scopes = [review.cliques[number].scope for number in own]
        return dict(sorted(zip(scopes, review.verdicts(own).doubts.tolist(), strict=True)))

    def nearest_misses(self) -> list[tuple[Columns, float, float]]:
        """Some cliques that were left out, with their strength and doubt, least doubtful first."""
        review, family = self._review_done, self._network.terms.coordinates.family
        verdicts, sizes, misses = (
            review.verdicts(),
            review.sizes(),
            list[tuple[Columns, float, float]](),
        )
        order = np.argsort(verdicts.doubts, kind="stable")
        for number in order[review.forms[order] == ABSENT].tolist():
            scope, size = review.cliques[number].scope, sizes[number, verdicts.forms[number] - 1]
            if size and len(misses) < 4 * _ALWAYS:  # a large table has no estimate until it enters
                scale = sqrt(prod(family.shape(scope))) if family.zero_sum else 1
                misses.append((scope, float(scale * size), float(verdicts.doubts[number])))
        return misses

    def _review(self) -> tuple[Review, bool]:
        """The next round's review, and whether any candidate has to wait for a later one."""
        network, candidates = self._network, self._candidates
        changed = {u: n for u, n in network.nodes.items() if self._scored.get(u) is not n}
        self._scored |= changed
        trend, rest, whole = self._proposals.statistics(
            {u: _residuals(node) for u, node in changed.items()}
        ).T
        freedom = np.where(candidates.only_trend, 1, self._proposals.freedom - candidates.can_trend)
        rest = np.where(candidates.can_trend, rest, np.where(candidates.only_trend, trend, whole))
        rest[self._refuted] = freedom[self._refuted]  # a score test must not overrule a refit
        trend *= candidates.can_trend
        effects = self._effects(changed, trend, rest, freedom)
        offered, waiting, withheld = self._shortlist(trend / effects[0], rest / effects[1], freedom)
        if candidates.design:
            candidates.measure(np.array(list(offered), dtype=int))
        rest[withheld] = freedom[withheld]  # a table that waits counts for nothing yet
        scopes = {candidates[row].scope: form for row, form in offered.items() if form != ABSENT}

        def expand(item: tuple[int, dict[Columns, int]]) -> Expansion:
            old, node = self._expansions.get(item[0]), network.nodes[item[0]]
            current = old and old.node is node and old.covers(item[1])
            return old if old and current else Expansion(network, node, item[1])

        around = by_node(scopes, network.nodes)
        self._expansions = dict(zip(around, network.each(expand, around.items()), strict=True))
        rough = np.column_stack([rest, freedom])
        return Review(network, candidates, offered, self._expansions, rough), waiting

    def _effects(
        self, changed: Mapping[int, Node], trend: Floats, rest: Floats, freedom: Floats
    ) -> Floats:
        """The design effects on the trends and the tables, of the candidates that need them."""
        candidates = self._candidates
        if not candidates.design:
            return np.ones(2)
        candidates.design.update(changed)
        scores = np.maximum(rough_z(trend, 1), rough_z(trend + rest, freedom))
        rows = np.flatnonzero(scores >= candidates.cuts()[candidates.orders] - _ROUGHNESS)
        effects = np.ones((2, len(trend)))
        effects[:, rows] = candidates.measure(rows).T
        return effects

    def _shortlist(
        self, trend: Floats, rest: Floats, freedom: Floats
    ) -> tuple[dict[int, int], bool, Ints]:
        """The rows of the cliques to review, each with the form to give it in the models.

        Also whether any clique or table has to wait, and the rows of the tables that do.
        """
        candidates, forms = self._candidates, self._network.forms
        two, cuts = candidates.can_trend, candidates.cuts()[candidates.orders] - _ROUGHNESS
        z_table, z_rest = rough_z(trend + rest, freedom + two), rough_z(rest, freedom)
        z_trend = np.where(two, rough_z(trend, 1), -np.inf)
        scores, chosen = np.maximum(z_trend, z_table), np.zeros(len(trend), dtype=bool)
        chosen[[candidates.rows[scope] for scope in forms.keys() - self._required]] = True
        worth = (scores >= cuts) | (self._last.max(axis=1) >= cuts)
        if not chosen.any():
            worth |= scores >= np.sort(scores)[-_ALWAYS:][0] - 1e-4
        waiting = self._waiting(
            np.flatnonzero(worth & (self._examined == ABSENT)), scores - cuts, _NEWCOMERS
        )
        worth[waiting] = False
        worth |= chosen | candidates.blind
        # A table costs far more than its trend. So it is offered only if it may pass Akaike's rule,
        # and only after the trend if that is the stronger part.
        tables = np.maximum(z_table, self._last[:, 1]) + _ROUGHNESS
        promising = tables >= np.maximum(cuts, rough_z(2 * candidates.freedom, candidates.freedom))
        promising &= (z_rest >= candidates.threshold(2) - 2 * _ROUGHNESS) | (
            tables + 1 >= np.maximum(z_trend, self._last[:, 0])
        )
        promising &= two & worth
        new = np.flatnonzero(promising & (self._examined < TABLE))
        late = (self._examined[new] == ABSENT) & (z_rest[new] < z_trend[new])
        withheld = np.append(new[late], self._waiting(new[~late], z_rest, 2, TABLE))
        table = ~two | promising
        table[withheld] = False
        self._examined = np.maximum(self._examined, worth * np.where(table, TABLE, TREND))
        offered = dict.fromkeys(np.flatnonzero(worth).tolist(), TREND)
        for row in list(offered):
            clique = candidates[row]
            offered |= {candidates.rows[part]: TABLE for part in clique.parts}
            if table[row]:
                offered[row] = TABLE
        for row in list(offered):
            if (clique := candidates[row]).scope in self._required:
                del offered[row]
            elif clique.large:
                offered[row] = TREND if clique.can_trend else ABSENT
            elif forms.get(clique.scope) == TABLE:
                offered[row] = TABLE
        return offered, bool(len(waiting) or len(withheld)), withheld

    def _waiting(self, rows: Ints, priorities: Floats, room: int, form: int = TREND) -> Ints:
        """Of some new candidates, those that are not among the best at any of their nodes."""
        members, nodes = self._candidates.members[rows], self._network.nodes
        rooms = np.array(
            [room - 1 + sum(f >= form for f in n.forms.values()) for n in nodes.values()] + [0]
        )
        owners, values = members.ravel(), priorities[rows].repeat(members.shape[1])
        order = np.lexsort((-values, owners))
        places = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
        admitted = order[places < rooms[owners[order]]]
        lowest = np.full(len(rooms), np.inf)
        np.minimum.at(lowest, owners[admitted], values[admitted])
        behind: Flags = priorities[rows] < lowest[members].min(axis=1) - 1e-4  # ties go in together
        return rows[behind]


def _residuals(node: Node) -> Residuals:
    blanket = node.blanket
    trends = [sum(scope) - blanket.node for scope, form in node.forms.items() if form == TREND]
    tables = [v for v in blanket.neighbours if v not in trends]
    contexts = blanket.cells // len(blanket.contrasts)
    return Residuals(node.point.state, blanket.totals, contexts, tables, trends)
