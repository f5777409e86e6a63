"""The score test of each candidate clique, from those at its nodes."""

from collections.abc import Mapping

import numpy as np

from grise.data.samples import Samples
from grise.learners.selection.candidates import Candidates
from grise.learners.selection.ladders import freedoms
from grise.learners.selection.scores import Residuals, ScoreTests
from grise.learners.selection.terms import TABLE
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import find
from grise.utils.arrays import Floats, Ints, distinct_rows

_TOP = 12  # the degree from which a test is that of the whole table
_KEPT = 32  # a node's strongest partners, besides two for each of its neighbours


class Proposals:
    """The tests of candidates that are all listed."""

    def __init__(
        self, data: Samples, coordinates: Coordinates, members: Ints, degrees: Ints
    ) -> None:
        """`degrees` is (candidates, tests): those at which each is to be tested."""
        self._members, self._are_steps = members, data.design.updated is not None
        others = np.concatenate([np.delete(members, k, axis=1) for k in range(members.shape[1])])
        self._is_node = members >= len(data.variables.given)
        used = np.flatnonzero(self._is_node.T.ravel())
        first, labels = distinct_rows(others[used])
        self._partner = np.zeros(members.T.shape, dtype=np.int32)  # (order, candidates)
        self._partner.ravel()[used] = labels

        # The last test takes all the degrees that are left, so it is one above any that is cut.
        top = min(degrees.max(initial=1) + 1, _TOP)
        self._scores = scores = ScoreTests(data, coordinates, others[used[first]], top)
        self._tests = (degrees.clip(1, scores.top) - 1).astype(np.uint8)
        tested = np.where(degrees < scores.top, degrees, TABLE)
        self.freedom = freedoms(scores.ranks, coordinates.ordered, members, tested).astype(float)
        self._statistics = np.zeros((len(scores.ranks), len(first), scores.top))  # by node, and PAD
        for scope, span in coordinates.spans.items():
            row = find(members, scope) if len(scope) == 2 and span.size else None
            if row is not None:
                self.freedom[row], self._tests[row] = span.shape[1], scores.top - 1
                shape = (coordinates.contrasts[u].shape[1] for u in scope)
                tables = np.zeros((span.shape[1], *shape))
                tables[:, *coordinates.cells(scope)] = span.T
                scores.hold(scope, self._partner[-2:, row], tables)

    def statistics(self, changed: Mapping[int, Residuals]) -> Floats:
        """(candidates, tests): the chi-squared statistics.

        They are means over each candidate's nodes, of which only the `changed` are scored again.
        Nodes that have rows of their own add what they exceed their degrees of freedom by.
        """
        for nodes, statistics in self._scores(changed):
            self._statistics[nodes] = statistics
        total = self._statistics[self._members.T, self._partner].sum(axis=0)
        total = np.take_along_axis(total, self._tests, axis=1)
        ends = self._is_node.sum(axis=1)[:, None]
        if self._are_steps:
            return np.asarray((total - (ends - 1) * self.freedom).clip(0))
        return np.asarray(total / ends)


class Strongest:
    """The same for implicit pairs of spins. It lists only each node's strongest partners.

    A round takes up far fewer than those, so the search goes as it would with all of them listed.
    """

    def __init__(self, data: Samples, coordinates: Coordinates, candidates: Candidates) -> None:
        self._candidates, self._count = candidates, len(data.variables)
        self._scores = ScoreTests(data, coordinates, candidates.varying[:, None], top=1)
        self._kept: dict[int, tuple[Ints, Floats]] = {}  # by node: partners in order, statistics

    @property
    def freedom(self) -> Floats:
        return np.ones((len(self._candidates.members), 1))

    def statistics(self, changed: Mapping[int, Residuals]) -> Floats:
        """As for `Proposals`, once any pair that has become strong is among the candidates."""
        varying = self._candidates.varying
        for nodes, statistics in self._scores(changed):
            for u, own in zip(nodes, statistics[:, :, 0], strict=True):
                own[varying.searchsorted(u)] = -1  # no partner of itself
                count = min(_KEPT + 2 * len(changed[u].tables), len(own) - 1)
                best = np.sort(np.argpartition(-own, count)[:count])
                self._kept[u] = varying[best], own[best]
        nodes = sorted(self._kept)
        partners, values = (np.concatenate([self._kept[u][k] for u in nodes]) for k in (0, 1))
        owners = np.repeat(nodes, [len(self._kept[u][0]) for u in nodes])
        self._candidates.admit(np.sort(np.column_stack([owners, partners]), axis=1))

        # An end that has not kept a pair is taken to agree with the other, up to its weakest.
        weakest = np.full(self._count, np.inf)
        np.minimum.at(weakest, owners, values)
        ends, keys = self._candidates.members.T.astype(int), owners * self._count + partners
        wanted = ends * self._count + ends[::-1]
        places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        known = values[places] * (keys[places] == wanted)
        guesses = np.minimum(known[::-1], weakest[ends])
        return np.asarray(np.maximum(known, guesses).mean(axis=0))[:, None]


def rough_z(statistics: Floats, freedom: Floats | float) -> Floats:
    """The z-scores of chi-squared statistics, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * np.maximum(freedom, 1))
    return np.asarray((np.cbrt(4.5 * spread * statistics) - 1 + spread) / np.sqrt(spread))
