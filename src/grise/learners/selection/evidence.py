"""What the nodes' tests say of the cliques in one round, and how far those tests may be off."""

from collections.abc import Collection, Mapping

import numpy as np

from grise.learners.selection.candidates import Candidates, Verdicts
from grise.learners.selection.doubt import z_scores
from grise.learners.selection.expansion import Expansion, Tests
from grise.learners.selection.network import Network
from grise.learners.selection.terms import ABSENT
from grise.model.basis.scopes import PAD
from grise.problem.blanket import ALL
from grise.utils.arrays import Flags, Floats, Ints

_SKEW = 4.0  # about the largest value of a low contrast of a measurement


class Evidence:
    """Each clique's tests at each of its nodes. A clique is known by its place in `rows`.

    Nodes that see the same rows have their statistics averaged. Those of Glauber steps are pooled.
    """

    def __init__(
        self,
        network: Network,
        candidates: Candidates,
        rows: Ints,
        expansions: Mapping[int, Expansion],
    ) -> None:
        self._network, self._candidates, self._rows = network, candidates, rows
        self._n = float(network.data.weights.sum())
        self.cliques = [candidates[row] for row in rows.tolist()]
        # The present forms. Whoever changes one must tell the `tests` of its nodes.
        self.forms = np.array([network.forms.get(c.scope, ABSENT) for c in self.cliques], dtype=int)
        self.members = candidates.ends[rows]  # (cliques, order): the nodes, after any PAD
        self.ladders, kinds = candidates.ladders, candidates.ladders.kinds[rows]
        self.sizes_of_forms, self._curves = self.ladders.sizes[kinds], self.ladders.curves[kinds]
        free = np.array([max(clique.shares) for clique in self.cliques])
        self._parameters = (candidates.freedom(rows) * free[:, None]).clip(1)
        self._akaike = z_scores(2 * self._parameters, self._parameters)  # the least z-scores
        # (cliques, order): the share of a clique's parameters that equalities leave free at a node.
        self._shares = (self.members != PAD).astype(float)
        if network.sets:
            for number, clique in enumerate(self.cliques):
                self._shares[number, -len(clique.shares) :] = clique.shares

        # These arrays are (cliques, order, rungs).
        shape = (*self.members.shape, self.ladders.rungs)
        self._statistics, self._freedoms, self._sizes = np.zeros((3, *shape))  # on the models
        self._extra_statistics, self._extra_freedoms = np.zeros((2, *shape))  # outside the models
        self._corrections = np.ones(shape)  # a rung's gain in a refit, over that in the model

        self._rows_left = np.ones(len(network.data.variables) + 1)  # by node: as `Tests.share`
        self.tests: dict[int, Tests] = {}
        self._entries: dict[int, tuple[Ints, Ints]] = {}  # where each node stands in `members`
        by_node = np.argsort(self.members.ravel(), kind="stable")
        bounds = np.searchsorted(self.members.ravel()[by_node], np.arange(len(self._rows_left)))
        for u, expansion in expansions.items():
            numbers, places = np.divmod(by_node[bounds[u] : bounds[u + 1]], self.members.shape[1])
            self._entries[u] = numbers, places
            scopes = [self.cliques[k].scope for k in numbers.tolist()]
            self.tests[u] = Tests(expansion, scopes, self.sizes_of_forms[numbers])
        self.retest(expansions)
        self._unmoved = self._statistics.copy()  # refits, too, are made at the round's first fits

    def add_beyond(self, held: Ints, statistics: Floats, freedom: Floats) -> None:
        """Add rough tests (cliques, rungs), for the forms above those that the models hold.

        Those of measurements are too rough, as `Shortlister` explains.
        """
        rungs = np.arange(len(held)), self.ladders.rung(held)
        pairs = (statistics, self._extra_statistics), (freedom, self._extra_freedoms)
        for rough, extra in pairs:
            known = np.where(held == ABSENT, 0, rough[rungs])
            extra[:] = np.maximum(rough - known[:, None], 0)[:, None]
            extra[self._curves] = 0

    def retest(self, nodes: Collection[int]) -> Ints:
        """Take some nodes' tests from their models. Return the cliques that this affects."""
        for u in nodes:
            at, found = self._entries[u], self.tests[u]()
            self._statistics[at], self._freedoms[at], self._sizes[at] = found.swapaxes(0, 1)
            self._rows_left[u] = self.tests[u].share
        return np.unique(np.concatenate([self._entries[u][0] for u in nodes]))

    def verdicts(
        self, own: Ints | slice = ALL, scale: Floats | None = None, gains: Floats | None = None
    ) -> Verdicts:
        """The verdicts on some cliques, with each rung's gain multiplied by `scale`.

        Any `gains` are first added to the sums over their nodes.
        """
        shares = self._shares[own, :, None]
        steps = _steps(self._statistics[own]) * self._corrections[own]
        statistics = steps.cumsum(axis=2) + self._extra_statistics[own]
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
        if self._network.data.design.updated is not None:
            means, most = self._pooled(own, statistics * (shares > 0), freedoms)
            means = means if gains is None else means + gains[:, None]
        rows, least = self._rows[own], self._akaike[own]
        means = means if scale is None else (_steps(means) * scale).cumsum(axis=1).clip(0)
        return self._candidates.judge(rows, means, most.clip(1), least, self.signs(own))

    def _pooled(
        self, own: Ints | slice, statistics: Floats, freedoms: Floats
    ) -> tuple[Floats, Floats]:
        """The statistics and freedoms of independent nodes, added.

        For a single parameter it is the test of their estimates' mean, weighted by information.
        """
        estimates = self._sizes[own, :, 0]  # (cliques, order)
        information = statistics[:, :, 0] / np.square(estimates).clip(1e-20)
        scores, total = np.vecdot(information, estimates), information.sum(axis=1)
        of_mean, single = scores**2 / total.clip(1e-20), self.sizes_of_forms[own] == 1
        pooled = np.where(single, of_mean[:, None], statistics.sum(axis=1))
        return pooled, np.where(single, 1, freedoms.sum(axis=1))

    def signs(self, own: Ints | slice = ALL) -> Floats:
        """Numbers with the signs of some cliques' estimates, where those are single parameters."""
        return np.asarray(self._sizes[own, :, 0].sum(axis=1))

    def sizes(self, forms: Ints) -> Floats:
        """(cliques,): about the ℓ2 norm of the parameters in some forms, as the nodes' mean."""
        norms = np.sqrt(np.square(self._sizes).cumsum(axis=2)).sum(axis=1)
        own = norms[np.arange(len(forms)), self.ladders.rung(forms)]
        return np.asarray(own / (self.members != PAD).sum(axis=1))

    def errors(self, own: Ints | slice = ALL) -> Floats:
        """(cliques, rungs): how far the log of a rung's gain in the models may be from a refit's.

        The third-order term grows with the size of the estimate, and with its standard error, which
        is large where letters are rare or a node is nearly determined. The two factors were chosen
        so that this covers about nine errors in ten, on real and simulated tables.
        """
        sizes, roots = np.abs(self._sizes[own]), np.sqrt(_steps(self._statistics[own]).clip(1e-9))
        # The large parameters of measurements nearly cancel, so their energy is the better guide.
        energies = _SKEW * roots / np.sqrt(self._n)
        sizes = np.where(self._curves[own, None, None], np.minimum(sizes, energies), sizes)
        errors = sizes * (0.15 + 5 * sizes / roots)  # sizes / roots is the standard error
        return np.asarray(errors.max(axis=1).clip(0, 4))  # beyond e⁴, a model says nothing anyway

    def rough(self) -> Flags:
        """The cliques whose models are only a guide, because of constraints or large tables."""
        rough_nodes = np.zeros(len(self._rows_left), dtype=bool)
        rough_nodes[list(self.tests)] = [tests.expansion.rough for tests in self.tests.values()]
        partly_fixed = (self._shares > 0) & (self._shares < 1)
        return np.asarray((rough_nodes[self.members] | partly_fixed).any(axis=1))

    def refit(self, which: Flags) -> None:
        """Correct some cliques' statistics by exact refits."""
        wanted = self.verdicts().forms

        def at_node(u: int) -> None:
            numbers, places = self._entries[u]
            expansion, own = self.tests[u].expansion, which[numbers]
            for number, place in zip(numbers[own], places[own], strict=True):
                self._refit(expansion, number, place, int(wanted[number]))
            expansion.blanket.forget()

        list(self._network.each(at_node, self.nodes_of(which)))

    def _refit(self, expansion: Expansion, number: int, place: int, wanted: int) -> None:
        """Refit a clique's lowest form, its present one, and one more that is wanted or held.

        A curve's refits are slow, so it has only its present form or the wanted one.
        """
        scope, at = self.cliques[number].scope, (number, place)
        held = expansion.forms.get(scope, ABSENT)
        if held == ABSENT:
            return
        lowest, is_large = expansion.terms.ladder(scope)[0], scope in expansion.loss.large
        present = int(self.forms[number])
        if is_large:
            forms = sorted({lowest, held})
        elif self._curves[number]:
            forms = [present or min(wanted, held)]
        else:
            forms = sorted(
                {lowest, present or lowest, held if wanted == lowest else min(wanted, held)}
            )
        exact = expansion.statistics(scope, forms)
        if is_large:  # its lower forms are taken to gain no more than the lowest
            is_top = self.sizes_of_forms[number] == self.sizes_of_forms[number, -1]
            self._extra_statistics[at] = np.where(is_top, exact[-1], exact[0])
            freedom = expansion.freedom(scope)
            self._extra_freedoms[at] = np.where(is_top, freedom, self._parameters[number])
            return
        rungs = self.ladders.rung(np.array(forms)) * (np.array(forms) != lowest)
        ratios = (_steps(np.array(exact)).clip(0) + 1e-3) / (
            _steps(self._unmoved[at][rungs]) + 1e-3
        )
        self._corrections[at][: rungs[-1] + 1] = ratios.repeat(np.diff(rungs, prepend=-1))

    def trend_statistics(self) -> Floats:
        """(cliques,): the models' statistics of the first parameter, summed over the nodes."""
        return np.asarray(self._statistics[:, :, 0].sum(axis=1))

    def numbers_at(self, node: int) -> Ints:
        """The cliques that have a node."""
        return self._entries[node][0]

    def nodes_of(self, which: Flags | Ints) -> set[int]:
        return set(self.members[which].ravel().tolist()) - {PAD}


def _steps(totals: Floats) -> Floats:
    """What each rung adds to those below it, along the last axis."""
    steps = totals.copy()
    steps[..., 1:] -= totals[..., :-1]
    return steps
