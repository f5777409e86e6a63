"""The problem with which selection, a given structure and a dense fit all end."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.problem.balls import Balls
from grise.problem.posing import Problem
from grise.problem.priors import Prior, Ridge
from grise.problem.sets import as_set, whole_model
from grise.problem.solution import Solution
from grise.utils.arrays import Floats

_ROOM = 10  # a ball is this much larger than it need be, so that few fits outgrow the first


@dataclass(frozen=True, kw_only=True)
class FinalProblem(Problem):
    """One theta for all the nodes: the least mean of their losses and priors, with no ball.

    Averaging the nodes' own estimates would be biased. A node that is determined by its neighbours,
    or seldom observed with them, estimates its other cliques as zero, which halves their averages.
    """

    prior: Prior
    held: tuple[Columns, ...] = ()  # the scopes that selection holds to a degree or a pattern
    subspaces: bool = False  # whether the prior's coordinates already keep the constraints
    shared: bool = True  # if not, each node's rules have their own copy of a cvxpy variable

    @cached_property
    def _flatness(self) -> float:
        """The most that a node's squared ℓ1 norm grows for each unit of the prior."""
        widest = max(map(len, Balls(self.family, None, 1).each))
        curvature = self.prior.curvature(self.family) / len(self.family.variables.nodes)
        return 2 * widest / curvature

    def radius_around(self, theta: Floats) -> float:
        """A radius with room for the minimiser, if theta is within tol of a convex minimum."""
        return _ROOM + 2 * self._norm(theta) + math.sqrt(self._flatness * self.options.tol)

    def radius_needed(self, solution: Solution, convex: bool) -> float:
        """If a solution is from a ball larger than this, its gap also holds with no ball.

        Over a convex set, the prior's curvature keeps the ball's minimiser near the solution, and a
        minimiser inside the ball is global. Otherwise a far point could still be better, unless its
        prior alone exceeds the solution's value.
        """
        if convex:
            return self._norm(solution.theta) + math.sqrt(self._flatness * solution.gap)
        return math.sqrt(self._flatness * (solution.value - self.options.loss.floor))

    def _norm(self, theta: Floats) -> float:
        return float(Balls(self.family, None, 1).norms(theta).max())

    def in_a_ball(self, radius: float) -> Problem:
        """The same problem in a ball, as `solve_joint` would pose it."""
        constraints, family = self.options.constraints, self.family
        if constraints is None:
            family = family.detached()  # no rule needs the scopes that were not chosen
        if self.held:
            assert isinstance(self.prior, Ridge)
            patterns = whole_model(partial(_only_patterns, self.prior.coordinates, self.held))
            constraints = patterns if constraints is None else constraints & patterns
        options = replace(self.options, radius=radius, constraints=constraints)
        if self.family.size:
            # The cone solver is far more accurate if 1 / n stays outside the penalty's cones.
            whole = as_set(replace(self.prior, n=1))
            options = replace(options, penalty=1 / self.prior.n, own_penalty=whole)
        return Problem(self.data, family, options, self.n_given, fills=self.fills)


def _only_patterns(coordinates: Coordinates, scopes: tuple[Columns, ...], theta: Any) -> list[Any]:
    """The rules that some tables have no coefficient beyond their free parameters."""
    from scipy.linalg import null_space

    rules = []
    for scope in scopes:
        table = theta[theta.family.variables.scope(scope)].flatten("C")
        coefficients = coordinates.whole_beta(scope, np.eye(table.size))
        if scope in coordinates.spans:
            rules.append(null_space(coordinates.spans[scope].T).T @ coefficients @ table == 0)
        else:
            rules.append(coefficients[coordinates.size(scope) :] @ table == 0)
    return rules
