"""GRISE for one node or for all."""

from typing import Any

from grise.constraints.job import Sets
from grise.model.basis.families import Family
from grise.parallel.workers import worker_pool
from grise.problem.options import MAX_SOLVES, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.reference.certified.estimates import estimate, estimate_each
from grise.results.nodes import NodeFit, caution


def solve(
    data: Any,
    family: Family,
    node: str,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float | None = None,
    *,
    loss: str = "screening",
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
) -> NodeFit:
    """Estimate one node's parameters by GRISE (Eq. 13), with a proven gap.

    This minimises the loss, plus any penalty, over the ℓ1 ball and the constraint set.

    The problem is solved as an exponential cone program, by cvxpy and Clarabel, and the gap is
    proved from the dual variables. `grise.fast.solve` solves the same problem at scale.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Columns are matched to the family's variables by name, and rows with a missing
        cell are dropped.
    family : Family
        The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
    node : str
        The variable u whose parameters are estimated.
    radius : float, optional
        The radius γ̂ of the ℓ1 ball. It is required unless `penalty` is positive.
    constraints : ConstraintSet or callable, optional
        The set Y_u that each node's parameters must lie in: a set from
        `grise.constraints`, or a function from `theta` to a list of cvxpy constraints.
    tol : float, optional
        The gap to reach at a node: a proven bound on how far the value is above the minimum. It is
        the ε of Eq. 14. By default 0.005 / n for n samples, within 1e-12 to 1e-6.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, default "screening"
        S_n (Eq. 12), log S_n, or the mean of -log P(the node's letter given the rest of its row).
    penalty : float, mapping or callable, default 0.0
        This multiple of a norm of the couplings is added to the loss. Fields are not penalised.
        With a radius, it may instead be a `{scope: weight}`, or a function from `theta` to a convex
        and nonnegative cvxpy expression.
    penalty_norm : {"l1", "group"}, default "l1"
        The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops. At either limit it returns its best feasible
        point with the true gap, and warns.

    Returns
    -------
    NodeFit
        The estimate `theta` of the parameters that involve the node, with its `value` and `gap`.

    Raises
    ------
    InputError
        If an argument cannot be used, the constraints are infeasible, or a problem with no radius
        has no minimum.
    SolverError
        If the cone solver fails.

    Warns
    -----
    ConvergenceWarning
        If a node's gap is above `tol`.
    DataWarning
        If incomplete rows are dropped.

    Examples
    --------
    >>> import grise
    >>> rows = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> data = grise.Samples(rows, weights=[400, 100, 100, 400], names=["a", "b"])
    >>> family = grise.monomials(data.variables)
    >>> fit = grise.reference.solve(data, family, "a", radius=2)
    >>> round(fit.theta["a", "b"], 2), bool(fit.gap <= 1e-6)  # log(4) / 2
    (0.69, True)

    A radius that is too small binds, and shrinks the estimate.

    >>> fit = grise.reference.solve(data, family, "a", radius=0.5)
    >>> round(fit.theta["a", "b"], 2), fit.binds
    (0.5, True)
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    (sets := Sets.of(problem)).warn_if_relaxed([node])
    fit = estimate(problem, sets.at(node))
    caution([fit])
    return fit


def solve_all(
    data: Any,
    family: Family,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float | None = None,
    *,
    loss: str = "screening",
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    n_jobs: int | None = None,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
) -> dict[str, NodeFit]:
    """Estimate every node's parameters by GRISE (Eq. 13), with proven gaps.

    It is `solve` for each node in turn.
    The estimates are not averaged or thresholded: `suprise` does that.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Columns are matched to the family's variables by name, and rows with a missing
        cell are dropped.
    family : Family
        The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
    radius : float, optional
        The radius γ̂ of the ℓ1 ball. It is required unless `penalty` is positive.
    constraints : ConstraintSet or callable, optional
        The set Y_u that each node's parameters must lie in: a set from
        `grise.constraints`, or a function from `theta` to a list of cvxpy constraints.
    tol : float, optional
        The gap to reach at a node: a proven bound on how far the value is above the minimum. It is
        the ε of Eq. 14. By default 0.005 / n for n samples, within 1e-12 to 1e-6.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, default "screening"
        S_n (Eq. 12), log S_n, or the mean of -log P(the node's letter given the rest of its row).
    penalty : float, mapping or callable, default 0.0
        This multiple of a norm of the couplings is added to the loss. Fields are not penalised.
        With a radius, it may instead be a `{scope: weight}`, or a function from `theta` to a convex
        and nonnegative cvxpy expression.
    penalty_norm : {"l1", "group"}, default "l1"
        The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
    n_jobs : int, optional
        The number of joblib processes, which take one node at a time; -1 is one for each core. By
        default one, unless joblib is configured otherwise.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops. At either limit it returns its best feasible
        point with the true gap, and warns.

    Returns
    -------
    dict of str to NodeFit
        Each variable's own estimate, in the order of the family's variables.

    Raises
    ------
    InputError
        If an argument cannot be used, the constraints are infeasible, or a problem with no radius
        has no minimum.
    SolverError
        If the cone solver fails.

    Warns
    -----
    ConvergenceWarning
        If a node's gap is above `tol`.
    DataWarning
        If incomplete rows are dropped.

    Examples
    --------
    Both nodes estimate the coupling between them, which is log(4) / 2.

    >>> import grise
    >>> rows = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> data = grise.Samples(rows, weights=[400, 100, 100, 400], names=["a", "b"])
    >>> fits = grise.reference.solve_all(data, grise.monomials(data.variables), radius=2)
    >>> {node: round(fit.theta["a", "b"], 2) for node, fit in fits.items()}
    {'a': 0.69, 'b': 0.69}
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    (sets := Sets.of(problem)).warn_if_relaxed(family.variables)
    with worker_pool(problem, n_jobs, threads=False) as workers:
        fits = estimate_each(problem, {u: sets.at(u) for u in family.variables}, workers, "GRISE")
    caution(fits.values())
    return fits
