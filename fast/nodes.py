"""GRISE for one node or for all."""

from typing import Any

from grise.fast.plan import MAX_ITER, planned
from grise.fast.starts import starts
from grise.model.basis.families import Family
from grise.problem.options import MAX_SOLVES, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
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
    method: str = "auto",
    max_iter: int = MAX_ITER,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
    start: Any = None,
) -> NodeFit:
    """Estimate one node's parameters by GRISE (Eq. 13), with a proven gap.

    This minimises the loss, plus any penalty, over the ℓ1 ball and the constraint set.

    The solvers are iterative, and stop when the gap is within `tol`. `grise.reference.solve`
    solves the same problem as a cone program.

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
    method : {"auto", "entropic", "entropic-paper", "two-step"}, default "auto"
        The solver. "auto" tries L-BFGS, spectral projected gradient and Newton's method in turn,
        where each applies. "entropic" is entropic descent with adaptive steps, followed by "auto"
        only if there are constraints. "entropic-paper" is Algorithm 2 with the paper's
        steps. "two-step" is Algorithm 3, whose projection may leave the ball. Only "auto" takes a
        penalty, and only "auto" and "entropic" take constraints.
    max_iter : int, default 10000
        The limit on passes over the data in one solve. With "entropic" and constraints, each of
        the two stages has this limit.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops. At either limit it returns its best feasible
        point with the true gap, and warns.
    start : Theta, mapping or NodeFit, optional
        Parameters to start from, such as an earlier answer's; a scope that is left out starts at
        zero. They need not be feasible. The results of `solve_all` and `learn` will do as well.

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
        If a node's gap is above `tol`, as when `max_iter` is reached.
    DataWarning
        If incomplete rows are dropped.
    UserWarning
        If the projection of "two-step" leaves the ball.

    Examples
    --------
    >>> import grise
    >>> rows = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> data = grise.Samples(rows, weights=[400, 100, 100, 400], names=["a", "b"])
    >>> family = grise.monomials(data.variables)
    >>> fit = grise.fast.solve(data, family, "a", radius=2)
    >>> round(fit.theta["a", "b"], 2), bool(fit.gap <= 1e-6)  # log(4) / 2
    (0.69, True)

    A radius that is too small binds, and shrinks the estimate.

    >>> fit = grise.fast.solve(data, family, "a", radius=0.5)
    >>> round(fit.theta["a", "b"], 2), fit.binds
    (0.5, True)
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    family.variables.column(node)
    with planned(problem, method, max_iter, n_jobs=1) as plan:
        plan.sets.warn_if_relaxed([node])
        fits = plan.estimate(family, [node], starts(start, family, [node]))
    caution(fits.values())
    return fits[node]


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
    method: str = "auto",
    max_iter: int = MAX_ITER,
    n_jobs: int | None = None,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
    start: Any = None,
) -> dict[str, NodeFit]:
    """Estimate every node's parameters by GRISE (Eq. 13), with proven gaps.

    It is `solve` for every node, with each pass over the data shared by a batch of nodes.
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
    method : {"auto", "entropic", "entropic-paper", "two-step"}, default "auto"
        The solver, as in `grise.fast.solve`.
    max_iter : int, default 10000
        The limit on passes over the data in one solve. With "entropic" and constraints, each of
        the two stages has this limit.
    n_jobs : int, optional
        The number of joblib workers, which take a batch of nodes each; -1 is one for each core. By
        default one, unless joblib is configured otherwise.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops. At either limit it returns its best feasible
        point with the true gap, and warns.
    start : Theta, mapping or NodeFit, optional
        Parameters to start from, such as an earlier answer's; a scope that is left out starts at
        zero. They need not be feasible. The results of `solve_all` and `learn` will do as well.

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
        If a node's gap is above `tol`, as when `max_iter` is reached.
    DataWarning
        If incomplete rows are dropped.
    UserWarning
        If the projection of "two-step" leaves the ball.

    Examples
    --------
    Both nodes estimate the coupling between them, which is log(4) / 2.

    >>> import grise
    >>> rows = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> data = grise.Samples(rows, weights=[400, 100, 100, 400], names=["a", "b"])
    >>> fits = grise.fast.solve_all(data, grise.monomials(data.variables), radius=2)
    >>> {node: round(fit.theta["a", "b"], 2) for node, fit in fits.items()}
    {'a': 0.69, 'b': 0.69}
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    with planned(problem, method, max_iter, n_jobs) as plan:
        plan.sets.warn_if_relaxed(names := family.variables.names)
        fits = plan.estimate(family, names, starts(start, family, names))
    caution(fits.values())
    return fits
