"""Floors of the likelihood over sets, held against the witnesses' thresholds."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from grise.constraints.job import Sets
from grise.constraints.local import LocalSet
from grise.data.responses import node_shares, rows_per_node
from grise.data.samples import from_codes
from grise.fast.batch import Task
from grise.fast.floors import floors
from grise.problem.posing import Problem
from grise.problem.sets import ConstraintSet
from grise.regions.witness import Witness
from grise.utils.arrays import Floats

_ACCURACY = 0.02  # nats, in a floor


class Hypothesis(NamedTuple):
    """A set, and the nodes whose likelihoods are to refute it. Several are solved jointly."""

    constraints: ConstraintSet | None
    nodes: tuple[int, ...]
    jointly: bool = False
    has_point: bool = False  # whether it is known to meet the ball


class Excess(NamedTuple):
    """The nats for each node by which a set's floor is proved to be above the threshold."""

    nats: float
    theta: Floats | None  # the set's best point that was met
    cut_short: bool  # whether a branch and bound met its limit


@dataclass(frozen=True)
class Judge:
    """The rows, the family and the ball, with the witnesses and the level."""

    problem: Problem  # its constraints are those that are assumed
    witnesses: Mapping[int, Witness]
    level: float

    def rows(self, nodes: Sequence[int]) -> float:
        """How many responses some nodes have."""
        data = self.problem.data
        every = rows_per_node(data) * len(data.variables.nodes)
        return float(node_shares(data)[list(nodes)].sum() * every)

    def threshold(self, nodes: Sequence[int]) -> float:
        """The most that some nodes' losses can add up to in the region, by Jensen's inequality."""
        odds = len(self.witnesses) / len(nodes) / (1 - self.level)
        return sum(self.witnesses[u].total for u in nodes) + len(nodes) * math.log(odds)

    def safe_threshold(self, nodes: Sequence[int]) -> float:
        """The same, with room for rounding errors and for the gap of a later proof."""
        return self.threshold(nodes) + 0.01 + 1e-10 * self.rows(nodes)

    def hurried(self, solves: int) -> Judge:
        """The same, with at most so many solves in a branch and bound."""
        options = self.problem.options
        options = replace(options, max_solves=min(solves, options.max_solves))
        return replace(self, problem=replace(self.problem, options=options))

    def posed(self, claim: Hypothesis) -> tuple[Problem, LocalSet]:
        """The problem whose floor refutes a set, if anything does."""
        problem, assumed = self.problem, self.problem.options.constraints
        rules = claim.constraints
        if assumed is not None:
            rules = assumed if rules is None else assumed & rules
        tol = max(_ACCURACY / self.rows(claim.nodes), 1e-11)
        problem = replace(problem, options=replace(problem.options, constraints=rules, tol=tol))
        if claim.jointly:
            data = problem.data
            design = replace(data.design, counted=claim.nodes)
            problem = replace(
                problem, data=from_codes(data.variables, data.codes, data.weights, design)
            )
        node = None if claim.jointly else problem.family.variables.names[claim.nodes[0]]
        return problem, Sets.of(problem).at(node)

    def excesses(
        self, claims: Sequence[Hypothesis], start: Floats | None = None, enough: float = 0
    ) -> list[Excess]:
        """Those of some sets at the same nodes. A solve stops at an excess that is `enough`."""
        if not claims:
            return []
        nodes, posed = claims[0].nodes, list(map(self.posed, claims))
        rows, threshold = self.rows(nodes), self.safe_threshold(nodes)
        cutoff = (threshold + len(nodes) * (enough + _ACCURACY)) / rows
        # Below the goal, a p-value would be 1. A joint problem's best point is wanted in any case.
        goal = (threshold - min(enough, -math.log(1 - self.level))) / rows
        goal = -math.inf if claims[0].jointly else goal
        tasks = [Task(local, start, cutoff, goal) for _, local in posed]
        have_points = not self.problem.options.constrained and all(c.has_point for c in claims)
        found = floors(posed[0][0], self.problem.family, tasks, have_points)
        return [
            Excess((rows * floor - threshold) / len(nodes), x, short) for floor, x, short in found
        ]

    @property
    def percent(self) -> str:
        """The level, with all its digits."""
        return f"{100 * self.level:.13g}%"

    def p_value(self, excess: float) -> float:
        """One over the e-value that an excess proves."""
        return float(np.exp(min(math.log(1 - self.level) - excess, 0)))
