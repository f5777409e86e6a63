"""A feasible set given only as cvxpy constraints. It is compiled once, without the samples."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.linalg import orth

from grise.constraints import conic
from grise.core.basis.families import Family
from grise.core.problem.options import SolveOptions
from grise.core.utils.arrays import Floats

# Clarabel's (tolerance, longest step), tried in turn. Too tight a tolerance can give a worse point.
_ATTEMPTS = [(1e-13, 0.99), (1e-11, 0.9), (1e-9, 0.8), (1e-8, 0.6)]
_FEASIBLE = 1e-9

COMPILING = threading.Lock()  # cvxpy has global state


class Step(NamedTuple):
    """A move, and a bound for every feasible v: normal @ v <= support + aim x (penalised norm)."""

    move: Floats
    normal: Floats
    support: float


class CompiledSet:
    """A set in conic form, {x : b - A x in a cone}.

    x holds theta, a bound on its penalised norm, and cvxpy's auxiliary variables. `rules` takes the
    first two. `scale` is the assumed size of the auxiliary variables, used in the dual bound.
    """

    def __init__(
        self, size: int, rules: Callable[[Any, Any], list[Any]], scale: float = 1.0
    ) -> None:
        self._scale, x = scale, cp.Variable(size + 1)
        # The costs 1, 2, 3, ... reveal where cvxpy puts each entry of x.
        program = cp.Problem(cp.Minimize(np.arange(1, x.size + 1) @ x), rules(x[:-1], x[-1]))
        self._data, chain, _ = program.get_problem_data(cp.CLARABEL, canon_backend=conic.BACKEND)
        self._solver = chain.solver
        *places, self._norm = np.argsort(self._data["c"])[-x.size :]
        self._pick = sparse.eye_array(len(self._data["c"]), format="csr")[places]  # x -> theta

    @classmethod
    def at_node(cls, options: SolveOptions, family: Family, node: str) -> "CompiledSet":
        """One node's ball ∩ Y."""

        def rules(theta: Any, norm: Any) -> list[Any]:
            return [
                *conic.ball(theta, options.radius),
                *conic.describe(family, node, theta, options.constraints),
                conic.coupling_norm(family, theta, options.penalty_norm) <= norm
                if options.penalty
                else norm == 0,
            ]

        return cls(family.size, rules, options.radius if options.radius < np.inf else 1.0)

    def freedom(self) -> sparse.csr_array:
        """A matrix on theta whose range is the directions that the set's equations allow."""
        equations = sparse.csr_array(self._data["A"])[: self._data["dims"].zero]
        held = np.unique(equations.indices)
        rows = orth(equations[:, held].toarray().T) if len(held) else np.zeros((0, 0))
        moved = sparse.csr_array(self._pick[:, held] @ rows)
        return sparse.csr_array(sparse.eye_array(self._pick.shape[0]) - moved @ moved.T)

    def step(self, theta: Floats, gradient: Floats, hessian: Any, aim: float) -> Step | None:
        """The feasible move d that minimises gradient @ d + d @ hessian @ d / 2 + the penalty."""
        A, b = self._data["A"], self._data["b"]
        cost = np.asarray(gradient @ self._pick)
        cost[self._norm] = aim
        P = sparse.csc_array(self._pick.T @ sparse.csr_array(hessian) @ self._pick)
        data = self._data | {"P": P, "c": cost, "b": b - A @ (theta @ self._pick)}
        found = []
        for tol, longest in _ATTEMPTS:
            settings = {"tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
            answer = self._solver.solve_via_data(
                data, False, False, settings | {"max_step_fraction": longest}
            )
            x, slack, z = map(np.array, (answer.x, answer.s, answer.z))
            miss = self._violation(data["b"] - A @ x, slack)
            if miss <= max(_FEASIBLE, tol) * (1 + np.abs(x).max()) and "Infeasible" not in str(
                answer.status
            ):
                found.append((max(miss, answer.r_dual, abs(slack @ z)), x, z))
                if found[-1][0] <= 100 * tol:
                    break
        if not found:
            return None
        _, x, z = min(found, key=lambda attempt: attempt[0])
        # z is in the dual cone, so (z @ A) @ x <= z @ b on the set. Outside theta, z @ A should
        # cancel the cost. The bound is loosened to cover whatever residual remains.
        row = z @ A
        rest = np.where(self._pick.sum(axis=0), 0, row + cost)
        support = z @ b + np.abs(rest) @ np.maximum(np.abs(x), self._scale)
        return Step(self._pick @ x, self._pick @ row, float(support))

    def _violation(self, point: Floats, inside: Floats) -> float:
        """How far a point is outside the cone, measured against the solver's slack `inside`.

        The slack drifts in second-order cones, so their violations are computed directly.
        """
        dims, misses = self._data["dims"], np.abs(point - inside)
        start = dims.zero + dims.nonneg
        for size in dims.soc:
            cone = slice(start, start := start + size)
            misses[cone] = np.linalg.norm(point[cone][1:]) - point[cone][0]
        return float(misses.max())
