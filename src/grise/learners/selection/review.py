"""One round of the search: cliques are added and removed on the nodes' quadratic models."""

from collections.abc import Collection, Mapping
from copy import copy

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.candidates import Candidates, Verdicts
from grise.learners.selection.doubt import z_scores
from grise.learners.selection.expansion import Expansion, Tests
from grise.learners.selection.network import Network, Start
from grise.learners.selection.terms import ABSENT, TABLE, TREND
from grise.model.basis.scopes import PAD
from grise.utils.arrays import Flags, Floats, Ints

_STATISTIC, _FREEDOM, _SIZE = range(3)  # the figures of a test, as from `Quadratic.tests`
_NEAR = 1.0  # a call is close if the log odds may be this near to those needed
_STEPS = 2  # times that one clique may enter or grow in a row, so that a round cannot cycle
_HARMLESS = 0.1  # an error in the log of a statistic that is not worth a refit
_TRUST = 1.0  # the sum of such errors at which a node makes no more moves in the round
_UNSEEN = 0.6  # the error of moving a large table, which the models do not hold
_MISS, _TRIALS = 4.0, 10  # how far short in log odds a near miss may be, and how many are tried
_FEW = 0.15  # the share of the cliques that the last round may change


class Review:
    """The cliques under review, with their tests at each of their nodes.

    A clique enters together with its subsets, and is tested given them. Only maximal cliques can be
    removed. The nodes see the same evidence, so their statistics are averaged and not added.
    """

    def __init__(
        self,
        network: Network,
        candidates: Candidates,
        offered: Mapping[int, int],
        expansions: Mapping[int, Expansion],
        rough: Floats,
    ) -> None:
        """`offered` maps candidates' rows to the largest forms that the expansions hold for them.

        `rough` is (candidates, 2): a statistic and its degrees of freedom for the rest of a table.
        """
        self._network, self._candidates = network, candidates
        self.rows = np.array(sorted(offered, key=lambda row: candidates[row].names), dtype=int)
        self.cliques = [candidates[row] for row in self.rows.tolist()]
        self._number = {clique.scope: k for k, clique in enumerate(self.cliques)}
        self.forms = np.array([network.forms.get(c.scope, ABSENT) for c in self.cliques], int)
        self._before, self._members = self.forms.copy(), candidates.members[self.rows]
        self._offered = np.array([offered[row] for row in self.rows.tolist()], dtype=int)
        self._large = np.array([clique.large for clique in self.cliques], dtype=bool)
        self._covers = np.zeros(len(self.rows), dtype=int)  # chosen cliques that contain each
        for number in np.flatnonzero(self.forms).tolist():
            self._covers[self._parts(number)] += 1
        sizes = np.array([[1 if c.can_trend else c.freedom, c.freedom] for c in self.cliques])
        sizes = sizes.reshape(-1, 2).clip(1)
        self._least = z_scores(2 * sizes, sizes)  # Akaike's rule

        # These arrays are (cliques, places in `_members`, ...), with trend and table last.
        self._found = np.zeros((*self._members.shape, 3, 2))  # as from `Quadratic.tests`
        self._factors = np.ones((*self._members.shape, 2))  # refits' statistics over the model's
        self._added = np.zeros((*self._members.shape, 2, 2))  # for what the models do not hold
        self._shares = (self._members != PAD).astype(float)
        partial = (self._offered < TABLE) & (self.forms < TABLE)
        self._added[partial, :, :, 1] = rough[self.rows[partial], None]
        for number, clique in enumerate(self.cliques if network.sets else ()):
            self._shares[number, -len(clique.scope) :] = clique.shares
        self._tests: dict[int, Tests] = {}
        self._where: dict[int, tuple[Ints, Ints]] = {}
        flat = np.argsort(self._members.ravel(), kind="stable")
        bounds = np.searchsorted(self._members.ravel()[flat], np.arange(len(network.nodes) + 1))
        for u, expansion in expansions.items():
            self._where[u] = np.divmod(flat[bounds[u] : bounds[u + 1]], self._members.shape[1])
            scopes = [self.cliques[number].scope for number in self._where[u][0].tolist()]
            self._tests[u] = Tests(expansion, scopes)
            self._found[self._where[u]] = self._tests[u]()
        self._first = self._found[
            :, :, _STATISTIC
        ].copy()  # the statistics before any move, as in refits
        self._blocked = False  # whether `settle` has left moves for the next round
        self._kept = np.ones(len(network.nodes) + 1)  # each node's share of rows, for a newcomer
        self._drift = np.zeros(len(network.nodes) + 1)  # the ℓ2 norm of its moves' `_errors`

    def _parts(self, number: int) -> list[int]:
        return [self._number[p] for p in self.cliques[number].parts if p in self._number]

    @property
    def maximal(self) -> Flags:
        """Which cliques are inside no chosen clique, so that they stand on their own tests."""
        return np.asarray(self._covers == 0)

    @property
    def unfinished(self) -> bool:
        """Whether moves wait for new models. If the round changed nothing, there will be none."""
        return self._blocked and bool((self.forms != self._before).any())

    def verdicts(self, own: Ints | slice = slice(None), scale: Floats | float = 1.0) -> Verdicts:
        """The verdicts on some cliques, with their statistics multiplied by `scale`."""
        found, added, shares = self._found[own], self._added[own], self._shares[own, :, None]
        statistics = (found[:, :, _STATISTIC] * self._factors[own] + added[:, :, _STATISTIC]) * (
            shares > 0
        )
        statistics *= np.where(self.forms[own, None], 1, self._kept[self._members[own]])[..., None]
        freedoms = (found[:, :, _FREEDOM] + added[:, :, _FREEDOM]) * shares
        # A node that is determined or unobserved has no degrees of freedom, and dilutes nothing.
        most = freedoms.max(axis=1)
        means = statistics.sum(axis=1) * most / freedoms.sum(axis=1).clip(1e-6) * (most >= 1e-6)
        return self._candidates.judge(
            self.rows[own],
            means * scale,
            most.clip(1),
            self._least[own],
            found[:, :, _SIZE, 0].sum(axis=1),
        )

    def large_tables(self) -> list[Columns]:
        """The large tables that have been chosen, or that would be on the evidence so far."""
        _, margins, forms, *_ = self.verdicts(own := np.flatnonzero(self._large))
        likely = (self.forms[own] == TABLE) | ((margins >= 0) & (forms == TABLE))
        return [self.cliques[number].scope for number in own[likely]]

    def sizes(self) -> Floats:
        """(cliques, 2): the ℓ2 norm of each form's beta, as a mean over the nodes."""
        return np.asarray(
            np.abs(self._found[:, :, _SIZE]).sum(axis=1) / (self._members != PAD).sum(1)[:, None]
        )

    def _errors(self, own: Ints | slice = slice(None)) -> Floats:
        """(cliques, 2): how far the log of a model's statistic may be from the log of a refit's.

        The third-order term grows with the size of the estimate, and with its standard error, which
        is large where letters are rare or a node is nearly determined. On real and simulated
        tables, this covers about nine errors in ten.
        """
        statistics, sizes = self._found[own, :, _STATISTIC], np.abs(self._found[own, :, _SIZE])
        errors = sizes * (0.15 + 5 * sizes / np.sqrt(statistics.clip(1e-9)))
        return np.asarray(errors.max(axis=1).clip(0, 4))

    def _unsure(self, suspects: Flags) -> Flags:
        """The cliques whose models are only a guide, and some more `suspects`."""
        rough = np.array([tests.expansion.rough for tests in self._tests.values()] + [False])
        shared = (self._shares % 1 > 0).any(axis=1)
        return np.asarray(suspects | rough[self._members].any(axis=1) | shared)

    def refit_reversals(self, suspects: Flags) -> None:
        """Refit the cliques that are about to step down, or to come back as `suspects`."""
        verdicts, unsure = self.verdicts(), self._unsure(suspects)
        wanted = np.where(verdicts.margins >= 0, verdicts.forms, ABSENT)
        loose = self._errors().max(axis=1) > _HARMLESS
        down = (wanted < self.forms) & (loose | unsure)
        self._refit_all(
            down | (unsure & (wanted > self.forms)) | (self._large & (self.forms == TABLE))
        )

    def refit_guides(self, suspects: Flags) -> None:
        """Refit the cliques that matter and whose models are only a guide, and the `suspects`."""
        matter = (self.forms > ABSENT) | (self.verdicts().margins >= -_NEAR)
        self._refit_all(self._unsure(suspects) & matter)

    def refit_close_calls(self, suspects: Flags) -> None:
        """Refit the cliques that the models may put on the wrong side of a threshold."""
        error = self._errors()
        high, low = (self.verdicts(scale=np.exp(sign * error)) for sign in (1, -1))
        close = (high.margins >= -_NEAR) & (low.margins < _NEAR)
        if self._candidates.can_trend[self.rows].any():
            trend, table = (self.verdicts(scale=np.exp(error * [s, -s] / 2)) for s in (1, -1))
            close |= (trend.forms != table.forms) & (high.margins >= 0) & (self._offered == TABLE)
        close &= error.max(axis=1) > _HARMLESS
        self._refit_all(
            close | (self._unsure(suspects) & ((self.forms > ABSENT) | (high.margins >= -_NEAR)))
        )

    def _refit_all(self, close: Flags) -> None:
        close = close & self.maximal

        def refit(u: int) -> None:
            numbers, places = self._where[u]
            for number, place in zip(numbers[close[numbers]], places[close[numbers]], strict=True):
                self._refit(self._tests[u].expansion, number, place)
            self._tests[u].expansion.blanket.forget()

        list(self._network.each(refit, set(self._members[close].ravel().tolist()) - {PAD}))

    def _refit(self, expansion: Expansion, number: int, place: int) -> None:
        clique, at = self.cliques[number], (number, place)
        if (held := expansion.forms.get(clique.scope, ABSENT)) == ABSENT:
            return
        forms = [TREND, held] if clique.can_trend else [held, held]
        statistics = np.array(expansion.statistics(clique.scope, forms))
        if clique.scope in expansion.loss.large:
            freedom = expansion.freedom(clique.scope)
            self._added[at] = statistics, [1 if clique.can_trend else freedom, freedom]
        else:
            self._factors[at] = (statistics + 1e-3) / (self._first[at] + 1e-3)

    def settle(self, may_rise: Flags) -> None:
        """Step until no clique would change. Only those that `may_rise` can enter or grow.

        Each step makes every move that is the best at all of its nodes: removals first, weakest
        first, and then entries, strongest first.
        """
        _, margins, better, *_ = self.verdicts()
        steps = np.zeros(len(self.rows), dtype=int)
        highest = np.where(self._large, TABLE, np.maximum(self._offered, self._before))
        while True:
            wanted = np.where(margins >= 0, np.minimum(better, highest), ABSENT)
            wanted = np.where(may_rise & (steps < _STEPS), wanted, np.minimum(wanted, self.forms))
            moves = np.flatnonzero(self.maximal & (wanted != self.forms))
            leaving = wanted[moves] == ABSENT
            keys = np.where(leaving, margins[moves], -margins[moves])
            moves = moves[np.lexsort((_rounded(keys), ~leaving))]
            best = np.full(len(self._drift), len(moves))
            np.minimum.at(best, self._members[moves], np.arange(len(moves))[:, None])
            best[PAD] = len(moves)
            moves = moves[best[self._members[moves]].min(axis=1) == np.arange(len(moves))]
            # A move that must wait for a new model still holds back the weaker ones beside it.
            self._blocked = bool(len(moves))
            if not len(moves := moves[self._drift[self._members[moves]].max(axis=1) < _TRUST]):
                return
            steps[moves] += wanted[moves] > self.forms[moves]
            table = np.maximum(wanted, self.forms)[moves] == TABLE
            errors = self._errors(moves)[np.arange(len(moves)), 1 * table]
            errors[table & self._large[moves]] = _UNSEEN
            self._drift[self._members[moves]] = np.hypot(
                self._drift[self._members[moves]], errors[:, None]
            )
            self._drift[PAD] = 0
            for number in moves.tolist():
                self._move(number, int(wanted[number]))
            own = self._retest(set(self._members[moves].ravel().tolist()) - {PAD})
            _, margins[own], better[own], *_ = self.verdicts(own)

    def displace(self, may_rise: Flags) -> None:
        """Let in a near miss if a chosen clique, its stand-in, would then be the weaker."""
        _, margins, better, *_ = self.verdicts()
        near = may_rise & (self.forms == ABSENT) & (margins > -_MISS) & (better <= self._offered)
        near = np.flatnonzero(near & ~self._large & (self._candidates.orders[self.rows] == 2))
        for number in near[np.argsort(_rounded(-margins[near]), kind="stable")][:_TRIALS].tolist():
            nodes = self.cliques[number].scope
            before = {u: copy(self._tests[u]) for u in nodes}
            for u in nodes:
                self._tests[u].model = self._tests[u].model.copy()
            self._move(number, int(better[number]))
            own = self._retest(nodes)
            own = own[self.maximal[own] & (self.forms[own] > ABSENT)]
            after = self.verdicts(own).margins
            if after.min() >= min(after[own == number][0] - _NEAR, 0):
                self.forms[number] = ABSENT
                self._tests |= before
                self._retest(nodes)

    def _retest(self, nodes: Collection[int]) -> Ints:
        """Take some nodes' tests from their models again. Return the cliques that it affects."""
        for u in nodes:
            self._found[self._where[u]], self._kept[u] = self._tests[u](), self._tests[u].share
        return np.unique(np.concatenate([self._where[u][0] for u in nodes]))

    def _move(self, number: int, form: int) -> None:
        parts, was = self._parts(number), self.forms[number]
        self._covers[parts] += int(form > ABSENT) - int(was > ABSENT)
        for each, new in [*((part, TABLE) for part in parts if form), (number, form)]:
            scope, old, self.forms[each] = self.cliques[each].scope, self.forms[each], new
            for u in scope if new != old else ():
                self._tests[u].change(scope, new)

    def changes(self) -> dict[Columns, int]:
        """The new form of each scope that the round has changed."""
        changed = np.flatnonzero(self.forms != self._before).tolist()
        return {self.cliques[number].scope: int(self.forms[number]) for number in changed}

    def is_accurate(self) -> bool:
        """Whether the round's moves were so few and so small that the models still hold."""
        moved = self.forms != self._before
        if self.unfinished or moved.sum() > _FEW * np.count_nonzero(self.forms):
            return False
        plain = self._network.sets is None and self._kept.min() > 0.9
        return not moved.any() or (plain and self._drift.max() <= _TRUST / 3)

    def starts(self, columns: set[int], tol: float) -> dict[int, Start]:
        return {u: self._tests[u].start(tol) for u in columns}


def _rounded(numbers: Floats) -> Floats:
    """Six significant digits, so that rounding errors do not break ties."""
    fractions, exponents = np.frexp(numbers)
    return np.ldexp(fractions.round(6), exponents)
