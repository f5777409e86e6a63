"""GRISE for one node or for all."""

from typing import Any

from grise.core.basis.families import Family
from grise.core.problem.options import TOL
from grise.core.problem.posing import pose
from grise.core.problem.sets import Constraints
from grise.core.results.nodes import NodeFit, caution
from grise.fast.plan import MAX_ITER, planned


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
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    family.variables.column(node)
    with planned(problem, method, max_iter, n_jobs=1) as plan:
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
    n_jobs: int | None = None,
) -> dict[str, NodeFit]:
    """`solve` for every node, with each pass over the data shared between them.

    `n_jobs` workers take a batch of nodes each, through joblib; -1 is one for each core.
    """
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    with planned(problem, method, max_iter, n_jobs) as plan:
        fits = plan.estimate(family, family.variables.names, {})
    caution(fits.values(), plan.advice)
    return fits
