"""The cliques that selection may choose, and the rule by which their scores decide."""

from collections.abc import Mapping, Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from grise.data.samples import letter_counts
from grise.data.variables import Columns
from grise.learners.selection.diagnostics import varying
from grise.learners.selection.doubt import Doubt, z_scores
from grise.learners.selection.effects import DesignEffects, corrected
from grise.learners.selection.ladders import Ladders, climbed, freedoms
from grise.learners.selection.network import Network, Node
from grise.learners.selection.quadratic import subsets
from grise.learners.selection.terms import RARE
from grise.model.basis.families import as_fields, count_of, unlisted
from grise.model.basis.scopes import PAD, find, orders_of, unpacked
from grise.utils import memory
from grise.utils.arrays import Flags, Floats, Ints, distinct_rows

# A table of three or more variables is no candidate if it has more entries than both of these. It
# could hardly pass Akaike's rule, and its tests would fill the memory.
_SPARSE, _SMALL = 10, 4096  # for each row, and in all
# A table of this z-score is kept even if it breaks Akaike's rule, as a large and sparse one does.
# The ridge keeps its test valid there, since a cell counts only as far as it has data.
SURE = 4.0
# The bytes that the search takes, as measured: for a candidate that is listed; for the score test
# of a pair, and for a whole block of those; and for a node, beside its rows.
_LISTED, _PAIR, _SCORES, _NODE = 300, 120, 5 * 10**8, 50_000


class Clique(NamedTuple):
    """What the search needs to know of a candidate."""

    scope: Columns
    names: list[str]  # sorted; they break ties, so that the order of the columns plays no part
    parts: list[Columns]  # its subsets that are candidates, and enter with it
    large: bool
    shares: list[float]  # at each node, the fraction of its parameters that equalities leave free


class Verdicts(NamedTuple):
    """What the scores say of some cliques."""

    scores: Floats  # (cliques, rungs): the z-score of each form
    margins: Floats  # the log odds that each is true, beyond those needed
    forms: Ints  # the best form
    doubts: Floats
    lifts: Floats  # (cliques, rungs): what the form's prior and the clique's sign add to the odds


