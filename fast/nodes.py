"""GRISE for one node or for all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.core.arrays import Floats
from grise.core.constraints import Constraints
from grise.core.errors import InputError, one_of, whole
from grise.core.families import Family
from grise.core.problem import TOL, Problem, pose
from grise.core.progress import Watcher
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
        one_of("method", self.method, METHODS)
        terms = self.problem.terms
        if terms.constraints and self.method in ("entropic-paper", "two-step"):
            raise InputError(
                f"method {self.method!r} knows only the ball and the zero sums: "
                "with constraints, use 'auto'"
            )
        if terms.penalty and self.method != "auto":
            raise InputError(f"method {self.method!r} takes no penalty: use 'auto'")

    @property
    def advice(self) -> str:
        """What to try when an answer is short of tol."""
        if self.method == "auto" and self.max_iter >= MAX_ITER:
            return "Try a smaller radius or a larger tol"
        other = "" if self.method == "auto" else ", or method 'auto'"
        return f"Try a larger max_iter (now {self.max_iter:,}){other}"

    def estimate(
        self, family: Family, nodes: Sequence[str], start: Mapping[str, Floats]
    ) -> dict[str, NodeFit]:
        """GRISE at some nodes, batch by batch, from `start` if it is not empty."""
        fits = {}
        for batch in batches(family, nodes):
            layout = Layout(family, batch)
            theta = np.zeros(layout.shape)
            for row, node in enumerate(batch if start else ()):
                theta[row, : layout.sizes[row]] = start[node]
            search = Search(self.problem, layout, theta, Watcher())
            METHODS[self.method](search, self.max_iter)
            fits.update({fit.node: fit for fit in self._answers(search)})
        return {node: fits[node] for node in nodes}

    def _answers(self, search: Search) -> Iterator[NodeFit]:
        layout, terms, live = search.layout, search.terms, search.layout.sizes > 0
        log_s = np.where(live, search.value, 0)
        if terms.penalty or terms.loss == "pseudo-likelihood":
            log_s, _ = Objective(self.problem.data, layout, "log-screening")(search.best, live)
        passes = np.array(search.passes).reshape(-1, 3, len(live))  # who was open, values, gaps
        with np.errstate(over="ignore"):
            objectives, values, gradients = np.exp(log_s), search.value, search.gradient
            if search.in_logs:
                values, gradients = objectives, gradients * objectives[:, None]
                passes[:, 1] = np.exp(passes[:, 1])
        for row, (node, family) in enumerate(zip(layout.nodes, layout.families, strict=True)):
            own = (row, slice(layout.sizes[row]))
            history = np.empty(int(passes[:, 0, row].sum()), HISTORY)
            _, history["value"], history["gap"] = passes[passes[:, 0, row] > 0, :, row].T
            yield NodeFit(
                node,
                Theta(family, search.best[own], node),
                objective=float(objectives[row]),
                value=float(values[row]) if live[row] else self.problem.at_zero(family, node),
                gap=float(search.gap[row]) if live[row] else 0.0,
                gradient=gradients[own],
                terms=terms,
                method="+".join(n for n, ran in search.solvers.items() if ran[row]) or self.method,
                history=history,
                ball_norm=None if search.ball_norm is None else float(search.ball_norm[row]),
            )


def solve(
    data: Any,
    family: Family,
    node: str,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
    method: str = "auto",
    max_iter: int = MAX_ITER,
) -> NodeFit:
    """Minimise one node's objective over the ℓ1 ball and the constraint set.

    `loss` may also be "log-screening" or "pseudo-likelihood". `penalty` times the "l1" or "group"
    norm of the couplings is added to it, and then the radius may be left out.

    `method` is "auto", "entropic", "entropic-paper" (Algorithm 2) or "two-step" (Algorithm 3).
    Each stops when the gap is within `tol`, or warns after `max_iter` passes over the data.

    >>> import grise
    >>> data = grise.Samples([[1], [-1]], weights=[3, 1], names=["a"])
    >>> fit = solve(data, grise.monomials(data.variables), "a", radius=2.0, method="entropic")
    >>> round(fit.theta["a"], 4), fit.gap < 1e-6  # log(3) / 2
    (0.5493, True)
    """
    plan = Plan(
        pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm), method, max_iter
    )
    family.variables.column(node)
    fits = plan.estimate(family, [node], {})
    caution(fits.values(), plan.advice)
    return fits[node]


def solve_all(
    data: Any,
    family: Family,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float = TOL,
    *,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
    method: str = "auto",
    max_iter: int = MAX_ITER,
) -> dict[str, NodeFit]:
    """`solve` for every node, with each pass over the data shared between them."""
    plan = Plan(
        pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm), method, max_iter
    )
    fits = plan.estimate(family, family.variables.names, {})
    caution(fits.values(), plan.advice)
    return fits
