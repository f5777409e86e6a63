"""GRISE for all nodes at once, on one shared θ."""

from typing import Any, cast

from grise.fast.plan import MAX_ITER, planned
from grise.fast.starts import starts
from grise.model.basis.families import Family
from grise.problem.options import MAX_SOLVES, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.results.nodes import JointFit, caution


def solve_joint(
    data: Any,
    family: Family,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float | None = None,
    *,
    loss: str = "screening",
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    max_iter: int = MAX_ITER,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
    start: Any = None,
) -> JointFit:
    """Estimate one θ for the whole model, with a proven gap.

    This minimises the mean over the nodes of their losses and penalties (Eq. 13), with each node's
    parameters in its ℓ1 ball. Unlike `solve_all`, it can enforce a rule across nodes.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Columns are matched to the family's variables by name, and rows with a missing
        cell are dropped.
    family : Family
        The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
    radius : float, optional
        The radius γ̂ of each node's ℓ1 ball. It is required unless `penalty` is positive.
    constraints : ConstraintSet or callable, optional
        Every node's rules hold on the shared θ, and they may read any scope. So do those of a
        `grise.constraints.whole_model` set.
    tol : float, optional
        The gap to reach: a proven bound on how far the value is above the minimum. By default 0.005
        / n for n samples, within 1e-12 to 1e-6.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, default "screening"
        S_n (Eq. 12), log S_n, or the mean of -log P(the node's letter given the rest of its row).
    penalty : float, mapping or callable, default 0.0
        This multiple of a norm of the couplings is added to the loss. Fields are not penalised.
        With a radius, it may instead be a `{scope: weight}`, or a function from `theta` to a convex
        and nonnegative cvxpy expression.
    penalty_norm : {"l1", "group"}, default "l1"
        The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
    max_iter : int, default 10000
        The limit on passes over the data in one solve.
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
    JointFit
        The estimate `theta` of every scope's parameters, with its `value`, `gap` and `model`.

    Raises
    ------
    InputError
        If an argument cannot be used, the constraints are infeasible, or the problem would not fit
        in memory.
    SolverError
        If the cone solver fails.

    Warns
    -----
    ConvergenceWarning
        If the gap is above `tol`.

    Examples
    --------
    >>> import grise
    >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("c", "d"): 0.5}).sample(999, rng=0)
    >>> rule = lambda theta: [theta["a", "b"] + theta["c", "d"] <= 0.5]
    >>> joint = grise.fast.solve_joint(data, grise.monomials(data.variables), 3, rule)
    >>> round(joint.theta["a", "b"] + joint.theta["c", "d"], 4), joint.gap <= 1e-6
    (0.5, True)
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    with planned(problem, "auto", max_iter, n_jobs=1) as plan:
        (fit,) = plan.estimate(family, [None], starts(start, family, [None])).values()
    caution([fit])
    return cast(JointFit, fit)
