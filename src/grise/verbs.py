"""The four verbs, which `grise.fast` and `grise.reference` both offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from grise.fit import Fit
from grise.learners.backends import backend_of, planned
from grise.learners.suprise import run_suprise
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.problem.losses import Loss
from grise.problem.membership import around, involves
from grise.problem.options import MAX_ITER, MAX_SOLVES, Method, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.results.nodes import JointFit, NodeFit, caution
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, positive


@dataclass(frozen=True)
class Verbs:
    """`solve`, `solve_all`, `solve_joint` and `suprise`, on the backend of a given name.

    `grise.reference` solves exponential cone programs, by cvxpy and Clarabel, and proves each gap
    from the dual variables. `grise.fast` solves the same problems at scale, by iterative methods
    that stop when the gap is within `tol`. Only it takes `method`, `max_iter` and `start`.
    """

    backend: str

    def solve(
        self,
        data: Any,
        family: Family,
        node: str,
        radius: float | None = None,
        constraints: Constraints | None = None,
        tol: float | None = None,
        *,
        loss: str | Loss = "screening",
        penalty: Penalty = 0.0,
        penalty_norm: str = "l1",
        method: Method = "auto",
        max_iter: int = MAX_ITER,
        max_solves: int = MAX_SOLVES,
        time_limit: float | None = None,
        start: Any = None,
    ) -> NodeFit:
        """Estimate one node's parameters by GRISE (Eq. 13), with a proven gap.

        This minimises the loss, plus any penalty, over the ℓ1 ball and the constraint set.


        Parameters
        ----------
        data : Samples, DataFrame or array_like
            The samples. Columns are matched to the family's variables by name, and rows with a
            missing cell are dropped.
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
            The gap to reach at a node: a proven bound on how far the value is above the minimum. It
            is the ε of Eq. 14. By default 0.005 / n for n samples, within 1e-12 to 1e-6.
        loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, default "screening"
            S_n (Eq. 12), log S_n, or the mean of -log P(the node's letter given the rest of its
            row).
        penalty : float, mapping or callable, default 0.0
            This multiple of a norm of the couplings is added to the loss. Fields are not penalised.
            With a radius, it may instead be a `{scope: weight}`, or a function from `theta` to a
            convex and nonnegative cvxpy expression.
        penalty_norm : {"l1", "group"}, default "l1"
            The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
        method : {"auto", "entropic", "entropic-paper", "two-step"} or callable, default "auto"
            The fast backend's solver. "auto" tries L-BFGS, spectral projected gradient and Newton's
            method in turn, where each applies. "entropic" is entropic descent with adaptive steps,
            followed by "auto" only if there are constraints. "entropic-paper" is Algorithm 2 with
            the paper's steps. "two-step" is Algorithm 3, whose projection may leave the ball. Only
            "auto" takes a penalty, and only "auto" and "entropic" take constraints. Or your own
            solver, with the signature that `check_solver` takes: each of its answers gets its true
            gap.
        max_iter : int, default 10000
            The fast backend's limit on passes over the data in one solve. With "entropic" and
            constraints, each of the two stages has this limit.
        max_solves : int, default 10000
            For a set that is not convex: the most convex solves in one branch and bound.
        time_limit : float, optional
            The seconds after which branch and bound stops. At either limit it returns its best
            feasible point with the true gap, and warns.
        start : Theta, mapping or NodeFit, optional
            Parameters for the fast backend to start from, such as an earlier answer's; a scope that
            is left out starts at zero. They need not be feasible. The results of `solve_all` and
            `learn` will do as well.

        Returns
        -------
        NodeFit
            The estimate `theta` of the parameters that involve the node, with its `value` and
            `gap`.

        Raises
        ------
        InputError
            If an argument cannot be used, the constraints are infeasible, or a problem with no
            radius has no minimum.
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
            data,
            family,
            radius,
            constraints,
            tol,
            loss,
            penalty,
            penalty_norm,
            max_solves,
            time_limit,
        )
        family.variables.column(node)
        backend = backend_of(self.backend, method, max_iter, start)
        with planned(problem, backend, n_jobs=1) as plan:
            plan.sets.warn_if_relaxed([node])
            fits = plan.estimate(family, [node], _starts(start, family, [node]))
        caution(fits.values())
        return fits[node]

    def solve_all(
        self,
        data: Any,
        family: Family,
        radius: float | None = None,
        constraints: Constraints | None = None,
        tol: float | None = None,
        *,
        loss: str | Loss = "screening",
        penalty: Penalty = 0.0,
        penalty_norm: str = "l1",
        method: Method = "auto",
        max_iter: int = MAX_ITER,
        n_jobs: int | None = None,
        max_solves: int = MAX_SOLVES,
        time_limit: float | None = None,
        start: Any = None,
    ) -> dict[str, NodeFit]:
        """Estimate every node's parameters by GRISE (Eq. 13), with proven gaps.

        It is `solve` for every node. The fast backend shares each pass over the data among many.
        The estimates are not averaged or thresholded: `suprise` does that.

        Parameters
        ----------
        data : Samples, DataFrame or array_like
            The samples. As in `solve`.
        family : Family
            The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
        radius : float, optional
            The radius γ̂ of the ℓ1 ball. It is required unless `penalty` is positive.
        constraints : ConstraintSet or callable, optional
            The sets Y_u. As in `solve`.
        tol : float, optional
            The gap to reach. As in `solve`.
        loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, default "screening"
            Each node's loss. As in `solve`.
        penalty : float, mapping or callable, default 0.0
            What is added to the loss. As in `solve`.
        penalty_norm : {"l1", "group"}, default "l1"
            The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
        method : {"auto", "entropic", "entropic-paper", "two-step"} or callable, default "auto"
            The fast backend's solver, or your own, as in `solve`.
        max_iter : int, default 10000
            The fast backend's limit on passes. As in `solve`.
        n_jobs : int, optional
            The number of joblib workers, which share the nodes; -1 is one for each core. By
            default one, unless joblib is configured otherwise.
        max_solves : int, default 10000
            For a set that is not convex: the most convex solves in one branch and bound.
        time_limit : float, optional
            The seconds for branch and bound. As in `solve`.
        start : Theta, mapping or NodeFit, optional
            Where the fast backend starts. As in `solve`.

        Returns
        -------
        dict of str to NodeFit
            Each variable's own estimate, in the order of the family's variables.

        Raises
        ------
        InputError
            If an argument cannot be used, the constraints are infeasible, or a problem with no
            radius has no minimum.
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
            data,
            family,
            radius,
            constraints,
            tol,
            loss,
            penalty,
            penalty_norm,
            max_solves,
            time_limit,
        )
        nodes = family.variables.nodes
        backend = backend_of(self.backend, method, max_iter, start)
        with planned(problem, backend, n_jobs) as plan:
            plan.sets.warn_if_relaxed(nodes)
            fits = plan.estimate(family, nodes, _starts(start, family, nodes))
        caution(fits.values())
        return fits

    def solve_joint(
        self,
        data: Any,
        family: Family,
        radius: float | None = None,
        constraints: Constraints | None = None,
        tol: float | None = None,
        *,
        loss: str | Loss = "screening",
        penalty: Penalty = 0.0,
        penalty_norm: str = "l1",
        max_iter: int = MAX_ITER,
        max_solves: int = MAX_SOLVES,
        time_limit: float | None = None,
        start: Any = None,
    ) -> JointFit:
        """Estimate one θ for the whole model, with a proven gap.

        This minimises the mean over the nodes of their losses and penalties (Eq. 13), with each
        node's parameters in its ℓ1 ball. Unlike `solve_all`, it can enforce a rule across nodes.

        Parameters
        ----------
        data : Samples, DataFrame or array_like
            The samples. As in `solve`.
        family : Family
            The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
        radius : float, optional
            The radius γ̂ of each node's ℓ1 ball. It is required unless `penalty` is positive.
        constraints : ConstraintSet or callable, optional
            Every node's rules hold on the shared θ, and they may read any scope. So do those of a
            `grise.constraints.whole_model` set.
        tol : float, optional
            The gap to reach: a proven bound on how far the value is above the minimum. By default
            0.005 / n for n samples, within 1e-12 to 1e-6.
        loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, default "screening"
            Each node's loss. As in `solve`.
        penalty : float, mapping or callable, default 0.0
            What is added to the loss. As in `solve`.
        penalty_norm : {"l1", "group"}, default "l1"
            The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
        max_iter : int, default 10000
            The fast backend's limit on passes over the data in one solve.
        max_solves : int, default 10000
            For a set that is not convex: the most convex solves in one branch and bound.
        time_limit : float, optional
            The seconds for branch and bound. As in `solve`.
        start : Theta, mapping or NodeFit, optional
            Where the fast backend starts. As in `solve`.

        Returns
        -------
        JointFit
            The estimate `theta` of every scope's parameters, with its `value`, `gap` and `model`.

        Raises
        ------
        InputError
            If an argument cannot be used, the constraints are infeasible, or the problem would not
            fit in memory.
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
            data,
            family,
            radius,
            constraints,
            tol,
            loss,
            penalty,
            penalty_norm,
            max_solves,
            time_limit,
        )
        backend = backend_of(self.backend, "auto", max_iter, start)
        with planned(problem, backend, n_jobs=1) as plan:
            (fit,) = plan.estimate(family, [None], _starts(start, family, [None])).values()
        caution([fit])
        return cast(JointFit, fit)

    def suprise(
        self,
        data: Any,
        family: Family,
        radius: float | None,
        min_strength: float,
        constraints: Constraints | None = None,
        tol: float | None = None,
        *,
        loss: str | Loss = "screening",
        penalty: Penalty = 0.0,
        penalty_norm: str = "l1",
        method: Method = "auto",
        max_iter: int = MAX_ITER,
        n_jobs: int | None = None,
        max_solves: int = MAX_SOLVES,
        time_limit: float | None = None,
        joint: bool = False,
    ) -> Fit:
        """Learn a model's structure and parameters by SUPRISE (Algorithm 1).

        Each round runs GRISE at every node, averages the nodes' estimates of each scope, and
        removes the maximal cliques whose ℓ2 norm is below `min_strength / 2`. The paper stops after
        L rounds, which can return a clique that was never tested. This stops when a round removes
        nothing.

        Parameters
        ----------
        data : Samples, DataFrame or array_like
            The samples. As in `solve`.
        family : Family
            The basis functions, from `grise.monomials`, `grise.indicators` or `grise.custom`.
        radius : float or None
            The prior γ̂: an upper bound on the ℓ1 norm of the parameters around any one variable.
            It may be None if `penalty` is positive.
        min_strength : float
            The prior α: a lower bound on the ℓ2 norm of a true maximal clique's parameters.
        constraints : ConstraintSet or callable, optional
            The sets Y_u. As in `solve`.
        tol : float, optional
            The gap to reach. As in `solve`.
        loss : {"screening", "log-screening", "pseudo-likelihood"} or Loss, default "screening"
            Each node's loss. As in `solve`.
        penalty : float, mapping or callable, default 0.0
            What is added to the loss. As in `solve`.
        penalty_norm : {"l1", "group"}, default "l1"
            The penalised norm. "group" is the sum of the scopes' ℓ2 norms.
        method : {"auto", "entropic", "entropic-paper", "two-step"} or callable, default "auto"
            The fast backend's solver, or your own, as in `solve`.
        max_iter : int, default 10000
            The fast backend's limit on passes. As in `solve`.
        n_jobs : int, optional
            The number of workers. As in `solve_all`.
        max_solves : int, default 10000
            For a set that is not convex: the most convex solves in one branch and bound.
        time_limit : float, optional
            The seconds for branch and bound. As in `solve`.
        joint : bool, default False
            Estimate one θ for all the nodes in each round, as `solve_joint` does, in place of
            averaging theirs. The model then obeys the constraints. It happens anyway if they reach
            across nodes.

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
            If the projection of "two-step" leaves the ball, or `min_strength / 2` exceeds the
            radius.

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
            data,
            family,
            radius,
            constraints,
            tol,
            loss,
            penalty,
            penalty_norm,
            max_solves,
            time_limit,
        )
        backend = backend_of(self.backend, method, max_iter)
        return run_suprise(problem, backend, positive("min_strength", min_strength), joint, n_jobs)


def _starts(given: Any, family: Family, nodes: Sequence[str | None]) -> dict[str | None, Floats]:
    """Where each of these nodes' problems starts. None is the joint problem."""
    if given is None:
        return {}
    given = getattr(given, "theta", given)
    if not isinstance(given, Mapping):
        raise InputError(f"start must be a result or a {{scope: parameters}}, not {given!r}")
    if not (given and all(isinstance(fit, NodeFit) for fit in given.values())):
        return {node: _vector(given, family, node) for node in nodes}
    shared = {s: t for fit in given.values() for s, t in fit.theta.items()} if None in nodes else {}
    return {u: _vector(given[u].theta if u in given else shared, family, u) for u in nodes}


def _vector(theta: Mapping[Any, Any], family: Family, node: str | None) -> Floats:
    own = around(family, node)
    if isinstance(theta, Theta) and theta.family.variables == family.variables:
        theta = theta if node is None else theta.around(node)
        if np.array_equal(theta.family.members, own.members) and theta.family.size == own.size:
            return theta.vector
    names = family.variables.scope
    wanted = (s for s in theta if involves(names(family.variables.columns(s)), node))
    return as_vector(own, {scope: theta[scope] for scope in wanted})
