"""What the nodes' tests say of the cliques in one round, and how far those tests may be off."""

from collections.abc import Collection, Mapping

import numpy as np

from grise.learners.selection.candidates import Candidates, Verdicts
from grise.learners.selection.doubt import z_scores
from grise.learners.selection.expansion import Expansion, Tests
from grise.learners.selection.network import Network
from grise.learners.selection.terms import ABSENT, TABLE, TREND
from grise.model.basis.scopes import PAD
from grise.utils.arrays import Flags, Floats, Ints

ALL = slice(None)


class Evidence:
    """Each clique's tests at each of its nodes. A clique is known by its place in `rows`.

    The nodes see the same data, so their statistics are averaged and not added.
    """

    def __init__(
        self,
        network: Network,
        candidates: Candidates,
        rows: Ints,
        expansions: Mapping[int, Expansion],
    ) -> None:
        self._network, self._candidates, self._rows = network, candidates, rows
        self.cliques = [candidates[row] for row in rows.tolist()]
        # The present forms. Whoever changes one must tell the `tests` of its nodes.
        self.forms = np.array([network.forms.get(c.scope, ABSENT) for c in self.cliques], dtype=int)
        self.members = candidates.members[rows]  # (cliques, order): the nodes, after any PAD
        sizes = [[1 if c.can_trend else c.freedom, c.freedom] for c in self.cliques]
        parameters = np.reshape(sizes, (-1, 2)).clip(1)
        self._akaike = z_scores(2 * parameters, parameters)  # (cliques, 2): the least z-scores
        # (cliques, order): the share of a clique's parameters that equalities leave free at a node.
        self._shares = (self.members != PAD).astype(float)
        if network.sets:
            for number, clique in enumerate(self.cliques):
                self._shares[number, -len(clique.scope) :] = clique.shares

        # These arrays are (cliques, order, 2), with the trend and then the table in the last axis.
        shape = (*self.members.shape, 2)
        self._statistics, self._freedoms, self._sizes = np.zeros((3, *shape))  # on the models
        self._extra_statistics, self._extra_freedoms = np.zeros((2, *shape))  # outside the models
        self._corrections = np.ones(shape)  # a refit's statistic over the model's

        self._rows_left = np.ones(len(network.nodes) + 1)  # by node: as `Tests.share`
        self.tests: dict[int, Tests] = {}
        self._entries: dict[int, tuple[Ints, Ints]] = {}  # where each node stands in `members`
        by_node = np.argsort(self.members.ravel(), kind="stable")
        bounds = np.searchsorted(self.members.ravel()[by_node], np.arange(len(network.nodes) + 1))
        for u, expansion in expansions.items():
            numbers, places = np.divmod(by_node[bounds[u] : bounds[u + 1]], self.members.shape[1])
            self._entries[u] = numbers, places
            self.tests[u] = Tests(expansion, [self.cliques[k].scope for k in numbers.tolist()])
        self.retest(expansions)
        self._unmoved = self._statistics.copy()  # refits, too, are made at the round's first fits

    def add_to_tables(self, which: Flags, tests: Floats) -> None:
        """Add tests (cliques, 2), a statistic and its freedom, for tables that the models lack."""
        self._extra_statistics[which, :, 1] = tests[which, :1]
        self._extra_freedoms[which, :, 1] = tests[which, 1:]

    def retest(self, nodes: Collection[int]) -> Ints:
        """Take some nodes' tests from their models. Return the cliques that this affects."""
        for u in nodes:
            at, found = self._entries[u], self.tests[u]()
            self._statistics[at], self._freedoms[at], self._sizes[at] = found.swapaxes(0, 1)
            self._rows_left[u] = self.tests[u].share
        return np.unique(np.concatenate([self._entries[u][0] for u in nodes]))

    def verdicts(
        self, own: Ints | slice = ALL, scale: Floats | float = 1.0, gains: Floats | None = None
    ) -> Verdicts:
        """The verdicts on some cliques, with their statistics multiplied by `scale`.

        Any `gains` are first added to the sums over their nodes.
        """
        shares = self._shares[own, :, None]
        statistics = self._statistics[own] * self._corrections[own] + self._extra_statistics[own]
        # Neighbours with missing cells that have just entered leave a newcomer fewer rows. Without
        # this discount, it enters only to be removed, and the search takes a sixth more passes.
        discounts = np.where(self.forms[own, None] == ABSENT, self._rows_left[self.members[own]], 1)
        statistics *= discounts[:, :, None]
        freedoms = (self._freedoms[own] + self._extra_freedoms[own]) * shares
        # A node that is determined or unobserved has no degrees of freedom, and must not dilute the
        # others. So the mean is the statistic for each degree, times the most that a node has.
        total, most = (statistics * (shares > 0)).sum(axis=1), freedoms.max(axis=1)
        total = total if gains is None else total + gains[:, None]
        means = np.where(most < 1e-6, 0, total * most / freedoms.sum(axis=1).clip(1e-6))
        rows, least = self._rows[own], self._akaike[own]
        return self._candidates.judge(rows, means * scale, most.clip(1), least, self.signs(own))

    def signs(self, own: Ints | slice = ALL) -> Floats:
        """Numbers with the signs of some cliques' estimates, where those are single parameters."""
        return np.asarray(self._sizes[own, :, 0].sum(axis=1))

    def sizes(self, forms: Ints) -> Floats:
        """(cliques,): the ℓ2 norm of the parameters in some forms, as a mean over the nodes."""
        trend, table = np.abs(self._sizes).sum(axis=1).T
        return np.asarray(
            np.where(forms == TABLE, table, trend) / (self.members != PAD).sum(axis=1)
        )

    def errors(self, own: Ints | slice = ALL) -> Floats:
        """(cliques, 2): how far the log of a model's statistic may be from the log of a refit's.

        The third-order term grows with the size of the estimate, and with its standard error, which
        is large where letters are rare or a node is nearly determined. The two factors were chosen
        so that this covers about nine errors in ten, on real and simulated tables.
        """
        sizes, roots = np.abs(self._sizes[own]), np.sqrt(self._statistics[own].clip(1e-9))
        errors = sizes * (0.15 + 5 * sizes / roots)  # sizes / roots is the standard error
        return np.asarray(errors.max(axis=1).clip(0, 4))  # beyond e⁴, a model says nothing anyway

    def rough(self) -> Flags:
        """The cliques whose models are only a guide, because of constraints or large tables."""
        rough_nodes = np.array([tests.expansion.rough for tests in self.tests.values()] + [False])
        partly_fixed = (self._shares > 0) & (self._shares < 1)
        return np.asarray((rough_nodes[self.members] | partly_fixed).any(axis=1))

    def refit(self, which: Flags) -> None:
        """Correct some cliques' statistics by exact refits."""

        def at_node(u: int) -> None:
            numbers, places = self._entries[u]
            expansion, own = self.tests[u].expansion, which[numbers]
            for number, place in zip(numbers[own], places[own], strict=True):
                self._refit(expansion, number, place)
            expansion.blanket.forget()

        list(self._network.each(at_node, self.nodes_of(which)))

    def _refit(self, expansion: Expansion, number: int, place: int) -> None:
        clique, at = self.cliques[number], (number, place)
        held = expansion.forms.get(clique.scope, ABSENT)
        if held == ABSENT:
            return
        forms = [TREND, held] if clique.can_trend else [held, held]
        exact = np.array(expansion.statistics(clique.scope, forms))
        if clique.scope in expansion.loss.large:
            freedom = expansion.freedom(clique.scope)
            self._extra_statistics[at] = exact
            self._extra_freedoms[at] = 1 if clique.can_trend else freedom, freedom
        else:
            self._corrections[at] = (exact + 1e-3) / (self._unmoved[at] + 1e-3)  # 0 / 0 is 1

    def trend_statistics(self) -> Floats:
        """(cliques,): the models' statistics of the first parameter, summed over the nodes."""
        return np.asarray(self._statistics[:, :, 0].sum(axis=1))

    def numbers_at(self, node: int) -> Ints:
        """The cliques that have a node."""
        return self._entries[node][0]

    def nodes_of(self, which: Flags | Ints) -> set[int]:
        return set(self.members[which].ravel().tolist()) - {PAD}
