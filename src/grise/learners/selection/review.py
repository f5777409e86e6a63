"""One round of the search: cliques are added and removed on the nodes' quadratic models."""

from collections.abc import Mapping

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.candidates import Candidates, Verdicts
from grise.learners.selection.evidence import Evidence
from grise.learners.selection.expansion import Expansion
from grise.learners.selection.network import Network
from grise.learners.selection.shortlist import Shortlist
from grise.learners.selection.terms import ABSENT, TABLE
from grise.model.basis.scopes import PAD
from grise.utils.arrays import Flags, Floats, Ints

_NEAR = 1.0  # log odds within this of each other, a factor of e, are a close call
_CERTAIN = 30.0  # log odds, at a z-score of about 9. A refit without such a curve is slow
_RISES = 2  # a clique may enter and then grow. With no limit, `settle` could cycle
# A statistic that is within a tenth is not refitted. On dense tables of spins, that saves a fifth
# of the passes over the data.
_HARMLESS = 0.1
# Once its moves may have put its statistics off by a factor of e, a node waits for a new model. The
# last round must stay within a third of that, or a ferromagnet keeps more false edges.
_TRUST = 1.0
_CURVED = 0.4  # the most error that is counted for a curve that comes or goes; half, for a degree
# How far short in log odds a near miss may be, and how many are tried. Both only limit the work.
_MISS, _TRIALS = 4.0, 10