class Candidates:
    """The couplings that are not fixed by the constraints or by a constant column.

    If they are `implicit`, the `members` are only those that have been admitted, in that order.
    """

    def __init__(self, network: Network, max_doubt: float, design: DesignEffects | None) -> None:
        self._network, coordinates, data = network, network.terms.coordinates, network.data
        self.design, self.max_doubt, counts = design, max_doubt, letter_counts(data)
        self.varying = np.flatnonzero(varying(counts, np.arange(len(counts))[:, None]))
        plain = not (design or network.sets or coordinates.spans) and data.design.updated is None
        family, self._known = coordinates.family, dict[int, Clique]()
        self.rows: dict[Columns, int] = {}  # of the cliques that have been looked up
        # Each variable's contrasts without its rare letters, and one for PAD.
        self._common = np.array([max(np.sum(own >= RARE) - 1, 1) for own in counts] + [1])
        # For a spin, the sign of its rarer letter; else 0.
        rarer = [np.sign(np.round(own[0] - own[1], 6)) if len(own) == 2 else 0 for own in counts]
        self._rarer = np.append(rarer, 1)

        self.implicit = (
            bool(unlisted(family)) and family.order == 2 and plain and len(self.varying) > 1
        )
        listed = 0 if self.implicit else count_of(family)
        memory.require(
            _LISTED * listed
            + min(_SCORES, _PAIR * len(counts) ** 2)
            + len(counts) * (_NODE + 8 * len(data)),
            f"the search among {count_of(family):,} cliques",
            "Use fewer variables, or lower the order",
        )
        if self.implicit:
            self._take(self.varying[None, :2].astype(np.int32), np.zeros(1, dtype=bool))
            self._counts = {2: comb(len(self.varying), 2)}
        else:
            self._take(*self._all(counts))
            self._counts = {order: int(m) for order, m in enumerate(np.bincount(self.orders)) if m}
        has_curves = bool(self.ladders.curves.any())
        self._doubts = {k: Doubt(m, max_doubt, has_curves) for k, m in self._counts.items()}
        # As from `DesignEffects.of`.
        self._effects = np.ones((len(self.members) if design else 0, 2, 2))
        self._measured = np.zeros(len(self._effects), dtype=bool)

    def _all(self, counts: Sequence[Floats]) -> tuple[Ints, Flags]:
        """The candidates' columns (candidates, order), and those that score tests are blind to."""
        network, coordinates = self._network, self._network.terms.coordinates
        members = coordinates.family.members
        members = members[~as_fields(coordinates.family) & varying(counts, members)]
        sizes = [2 if coordinates.has_curves((u,)) else len(own) for u, own in enumerate(counts)]
        entries = np.append(sizes, 1)[members].prod(axis=1, dtype=float)
        hopeless = entries > max(_SPARSE * network.data.weights.sum(), _SMALL)
        members = members[~(hopeless & (orders_of(members) > 2) & coordinates.plain)]
        # The score tests know whole tables, and pairs in a subspace. They are blind to the others.
        blind = np.full(len(members), not coordinates.plain)
        if not (network.sets or coordinates.spans):
            return members, blind
        scopes = unpacked(members)
        shares = np.array([min(self._shares(s)) * bool(coordinates.size(s)) for s in scopes])
        blind |= shares < 1
        blind |= np.array([len(s) > 2 and s in coordinates.spans for s in scopes], bool)
        return members[shares > 0], blind[shares > 0]

    def _take(self, members: Ints, blind: Flags) -> None:
        terms, given = self._network.terms, len(self._network.data.variables.given)
        self.members, self.blind, self.orders = members, blind, orders_of(members)
        self.ends = np.where(members < given, PAD, members) if given else members  # their nodes
        self.ladders = Ladders(terms, members)
        self.climbs = (self.ladders.heights > 1)[self.ladders.kinds]
        # For a pair of spins, the sign with which their rarer letters attract each other; else 0.
        pairs = (self.orders == 2) & terms.coordinates.plain & ~self.climbs.any()
        self._attraction = self._rarer[members].prod(axis=1) * pairs

    def admit(self, pairs: Ints) -> Ints:
        """Add any of some implicit pairs that are new, after the others. Return all their rows."""
        both = np.vstack([self.members, pairs.astype(np.int32)])
        first, labels = distinct_rows(both)
        order = np.sort(first)
        self._take(both[order], np.zeros(len(order), dtype=bool))
        return np.asarray(order.searchsorted(first[labels[len(both) - len(pairs) :]]))

    def find(self, scopes: Sequence[Columns]) -> list[int | None]:
        """The row of each of some scopes, if it is a candidate."""
        if not self.implicit:
            return [find(self.members, scope) for scope in scopes]
        varying = set(self.varying.tolist())
        pairs: list[Columns] = [
            scope for scope in scopes if len(scope) == 2 and varying.issuperset(scope)
        ]
        rows = dict(zip(pairs, self.admit(np.reshape(pairs, (-1, 2))).tolist(), strict=True))
        return [rows.get(scope) for scope in scopes]

    def padded(self, values: Any, fill: Any) -> Any:
        """An entry for each candidate: these, and then `fill` for any that were admitted since."""
        return np.pad(values, (0, len(self.members) - len(values)), constant_values=fill)

    def __getitem__(self, row: int) -> Clique:
        if row not in self._known:
            terms = self._network.terms
            scope = tuple(u for u in self.members[row].tolist() if u != PAD)
            parts = (find(self.members, part) for part in subsets(scope))
            self.rows[scope], shares = row, self._shares(scope)
            self._known[row] = Clique(
                scope,
                sorted(self._network.data.variables.scope(scope)),
                [self[part].scope for part in parts if part is not None],
                terms.is_large(scope),
                shares,
            )
        return self._known[row]

    def freedom(self, rows: Ints) -> Floats:
        """(rows, rungs): the parameters of each form, without those of rare letters."""
        coordinates, ladders = self._network.terms.coordinates, self.ladders
        kinds, members = ladders.kinds[rows], self.members[rows]
        if not coordinates.plain:
            sizes = [coordinates.size(scope) for scope in unpacked(members)]
            return np.outer(sizes, np.ones(ladders.rungs))
        common = freedoms(self._common, coordinates.ordered, members, ladders.degrees[kinds])
        return np.minimum(common, ladders.sizes[kinds]).astype(float)

    def _shares(self, scope: Columns) -> list[float]:
        sets = self._network.sets
        return [sets.share(u, scope) if sets else 1 for u in self._network.nodes_in(scope)]

    def update(self, nodes: Mapping[int, Node]) -> None:
        """Take some nodes' new fits, which outdate the design effects of their cliques."""
        assert self.design
        self.design.update(nodes, self.members)
        self._measured &= ~np.isin(self.members, list(nodes)).any(axis=1)

    def measure(self, rows: Ints) -> Floats:
        """Bring some cliques' design effects up to date. Return them, (cliques, rungs)."""
        assert self.design
        stale = rows[~self._measured[rows]]
        self._effects[stale], self._measured[stale] = self.design.of(self.members[stale]), True
        return self._by_rung(rows)[:, 0]

    def _by_rung(self, rows: Ints) -> Floats:
        """(cliques, 2, rungs): the design effects. Any form of several parameters has a table's."""
        single = self.ladders.sizes[self.ladders.kinds[rows], None] == 1
        return np.where(single, self._effects[rows, :, :1], self._effects[rows, :, 1:])

    def cuts(self) -> Floats:
        """By order, the z-score above which candidates are examined. Few false ones reach it."""
        chosen = np.bincount(list(map(len, self._network.forms)), minlength=1 + max(self._counts))
        cuts = np.zeros(len(chosen))
        for order, count in self._counts.items():
            # About ten false ones get through, to fit the mixture to. More do where many cliques
            # are chosen, since weak true ones are then likely. At most a tenth do, to save time.
            level = min((10 + chosen[order] / 2) / count, 0.1)
            cuts[order] = min(-float(ndtri(level)), self.threshold(order))
        return cuts

    def threshold(self, order: int) -> float:
        return self._doubts[order].threshold() if order in self._doubts else np.inf

    def thresholds(self, rows: Ints) -> Floats:
        """About the highest z-score that some candidates can need, in their less likely form."""
        by_order = {order: max(self.threshold(order) + 1, SURE) for order in self._doubts}
        return np.array([by_order[order] for order in self.orders[rows].tolist()])

    def calibrate(self, rows: Ints, verdicts: Verdicts) -> None:
        """Fit each order's mixture to the scores of the cliques that were examined."""
        cuts = self.cuts()
        for order, doubt in self._doubts.items():
            own = self.orders[rows] == order
            are_tables = self.ladders.as_table[self.ladders.kinds[rows[own]]]
            doubt.fit(verdicts.scores[own], verdicts.lifts[own], are_tables, cuts[order])

    def judge(
        self, rows: Ints, statistics: Floats, freedoms: Floats, least: Floats, signs: Floats
    ) -> Verdicts:
        """Judge cliques by the tests (cliques, rungs) of their forms.

        A form must also reach the z-score `least`, by Akaike's rule. `signs` are those of the
        estimates. One with the likelier sign is twice as likely, as half the false ones lack it.
        """
        ladders, kinds = self.ladders, self.ladders.kinds[rows]
        climbs, gains = self.climbs[rows], statistics
        if self.design:
            effects = self._by_rung(rows)
            gains = statistics / effects[:, 0, -1:]
            statistics = corrected(statistics, freedoms, effects)
        scores = np.repeat(z_scores(statistics[:, -1], freedoms[:, -1])[:, None], ladders.rungs, 1)
        if climbs.any():
            scores[climbs] = z_scores(statistics[climbs], freedoms[climbs])
        lifts, bars = ladders.priors[kinds], np.zeros(len(rows))  # the bars are the odds needed
        lifts[:, 0] += np.log(1 + 0.999 * np.sign(signs) * self._attraction[rows])  # 1 gives log 0
        odds = lifts.copy()
        for order, doubt in self._doubts.items():
            own = self.orders[rows] == order
            odds[own] += doubt.log_odds(scores[own], ladders.as_table[kinds[own]])
            bars[own] = doubt.bar
        # A form that breaks Akaike's rule is put below the bar, and further below the more it falls
        # short. With no such slope, hopeless tables count as close calls and are refitted.
        # That rule is waived for a sure table only where no trend would tell of the dependence.
        sure = np.where(climbs & (odds[:, 0] >= bars), np.inf, SURE)
        shortfall = np.maximum(np.minimum(least, sure[:, None]) - scores, 0)
        allowed = np.where(shortfall > 0, np.minimum(odds, bars[:, None] - 1) - 5 * shortfall, odds)
        # A clique takes its likeliest form, or a higher one if that gains more than it costs.
        likeliest = allowed.argmax(axis=1)
        rungs = climbed(gains, freedoms, ladders.heights[kinds])
        # A curve's rungs are alike, so it needs no higher one than will pass.
        will_do = ladders.curves[kinds] & (allowed[np.arange(len(rows)), rungs] >= bars)
        rungs = np.where(will_do, rungs, np.maximum(rungs, likeliest))
        margins = np.logaddexp.reduce(allowed, axis=1) - bars
        doubts = expit(-np.logaddexp.reduce(odds, axis=1))
        return Verdicts(scores, margins, ladders.forms[kinds, rungs], doubts, lifts)
