"""The cross-check: the same problems in both wings, judged by a third evaluation."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from grise import fast, reference
from grise.core.arrays import Floats, centred
from grise.core.constraints import Constraints, describe
from grise.core.errors import ConvergenceWarning, counted
from grise.core.families import Family
from grise.core.problem import TOL, Problem, pose
from grise.core.report import printable, table
from grise.core.results import NodeFit

FEASIBLE = 1e-6
_ROUNDING = 1e-11


@dataclass(frozen=True)
class NodeCheck:
    """The two wings' answers at one node, compared."""

    reference: NodeFit
    fast: NodeFit
    violation: float
    """How far the worse answer is outside the ball or the constraint set."""
    energy_difference: float
    """The largest difference in local energy on any sample. theta itself need not be unique."""
    faults: tuple[str, ...]
    """What is wrong, in words."""

    @property
    def passed(self) -> bool:
        return not self.faults


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """A `NodeCheck` for each node. Print it for a table."""

    nodes: dict[str, NodeCheck]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.nodes.values())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        rows = [["node", "reference", "gap", "fast", "gap", "violation", "energy diff", ""]]
        faults = []
        for node, check in self.nodes.items():
            row = [printable(node)]
            for fit in (check.reference, check.fast):
                row += [f"{fit.value:.9f}", f"{fit.gap:.1e}"]
            row += [f"{check.violation:.1e}", f"{check.energy_difference:.1e}"]
            rows.append([*row, "ok" if check.passed else "FAILED"])
            faults += [f"{printable(node)}: {fault}" for fault in check.faults]
        failed = sum(not check.passed for check in self.nodes.values())
        nodes = counted(len(self.nodes), "node")
        verdict = (
            f"FAILED at {failed} of {nodes}." if failed else f"Passed: the wings agree at {nodes}."
        )
        return "\n".join([table(rows), "", *faults, verdict])


def cross_check(
    data: Any,
    family: Family,
    radius: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    method: str = "auto",
) -> CrossCheck:
    """Solve every node in both wings, with the fast wing's `method`, and compare.

    A node passes if both answers are feasible, certified to `tol` and have the objectives that
    they claim, and if their objectives and local energies are as close as the gaps imply.
    """
    problem = pose(data, family, radius, constraints, tol)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the report says it
        quick = fast.solve_all(problem.data, family, radius, constraints, tol, method=method)
        exact = reference.solve_all(problem.data, family, radius, constraints, tol)
    return CrossCheck({node: _compare(problem, exact[node], quick[node]) for node in exact})


def _compare(problem: Problem, exact: NodeFit, quick: NodeFit) -> NodeCheck:
    weights = problem.data.weights / problem.data.weights.sum()
    faults, energies, violations = [], [], []
    for wing, fit in (("reference", exact), ("fast wing", quick)):
        energies.append(_local_energies(problem, fit))
        violations.append(_violation(problem, fit))
        objective = weights @ np.exp(-energies[-1])
        if not abs(objective - fit.objective) <= _ROUNDING * (1 + objective):
            faults.append(
                f"the {wing} reports {fit.objective:.9f}, but its theta has {objective:.9f}"
            )
        if not violations[-1] <= FEASIBLE:
            faults.append(f"the {wing}'s answer is infeasible by {violations[-1]:.1e}")
        if not 0 <= fit.gap <= problem.tol:
            faults.append(f"the {wing}'s gap, {fit.gap:.1e}, is not within tol={problem.tol:g}")
    for wing, high, low in (("reference", exact, quick), ("fast wing", quick, exact)):
        if not high.value - low.value <= high.gap + _ROUNDING:
            excess = high.value - low.value
            faults.append(f"the {wing} is {excess:.1e} above the other, more than its gap allows")
    # This is S(a) + S(b) - 2 S((a + b) / 2), which the gaps bound, as the midpoint is feasible.
    spread = weights @ (np.exp(-energies[0] / 2) - np.exp(-energies[1] / 2)) ** 2
    if not spread <= exact.gap + quick.gap + _ROUNDING:
        faults.append("the local energies differ by more than the gaps allow")
    difference = float(np.abs(energies[0] - energies[1]).max())
    return NodeCheck(exact, quick, max(violations), difference, tuple(faults))


def _local_energies(problem: Problem, fit: NodeFit) -> Floats:
    """The sum of theta_k g_uk on each row, by neither wing's code."""
    family, codes = fit.theta.family, problem.data.codes
    energies = np.zeros(len(codes))
    for columns, scope in zip(family.columns, family.scopes, strict=True):
        potential = centred(family.potential(columns, fit.theta[scope]), [scope.index(fit.node)])
        energies += potential[tuple(codes[:, column] for column in columns)]
    return energies


def _violation(problem: Problem, fit: NodeFit) -> float:
    """How far theta is outside the ball, the zero sums, or the user's set."""
    family, point = fit.theta.family, fit.theta.vector
    misses = [fit.norm - problem.radius, np.abs(family.project(point) - point).max(initial=0)]
    if problem.constraints and point.size:
        # A distance, as the set may have variables of its own that the answer does not carry.
        theta = cp.Variable(point.size)
        rules = describe(family, fit.node, theta, problem.constraints)
        nearest = cp.Problem(cp.Minimize(cp.norm_inf(theta - point)), rules)
        misses.append(nearest.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND))
    return float(max(misses))
