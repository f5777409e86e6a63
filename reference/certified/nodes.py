"""GRISE for one node or for all."""

from typing import Any

from grise.core.basis.families import Family
from grise.core.problem.options import TOL
from grise.core.problem.posing import pose
from grise.core.problem.sets import Constraints
from grise.core.results.nodes import NodeFit, caution
from grise.core.utils.progress import counting
from grise.reference.certified.program import estimate

ADVICE = "The cone solver could do no better: try a smaller radius, or a larger tol"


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
) -> NodeFit:
    """Minimise one node's objective over the ℓ1 ball and the constraint set.

    `loss` may also be "log-screening" or "pseudo-likelihood". `penalty` times the "l1" or "group"
    norm of the couplings is added to it, and then the radius may be left out.

    >>> import grise
    >>> data = grise.Samples([[1], [-1]], weights=[3, 1], names=["a"])
    >>> fit = solve(data, grise.monomials(data.variables), "a", radius=2.0)
    >>> round(fit.theta["a"], 6), fit.gap < 1e-6  # log(3) / 2
    (0.549306, True)
    """
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    fit = estimate(problem, family, node)
    caution([fit], ADVICE)
    return fit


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
) -> dict[str, NodeFit]:
    """`solve` for each node in turn."""
    problem = pose(data, family, radius, constraints, tol, loss, penalty, penalty_norm)
    fits = {node: estimate(problem, family, node) for node in counting("GRISE", family.variables)}
    caution(fits.values(), ADVICE)
    return fits
