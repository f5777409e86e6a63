"""GRISE for one node or for all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.core.arrays import Floats
from grise.core.constraints import Constraints, check_zero
from grise.core.errors import InputError, listing, whole
from grise.core.families import Family
from grise.core.problem import TOL, Problem, pose
from grise.core.results import HISTORY, NodeFit, caution
from grise.core.theta import Theta
from grise.fast.layout import Layout, batches
from grise.fast.methods import METHODS
from grise.fast.objective import Objective
from grise.fast.search import Search

MAX_ITER = 10_000


@dataclass(frozen=True)
class Plan:
    """A problem, and how the fast wing is to solve it."""

    problem: Problem
    method: str
    max_iter: int

    def __post_init__(self) -> None:
        whole("max_iter", self.max_iter)
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; choose from {listing(METHODS)}")
        if self.problem.constraints and self.method in ("entropic-paper", "two-step"):
            raise InputError(
                f"method {self.method!r} knows only the ball and the zero sums: "
                "with constraints, use 'auto'"
            )

    @property
    def advice(self) -> str:
        """What to try when an answer is short of tol."""
        other = "a smaller radius or a larger tol" if self.method == "auto" else "method 'auto'"
        return f"Try a larger max_iter (now {self.max_iter:,}), or {other}"

    def estimate(
        self, family: Family, nodes: Sequence[str], start: Mapping[str, Floats] | None = None
    ) -> dict[str, NodeFit]:
        """GRISE at some nodes, batch by batch, from zero or from `start`."""
        fits = {}
        for batch in batches(family, nodes):
            layout = Layout(family, batch)
            theta = np.zeros(layout.shape)
            for row, (node, local) in enumerate(zip(batch, layout.families, strict=True)):
                if not layout.sizes[row]:
                    check_zero(local, node, self.problem.radius, self.problem.constraints)
                elif start:
                    theta[row, : layout.sizes[row]] = start[node]
            search = Search(self.problem, Objective(self.problem.data, layout), theta)
            METHODS[self.method](search, self.max_iter)
            fits.update({fit.node: fit for fit in self._answers(search)})
        return {node: fits[node] for node in nodes}

    def _answers(self, search: Search) -> Iterator[NodeFit]:
        layout = search.layout
        log = np.array(search.passes).reshape(-1, 3, len(layout.nodes))
        for row, node in enumerate(layout.nodes):
            _, values, gaps = log[log[:, 0, row] > 0, :, row].T
            history = np.empty(len(values), HISTORY)
            with np.errstate(over="ignore"):
                history["objective"], history["gap"] = np.exp(values), gaps
                objective = float(np.exp(search.value[row]))
            yield NodeFit(
                node,
                Theta(layout.families[row], search.best[row, : layout.sizes[row]].copy(), node),
                objective=objective,
                value=objective,
                gap=float(search.gap[row]),
                radius=self.problem.radius,
                method="+".join(n for n, ran in search.solvers.items() if ran[row]) or self.method,
                history=history,
                ball_norm=None if search.ball_norm is None else float(search.ball_norm[row]),
            )


def solve(
    data: Any,
    family: Family,
    node: str,
    radius: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    method: str = "auto",
    max_iter: int = MAX_ITER,
) -> NodeFit:
    """Minimise one node's objective over the ℓ1 ball and the constraint set.

    `method` is "auto", "entropic", "entropic-paper" (Algorithm 2) or "two-step" (Algorithm 3).
    Each stops when the gap is within `tol`, or warns after `max_iter` passes over the data.

    >>> import grise
    >>> data = grise.Samples([[1], [-1]], weights=[3, 1], names=["a"])
    >>> fit = solve(data, grise.monomials(data.variables), "a", radius=2.0, method="entropic")
    >>> round(fit.theta["a"], 4), fit.gap < 1e-6  # log(3) / 2
    (0.5493, True)
    """
    plan = Plan(pose(data, family, radius, constraints, tol), method, max_iter)
    family.variables.column(node)
    fits = plan.estimate(family, [node])
    caution(fits.values(), tol, plan.advice)
    return fits[node]


def solve_all(
    data: Any,
    family: Family,
    radius: float,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    method: str = "auto",
    max_iter: int = MAX_ITER,
) -> dict[str, NodeFit]:
    """`solve` for every node, with each pass over the data shared between them."""
    plan = Plan(pose(data, family, radius, constraints, tol), method, max_iter)
    fits = plan.estimate(family, family.variables.names)
    caution(fits.values(), tol, plan.advice)
    return fits
