"""SUPRISE (Algorithm 1) on a family, with a certificate at every node of every round."""

from typing import Any

import numpy as np

from grise.constraints.feasibility import violations
from grise.constraints.job import Sets
from grise.fit import Fit
from grise.learners.suprise_result import suprise_fit
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.model.graphs import factor_graph, maximal_cliques
from grise.parallel.workers import worker_pool
from grise.problem.options import MAX_SOLVES, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.reference.certified.estimates import estimate, estimate_each
from grise.results.nodes import caution, node_parts
from grise.results.rounds import Round, estimates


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
    n_jobs : int, optional
        The number of joblib processes, which take one node at a time; -1 is one for each core. By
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
        If a node's gap is above `tol`.
    DataWarning
        If incomplete rows are dropped.
    UserWarning
        If `min_strength / 2` exceeds the radius.

    Examples
    --------
    The counts are exact for couplings of 0.69 between a and b, and -0.35 between a and c.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> family = grise.monomials(data.variables)
    >>> fit = grise.reference.suprise(data, family, radius=2, min_strength=0.3)
    >>> fit.structure, fit.rounds[0].removed
    ([('a', 'b'), ('a', 'c')], [('b', 'c')])
    >>> round(fit.theta["a", "c"], 2)
    -0.35
    """
    problem = pose(
        data, family, radius, constraints, tol, loss, penalty, penalty_norm, max_solves, time_limit
    )
    threshold = problem.threshold(min_strength)  # alpha / 2
    sets, rounds = Sets.of(problem), []
    jointly = sets.joint_reason(joint)

    # Step 1: consider every factor.
    considered = family
    while True:
        # Step 2: GRISE at every node, on the factors still considered.
        shared = estimate(problem, sets.at(None, considered)) if jointly else None
        if shared:
            nodes = node_parts(shared)
        else:
            left = {u: sets.at(u, considered) for u in family.variables}
            with worker_pool(problem, n_jobs, threads=False) as workers:
                nodes = estimate_each(problem, left, workers, "SUPRISE")

        # Step 3: average over each scope's nodes, and find the maximal cliques that are too weak.
        average = {c: np.mean([nodes[u].theta[c] for u in c], axis=0) for c in considered.scopes}
        cliques = maximal_cliques(factor_graph(considered))
        weak = {c for c in cliques if np.linalg.norm(average[c]) < threshold}

        keep = np.array([c not in weak for c in considered.scopes], dtype=bool)
        rounds.append(Round(nodes, Theta(considered, as_vector(considered, average)), keep, shared))
        if not weak:
            break
        considered = considered.part(keep)

    # Step 4: what is left is the structure, and its averages are the parameters.
    caution(estimates(*rounds))
    # Each node's estimate is in its set, but their averages may not be.
    misses = violations((fit._set for fit in estimates(rounds[-1])), rounds[-1].theta)
    return suprise_fit(problem, rounds, misses, min_strength, jointly, suprise, n_jobs=1)
