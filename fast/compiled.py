"""Feasible sets that only cvxpy knows. Each is compiled once, and no sample goes near it."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.core.arrays import Flags, Floats
from grise.core.constraints import describe
from grise.core.families import Family
from grise.core.problem import Problem

_SETTINGS = {"tol_gap_abs": 1e-14, "tol_gap_rel": 1e-14, "tol_feas": 1e-13}
_FEASIBLE = 1e-8


class CompiledSet:
    """One node's ball ∩ Y as {x : b - A x in a cone}, where x is theta and cvxpy's helpers."""

    def __init__(self, problem: Problem, family: Family, node: str) -> None:
        self.radius = problem.radius
        theta = cp.Variable(family.size, name="theta")
        rules = [
            cp.norm1(theta) <= self.radius,
            *describe(family, node, theta, problem.constraints),
        ]
        # The costs 1, 2, 3, ... mark where cvxpy puts each entry of theta in x.
        program = cp.Problem(cp.Minimize(np.arange(1, family.size + 1) @ theta), rules)
        self._data, chain, _ = program.get_problem_data(
            cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND
        )
        self._solver = chain.solver
        places = np.argsort(self._data["c"])[-family.size :]
        self._pick = sparse.eye_array(len(self._data["c"]), format="csr")[places]  # x -> theta

    def step(self, theta: Floats, gradient: Floats, hessian: Floats) -> Floats | None:
        """The d that minimises gradient @ d + d @ hessian @ d / 2 with theta + d feasible."""
        answer = self._solve(
            c=gradient @ self._pick,
            P=sparse.csc_array(self._pick.T @ sparse.csr_array(hessian) @ self._pick),
            b=self._data["b"] - self._data["A"] @ (theta @ self._pick),
        )
        found = "Infeasible" not in str(answer.status) and answer.r_prim <= _FEASIBLE
        return self._pick @ np.array(answer.x) if found else None

    def lowest(self, gradient: Floats) -> float:
        """A floor under gradient @ v, from a dual point and a charge for its residual."""
        if not (scale := np.abs(gradient).max()):
            return 0.0
        cost = gradient / scale @ self._pick
        answer = self._solve(c=cost)
        dual, reach = np.array(answer.z), np.maximum(self.radius, np.abs(answer.x))
        floor = -dual @ self._data["b"] - np.abs(cost + dual @ self._data["A"]) @ reach
        return float(scale * np.fmax(floor, -self.radius))

    def _solve(self, **changes: Any) -> Any:
        return self._solver.solve_via_data(self._data | changes, False, False, dict(_SETTINGS))


class CompiledSets(dict[int, CompiledSet]):
    """The sets of a batch, by row."""

    def lowest(self, gradient: Floats, wanted: Flags) -> Floats:
        floors = np.zeros(len(gradient))
        for row in np.flatnonzero(wanted).tolist():
            floors[row] = self[row].lowest(gradient[row, : self[row]._pick.shape[0]])
        return floors
