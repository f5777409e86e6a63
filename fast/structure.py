"""SUPRISE (Algorithm 1) on arrays."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from grise.constraints.feasibility import violations
from grise.fast.plan import MAX_ITER, Plan, planned
from grise.fit import Fit
from grise.learners.suprise_result import suprise_fit
from grise.model.basis.families import Family
from grise.model.basis.scopes import maximal, orders_of
from grise.model.basis.theta import Theta
from grise.problem.options import MAX_SOLVES, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.results.nodes import caution, node_parts
from grise.results.rounds import Round, estimates
from grise.utils.arrays import Floats, Ints


def suprise(
    data: Any,
    family: Family,
    radius: float | None,
    min_strength: float,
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
    joint: bool = False,
) -> Fit:
    """Learn a model's structure and parameters by SUPRISE (Algorithm 1).

    Each round runs GRISE at every node, averages the nodes' estimates of each scope, and removes
    the maximal cliques whose ℓ2 norm is below `min_strength / 2`. The paper stops after L rounds,
    which can return a clique that was never tested. This stops when a round removes nothing.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Columns are matched to the family's variables by name, and rows with a missing
        cell are dropped.
    family : Family
        The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
    radius : float or None
        The prior γ̂: an upper bound on the ℓ1 norm of the parameters around any one variable. It
        may be None if `penalty` is positive.
    min_strength : float
        The prior α: a lower bound on the ℓ2 norm of a true maximal clique's parameters.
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
    joint : bool, default False
        Estimate one θ for all the nodes in each round, as `solve_joint` does, in place of averaging
        theirs. The model then obeys the constraints. It happens anyway if they reach across nodes.

    Returns
    -------
    Fit
        The `structure`, the last round's averages as `theta`, and all the `rounds`. Each node's
        estimate obeys its constraints, but the averages may not: `violations` says where.

    Raises
    ------
    InputError
        If an argument cannot be used, the constraints are infeasible or need a factor that has
        been removed, or a problem with no radius has no minimum.
    SolverError
        If the cone solver fails.

    Warns
    -----
    ConvergenceWarning
        If a node's gap is above `tol`, as when `max_iter` is reached.
    DataWarning
        If incomplete rows are dropped.
    UserWarning
        If the projection of "two-step" leaves the ball, or `min_strength / 2` exceeds the radius.

    Examples
    --------
    The counts are exact for couplings of 0.69 between a and b, and -0.35 between a and c.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> fit = grise.fast.suprise(data, family, radius=2, min_strength=0.3)
    >>> fit.structure, fit.rounds[0].removed
    ([('a', 'b'), ('a', 'c')], [('b', 'c')])
    >>> round(fit.theta["a", "c"], 2)
    -0.35
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    threshold = problem.threshold(min_strength)
    with planned(problem, method, max_iter, n_jobs) as plan:
        jointly = plan.sets.joint_reason(joint)
        rounds = list(_rounds(plan, family, threshold, bool(jointly)))
    caution(estimates(*rounds))
    # Each node's estimate is in its set, but their averages may not be.
    misses = violations((fit._set for fit in estimates(rounds[-1])), rounds[-1].theta)
    return suprise_fit(
        problem,
        rounds,
        misses,
        min_strength,
        jointly,
        suprise,
        method=method,
        max_iter=max_iter,
        n_jobs=1,
    )


def _rounds(plan: Plan, family: Family, threshold: float, joint: bool) -> Iterator[Round]:
    names = [None] if joint else family.variables.names
    start: dict[str | None, Floats] = {}
    for number in count(1):
        nodes = plan.estimate(family, names, start, f"SUPRISE, round {number}")
        fits = list(nodes.values())
        places: list[Ints] = [np.arange(family.size)]
        if not joint:
            places = [family.factors(family.rows_at(column)) for column in range(len(names))]
        average = np.zeros(family.size)  # (factors,)
        for fit, own in zip(fits, places, strict=True):
            average[own] += fit.theta.vector
        average /= 1 if joint else np.repeat(orders_of(family.members), family.widths)
        theta = Theta(family, average)
        keep = ~maximal(family.members) | (theta.strengths() >= threshold)  # (scopes,)
        shared = fits[0] if joint else None
        yield Round(node_parts(shared) if shared else nodes, theta, keep, shared)
        if keep.all():
            return
        kept = np.repeat(keep, family.widths)
        start = {
            u: f.theta.vector[kept[own]] for u, f, own in zip(names, fits, places, strict=True)
        }
        family = family.part(keep)
