"""What a learner may ask of a backend. Learners pose problems, and backends solve them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from grise.constraints.job import Sets
from grise.constraints.local import LocalSet
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.parallel.workers import Map, Workers, alone
from grise.problem.blanket import Blanket
from grise.problem.final import FinalProblem
from grise.problem.posing import Problem, check_floor
from grise.problem.solution import Solution
from grise.utils.arrays import EPSILON, Floats
from grise.utils.errors import ConvergenceWarning, InputError, warn

if TYPE_CHECKING:  # it loads much of scipy
    from grise.problem.likelihood import Estimate

Starts = Mapping[str | None, Floats]  # by node. None is the joint problem


class Backend(ABC):
    """A way to solve problems, with a proven gap."""

    blanket: ClassVar[
        Callable[..., Blanket]
    ]  # a node's conditional likelihood, as a search needs it

    def check(self, problem: Problem, workers: int) -> None:  # noqa: B027
        """Refuse, before any work starts, a problem that cannot be solved in this way."""

    def in_threads(self, problem: Problem) -> bool:
        """Whether numpy does most of the work, so that workers can be threads."""
        return False

    @abstractmethod
    def solve(
        self,
        problem: Problem,
        family: Family,
        sets: Sequence[LocalSet],
        starts: Starts,
        workers: Workers,
        label: str,
    ) -> list[Solution]:
        """Solve the problem that each set belongs to: some nodes' own, or the joint one.

        `family` has the factors that are left, and `label` names the work in a progress bar.
        """

    def fit(
        self, problem: FinalProblem, sets: Sets, nodes: Sequence[Estimate] = (), each: Map = map
    ) -> Solution:
        """Solve a final problem as a joint one, in a ball that grows until it plays no part.

        A backend may have a quicker way, which starts from a search's `nodes` and maps by `each`.
        """
        posed, local = as_joint(problem, np.zeros(problem.family.size))
        radius = posed.options.radius + 2 * _least_norm(local)
        while True:
            posed = replace(posed, options=replace(posed.options, radius=radius))
            (solution,) = self.solve(posed, posed.family, [local], {}, alone(posed), "Final fit")
            needed = problem.radius_needed(solution, local.convex)
            if needed < radius:
                hold(local, solution.theta, solution.path)
                return _revalued(problem, posed, local, solution)
            radius = 2 * needed + problem.radius_around(solution.theta)


def _least_norm(local: LocalSet) -> float:
    """The radius below which a set has no point, as far as its relaxation shows."""
    from grise.constraints.conic.optimise import least_norm  # it loads the cone solver

    if not (local.pieces and local.family.size):
        return 0
    least = least_norm(local.within(local.root).form, local.balls(np.inf))
    return least if np.isfinite(least) else 0


def _revalued(problem: FinalProblem, posed: Problem, local: LocalSet, found: Solution) -> Solution:
    """A solution with its prior in closed form. In cones, that is accurate only to about 1e-8."""
    from grise.constraints.penalties import penalty_of  # it loads the cone solver

    if not found.theta.size:
        return found
    loss = found.value - posed.options.penalty * penalty_of(local, posed.options).norm(found.theta)
    value = loss + problem.prior.mean(Theta(problem.family, found.theta))
    check_floor(None, value, found.floor, found.gradient)
    return replace(found, value=value, gap=max(value - found.floor, EPSILON))


def as_joint(problem: FinalProblem, theta: Floats) -> tuple[Problem, LocalSet]:
    """A final problem as a joint problem, in a ball that holds theta with room, and its set."""
    if not problem.shared:
        raise InputError(
            "several nodes' rules share a cvxpy variable, and here they cannot have a copy each: "
            "pass joint=True, or make the variable inside your function"
        )
    posed = problem.in_a_ball(problem.radius_around(theta))
    return posed, Sets.of(posed).at(None)


def hold(local: LocalSet, theta: Floats, path: tuple[Any, ...] = ()) -> None:
    """Raise if an answer breaks its set's own rules, and warn if they cannot be asked."""
    doubt = local.hold(theta, path)
    if doubt:
        warn(doubt, ConvergenceWarning)