class Review:
    """The cliques under review, and their forms. Its arrays have an entry for each clique.

    A clique enters together with its subsets, and is tested given them. Only maximal cliques can be
    removed.
    """

    def __init__(
        self,
        network: Network,
        candidates: Candidates,
        shortlist: Shortlist,
        expansions: Mapping[int, Expansion],
        may_rise: Flags,
        floors: Ints,
        removed: Flags,
    ) -> None:
        """By candidate: whether it may enter or grow, its least form, and whether it ever fell."""
        by_name = sorted(shortlist.offered, key=lambda row: candidates[row].names)
        self._network, self._candidates = network, candidates
        self.rows = rows = np.array(by_name, dtype=int)
        self.evidence = Evidence(network, candidates, rows, expansions)
        self.cliques, self.forms = self.evidence.cliques, self.evidence.forms
        self._number = {clique.scope: k for k, clique in enumerate(self.cliques)}
        self._before = self.forms.copy()
        self._offered = np.array([shortlist.offered[row] for row in by_name], dtype=int)
        self._large = np.array([clique.large for clique in self.cliques], dtype=bool)
        self._may_rise, self._floors = may_rise[rows], floors[rows]
        self._doubtful = removed[rows] | self.evidence.rough()  # those that the models may misjudge
        self._covers = np.zeros(len(rows), dtype=int)  # how many chosen cliques contain each
        self._as_parts = np.full(len(rows), ABSENT)  # and the least form that those ask of it
        self._held = np.maximum(self._offered, self.forms)  # the forms that the models have
        rough = shortlist.statistics[rows], shortlist.freedom[rows]
        self.evidence.add_beyond(self._held, *rough)
        self._curves = candidates.ladders.curves[candidates.ladders.kinds[rows]]
        for number in np.flatnonzero(self.forms).tolist():
            self._covers[self._parts(number)] += 1
            self._ask_of_parts(number, int(self.forms[number]))
        self._blocked = False  # whether `settle` has left moves for the next round
        self._drift = np.zeros(
            len(network.data.variables) + 1
        )  # by node: the ℓ2 norm of its errors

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

    def is_accurate(self) -> bool:
        """Whether the round's moves were so small that the models still hold."""
        if (self.forms == self._before).all():
            return True
        if (self._curves & (self.forms > self._before)).any():  # a higher degree may follow
            return False
        return not (self._blocked or self._network.sets) and self._drift.max() <= _TRUST / 3

    def changes(self) -> dict[Columns, int]:
        """The new form of each scope that the round has changed."""
        changed = np.flatnonzero(self.forms != self._before).tolist()
        return {self.cliques[number].scope: int(self.forms[number]) for number in changed}

    def large_tables(self) -> list[Columns]:
        """The large tables that have been chosen, or that would be on the evidence so far."""
        large = np.flatnonzero(self._large)
        likely = np.maximum(self.forms[large], _wanted(self.evidence.verdicts(large))) == TABLE
        return [self.cliques[number].scope for number in large[likely]]

    def refit_reversals(self) -> None:
        """Refit what is about to fall, or to rise on a doubtful model. That saves whole rounds."""
        wanted = _wanted(self.evidence.verdicts())
        inexact = self.evidence.errors().max(axis=1) > _HARMLESS
        falling = (wanted < self.forms) & (inexact | self._doubtful)
        rising = (wanted > self.forms) & self._doubtful
        unmodelled = self._large & (self.forms == TABLE)
        # A measurement's close degrees are nearly the same function, so either will do.
        only_degree = self._curves & (wanted > ABSENT) & (self.forms > ABSENT)
        self._refit((falling | rising | unmodelled) & ~only_degree)

    def refit_doubtful(self) -> None:
        """Refit the cliques that the models may misjudge, if they are chosen or nearly so."""
        matter = (self.forms > ABSENT) | (self.evidence.verdicts().margins >= -_NEAR)
        self._refit(self._doubtful & matter)

    def refit_close_calls(self) -> None:
        """Refit the cliques that the models may put on the wrong side of a threshold."""
        evidence, errors = self.evidence, self.evidence.errors()
        at_best = evidence.verdicts(scale=np.exp(errors)).margins
        at_worst = evidence.verdicts(scale=np.exp(-errors)).margins
        close = (at_best >= -_NEAR) & (at_worst < _NEAR)
        if self._candidates.climbs[self.rows].any():  # the choice of a form may be close too
            tilt = errors * np.append(1, -np.ones(errors.shape[1] - 1)) / 2
            lower = evidence.verdicts(scale=np.exp(tilt)).forms
            higher = evidence.verdicts(scale=np.exp(-tilt)).forms
            close |= (lower != higher) & (at_best >= 0) & (self._offered > lower) & ~self._curves
        close &= errors.max(axis=1) > _HARMLESS
        matter = (self.forms > ABSENT) | (at_best >= -_NEAR)
        self._refit(close | (self._doubtful & matter))

    def _refit(self, which: Flags) -> None:
        """Refit those that stand on their own tests, but no curve that is beyond all doubt."""
        if self._curves.any():
            which = which & ~(self._curves & (self.evidence.verdicts().margins > _CERTAIN))
        self.evidence.refit(self.maximal & which)

    def calibrate(self) -> None:
        """Set the thresholds by the scores, which then change with the cliques, and do it again."""
        for _ in range(2):
            own = np.flatnonzero(self.maximal)
            self._candidates.calibrate(self.rows[own], self.evidence.verdicts(own))
            self.settle()

    def settle(self) -> None:
        """Step until no clique would change. A step makes the moves that lead at their nodes."""
        verdicts = self.evidence.verdicts()
        margins, wanted = verdicts.margins, _wanted(verdicts)
        rises = np.zeros(len(self.cliques), dtype=int)
        while True:
            may_rise = self._may_rise & (rises < _RISES)
            highest = np.where(self._large & (wanted == TABLE), TABLE, self._held)
            ceiling = np.where(may_rise, highest, self.forms)
            targets = np.maximum(np.minimum(wanted, ceiling), self._floors)
            targets = np.where(self.maximal, targets, np.maximum(targets, self._as_parts))
            moves: Ints = np.flatnonzero((self.maximal | self._curves) & (targets != self.forms))
            # Removals go first, weakest first. Then come the other moves, strongest first.
            leaving = targets[moves] == ABSENT
            urgency = _rounded(np.where(leaving, margins[moves], -margins[moves]))
            moves = self._first_at_their_nodes(moves[np.lexsort((urgency, ~leaving))])
            # A move that must wait for a new model still holds back the weaker ones beside it.
            self._blocked = moves.size > 0
            drift = self._drift[self.evidence.members[moves]].max(axis=1)
            moves = moves[drift < _TRUST]
            if moves.size == 0:
                return
            rises[moves] += targets[moves] > self.forms[moves]
            self._add_drift(moves, targets[moves])
            for number in moves.tolist():
                self._move(number, int(targets[number]))
            affected = self.evidence.retest(self.evidence.nodes_of(moves))
            verdicts = self.evidence.verdicts(affected)
            margins[affected], wanted[affected] = verdicts.margins, _wanted(verdicts)

    def _first_at_their_nodes(self, moves: Ints) -> Ints:
        """Of some cliques, those that share no node with an earlier one."""
        members, places = self.evidence.members[moves], np.arange(len(moves))
        first = np.full(len(self._drift), len(moves))  # by node: the place of its first clique
        np.minimum.at(first, members, places[:, None])
        first[PAD] = len(moves)
        is_first: Flags = first[members].min(axis=1) == places
        return moves[is_first]

    def _add_drift(self, moves: Ints, targets: Ints) -> None:
        """Add the errors of some moves, which share no node, to their nodes' drifts."""
        errors, forms = self.evidence.errors(moves), self.forms[moves]
        places = np.arange(errors.shape[1])
        moved = (places >= np.minimum(targets, forms)[:, None]) & (
            places < np.maximum(targets, forms)[:, None]
        )
        errors = (errors * moved).max(axis=1)
        # A strong curve's model is always poor. Waiting for the next would take a round a move.
        stays = np.minimum(targets, forms) > ABSENT
        errors = np.where(self._curves[moves], errors.clip(max=_CURVED / (1 + stays)), errors)
        members = self.evidence.members[moves]
        self._drift[members] = np.hypot(self._drift[members], errors[:, None])
        self._drift[PAD] = 0

    def displace(self) -> None:
        """Try letting in each near miss. It stays if a chosen clique, its stand-in, then fails.

        Single moves cannot make that swap, and the alarm network keeps a false edge without it.
        """
        verdicts, tests = self.evidence.verdicts(), self.evidence.tests
        small_pairs = (self._candidates.orders[self.rows] == 2) & ~self._large
        can_enter = self._may_rise & (self.forms == ABSENT) & (verdicts.forms <= self._offered)
        near = np.flatnonzero(small_pairs & can_enter & (verdicts.margins > -_MISS))
        nearest_first = np.argsort(_rounded(-verdicts.margins[near]), kind="stable")
        for number in near[nearest_first][:_TRIALS].tolist():
            nodes = self._network.nodes_in(self.cliques[number].scope)
            saved = {u: tests[u].copy() for u in nodes}
            self._move(number, int(verdicts.forms[number]))
            affected = self.evidence.retest(nodes)
            chosen = affected[self.maximal[affected] & (self.forms[affected] > ABSENT)]
            margins = self.evidence.verdicts(chosen).margins
            newcomer = margins[chosen == number][0]
            if margins.min() >= min(newcomer - _NEAR, 0):  # none fails and is clearly the weaker
                self.forms[number] = ABSENT
                tests.update(saved)
                self.evidence.retest(nodes)

    def _move(self, number: int, form: int) -> None:
        """Give a clique a new form. Its subsets enter with it, and stay when it leaves."""
        parts = self._parts(number)
        self._covers[parts] += int(form > ABSENT) - int(self.forms[number] > ABSENT)
        if form > ABSENT:
            self._ask_of_parts(number, form)
            for part in parts:
                self._set_form(part, int(max(self.forms[part], self._as_parts[part])))
        self._set_form(number, form)

    def _ask_of_parts(self, number: int, form: int) -> None:
        """A clique's subsets are whole tables. A curve has its degree, and may climb by itself."""
        for part in self._parts(number):
            degree = self._network.terms.form(self.cliques[part].scope, form)
            least = min(degree, self._held[part]) if self._curves[part] else TABLE
            self._as_parts[part] = max(self._as_parts[part], least)

    def _set_form(self, number: int, form: int) -> None:
        if form != self.forms[number]:
            self.forms[number], scope = form, self.cliques[number].scope
            for u in self._network.nodes_in(scope):
                self.evidence.tests[u].change(scope, form)


def _wanted(verdicts: Verdicts) -> Ints:
    """The form that each clique should have."""
    return np.where(verdicts.margins >= 0, verdicts.forms, ABSENT)


def _rounded(numbers: Floats) -> Floats:
    """Six significant digits, so that rounding errors do not break ties."""
    fractions, exponents = np.frexp(numbers)
    return np.ldexp(fractions.round(6), exponents)
