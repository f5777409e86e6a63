"""What a region proves of single scopes: that they are present, weak, or within intervals.

Quick bounds in many directions settle most claims. The general solver takes the rest, where the
ball or an assumed set binds, or the likelihood is far from quadratic.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from grise.constraints.entries import box
from grise.constraints.sums import linear
from grise.data.variables import Columns
from grise.fast.support import Reach, Support
from grise.model.basis.theta import Theta
from grise.problem.sets import ConstraintSet
from grise.regions.guesses import Guess
from grise.regions.refuting import Hypothesis, Judge
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.errors import InputError, SolverError

_PROBES = (0.01, *[0.5] * 8)  # down an end's bracket. The first asks if anything can be gained


class Limits(NamedTuple):
    """Bounds on a scope's entries and on their negatives, (2, entries), with the node of each."""

    bounds: Floats
    nodes: Ints

    @property
    def strength(self) -> float:
        """A bound on the scope's ℓ2 norm."""
        return float(np.linalg.norm(self.bounds.max(axis=0)))


class NodeClaims:
    """The claims that one node's likelihood proves about its scopes."""

    def __init__(self, judge: Judge, node: int, best: Theta, least: float) -> None:
        """`best` has the `least` loss in the ball."""
        self._judge, self.node, self.best = judge, node, best
        self.height = judge.safe_threshold([node]) - least  # nats above the best fit
        self._has_rules = judge.problem.options.constrained
        self._quick: dict[Columns, Reach] = {}

    @cached_property
    def _support(self) -> Support:
        problem, threshold = self._judge.problem, self._judge.safe_threshold([self.node])
        name, radius = problem.family.variables.names[self.node], problem.options.radius
        return Support(problem.data, problem.family, name, self.best.vector, threshold, radius)

    def places(self, scope: Columns) -> Ints:
        return self.best.places(self.best.family.variables.scope(scope)).ravel()

    def guess(self, scope: Columns) -> Guess:
        places, feasible = self.places(scope), self._feasible(scope)
        covariance = feasible @ self._support.covariance[np.ix_(places, places)] @ feasible
        return Guess(self.best.vector[places], covariance, max(self.height, 1e-3))

    def growth_needed(self, scope: Columns, strength: float) -> float:
        """As for a `Guess`. An estimate that the witness lacks is taken for noise."""
        is_real = scope in self._judge.witnesses[self.node].terms
        return self.guess(scope).growth_needed(strength, is_real)

    def widest(self, scope: Columns) -> float:
        """The share of the radius that one entry of a scope can have."""
        return float(self._feasible(scope).max()) * (1 - 1e-9)

    def present(self, scopes: Sequence[Columns]) -> list[Columns]:
        """Those of some scopes that are proved not to be zero."""
        scopes = [s for s in scopes if self._has_rules or self.guess(s).may_be_present]
        directions = np.zeros((len(scopes), self.best.family.size))
        for direction, scope in zip(directions, scopes, strict=True):
            direction[self.places(scope)] = self.guess(scope).towards_zero
        usable = directions.any(axis=1)
        proved, is_settled = np.zeros((2, len(scopes)), dtype=bool)
        if usable.any():
            bounds, is_sharp = self._support.reach(directions[usable])
            proved[usable] = bounds < 0
            is_settled[usable] = (bounds < 0) | (is_sharp & (not self._has_rules))
        rest = np.flatnonzero(~is_settled)
        proved[rest] = self.refutes([self.absent(scopes[k]) for k in rest])
        return [scope for scope, is_proved in zip(scopes, proved, strict=True) if is_proved]

    def may_be_weaker(self, scopes: Sequence[Columns], strength: float) -> list[Columns]:
        """Those of some scopes that are worth a bound: the region holds no plainly stronger one."""
        if self._has_rules or not scopes:
            return list(scopes)
        directions, aims = np.zeros((len(scopes), self.best.family.size)), []
        for direction, scope in zip(directions, scopes, strict=True):
            entry, aim = self.guess(scope).widest(strength)
            direction[self.places(scope)] = np.sign(aim) * self._feasible(scope)[entry]
            aims.append(abs(aim))
        return list(compress(scopes, ~self._support.attains(directions, np.array(aims))))

    def quick(self, scopes: Sequence[Columns]) -> list[Reach]:
        """Bounds on some scopes' entries, and on their negatives: (2, entries) each."""
        new = [scope for scope in scopes if scope not in self._quick]
        blocks = []
        for scope in new:
            block = np.zeros((len(self.places(scope)), self.best.family.size))
            block[:, self.places(scope)] = self._feasible(scope)
            blocks += [block, -block]
        if new:
            bounds, is_sharp = self._support.reach(np.vstack(blocks))
            ends = np.cumsum([2 * len(block) for block in blocks[::2]])[:-1]
            parts = zip(np.split(bounds, ends), np.split(is_sharp, ends), strict=True)
            for scope, (own, sharp) in zip(new, parts, strict=True):
                self._quick[scope] = Reach(
                    own.reshape(2, -1), sharp.reshape(2, -1) & (not self._has_rules)
                )
        return [self._quick[scope] for scope in scopes]

    def sharpened(self, scope: Columns, known: Floats, wanted: Flags) -> Floats:
        """Some `known` bounds of a scope, with the `wanted` entries' lowered by bisection."""
        ((quick, is_sharp),) = self.quick([scope])
        high = np.minimum(known, quick)
        low = -high[::-1] if self._has_rules else self._estimates(scope)
        loose = wanted & ~is_sharp & (low < high)
        for step, share in enumerate(_PROBES):
            probes, refuted = high - share * (high - low), np.zeros_like(loose)
            refuted[loose] = self.refutes(
                [self.beyond(scope, probes, *k) for k in np.argwhere(loose)]
            )
            high, low = np.where(refuted, probes, high), np.where(refuted, low, probes)
            loose = loose if step else refuted
        return high

    def weaker(self, scopes: Sequence[Columns], strength: float) -> dict[Columns, Limits]:
        """Limits that prove some scopes weaker than a strength, though the quick ones do not."""
        wanted: dict[Columns, Limits] = {}
        claims, owners = [], []
        for scope, (bounds, is_sharp) in zip(scopes, self.quick(scopes), strict=True):
            sizes = bounds.max(axis=0).clip(1e-9)
            aims = np.minimum(bounds, (1 - 1e-9) * strength * sizes / np.linalg.norm(sizes))
            cannot = is_sharp | ((self._estimates(scope) >= aims) & (not self._has_rules))
            if not (cannot & (aims < bounds)).any():
                wanted[scope] = Limits(aims, np.full(aims.shape, self.node))
                lowered = np.argwhere(aims < bounds)
                claims += [self.beyond(scope, aims, *at) for at in lowered]
                owners += [scope] * len(lowered)
        failed = {s for s, refuted in zip(owners, self.refutes(claims), strict=True) if not refuted}
        return {scope: aims for scope, aims in wanted.items() if scope not in failed}

    def refutes(self, claims: Sequence[Hypothesis]) -> Flags:
        try:
            found = self._judge.excesses(claims, self.best.vector)
        except (InputError, SolverError):  # as on a set that is all but empty. It is not refuted
            if len(claims) == 1:
                return np.array([False])
            return np.concatenate([self.refutes([claim]) for claim in claims])
        return np.array([excess.nats > 0 for excess in found], dtype=bool)

    def absent(self, scope: Columns) -> Hypothesis:
        """That a scope is zero."""
        zero = box(0, 0, [self.best.family.variables.scope(scope)])
        return Hypothesis(zero, (self.node,), has_point=True)

    def beyond(self, scope: Columns, bounds: Floats, side: int, entry: int) -> Hypothesis:
        """That an entry, or on side 1 its negative, is at its bound or above."""
        family, limit = self.best.family, float(bounds[side, entry])
        names, ends = family.variables.scope(scope), [(limit, math.inf), (-math.inf, -limit)][side]
        rules: ConstraintSet
        if bounds.shape[1] == 1:
            rules = box(*ends, [names])
        else:
            rules = linear(
                {names: np.eye(bounds.shape[1])[entry].reshape(family.shape(scope))}, *ends
            )
        cells = 2 ** len(scope) if family.zero_sum else 1  # the fewest that are not zero
        is_in_ball = cells * limit < self._judge.problem.options.radius
        return Hypothesis(rules, (self.node,), has_point=is_in_ball)

    def _estimates(self, scope: Columns) -> Floats:
        return np.outer([1, -1], self.best.vector[self.places(scope)])

    def _feasible(self, scope: Columns) -> Floats:
        """The projection of a scope's entries onto any zero sums, which changes none of them."""
        family, units = self.best.family, np.eye(len(self.places(scope)))
        if not family.zero_sum:
            return units
        return np.array([family.potential(scope, unit).ravel() for unit in units])


def tightest(ends: Sequence[NodeClaims], scope: Columns) -> Limits:
    """The lowest of some nodes' quick bounds on one scope."""
    nodes = np.array([end.node for end in ends])
    bounds = [end.quick([scope])[0].bounds for end in ends]
    return Limits(np.min(bounds, axis=0), nodes[np.argmin(bounds, axis=0)])
