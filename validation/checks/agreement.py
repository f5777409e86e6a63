"""The cross-check: solve the same problems in both backends, and evaluate the answers anew."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from grise import fast, reference
from grise.constraints.job import Sets
from grise.data.samples import Samples
from grise.data.variables import Scope, is_collection
from grise.fast.solvers.methods import METHODS
from grise.fit import Fit
from grise.learners.modes import is_given
from grise.model.basis.families import Family
from grise.parallel import pool
from grise.problem.losses import Loss
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import FEASIBLE, MAX_SOLVES, Method, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.results.nodes import NodeFit
from grise.utils.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    counted,
    listing,
    one_of,
    warn,
    withheld,
    worker_count,
)
from grise.utils.progress import counting
from grise.utils.text import Blocks, Reported, printable
from grise.validation.checks.final import FitJudge, second_opinions
from grise.validation.checks.judge import Judge

_ROUNDING = 1e-10


@dataclass(frozen=True)
class NodeCheck:
    """The two backends' answers at one node, compared. `cross_check` makes one for each node.

    Attributes
    ----------
    reference : NodeFit
        The reference backend's answer.
    fast : NodeFit
        The fast backend's answer.
    violation : float
        How far the less feasible answer is outside the ℓ1 ball or the constraint set.
    energy_difference : float
        The largest difference between the two answers' local energies on any sample. Energies are
        compared because θ itself need not be unique.
    faults : tuple of str
        A sentence for each test that failed. It is empty if the node passed.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples([[1], [-1]], weights=[3, 1], names=["a"])
    >>> report = grise.validation.cross_check(data, grise.monomials(data.variables), radius=2)
    >>> check = report.nodes["a"]
    >>> round(check.reference.value, 4), round(check.fast.value, 4), check.faults  # √3 / 2
    (0.866, 0.866, ())
    """

    reference: NodeFit
    fast: NodeFit
    violation: float
    energy_difference: float
    faults: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the comparison found no fault at this node."""
        return not self.faults


@dataclass(frozen=True, repr=False)
class CrossCheck(Reported):
    """The result of `cross_check`. Print it for a table of values, gaps and faults.

    It is true in a condition if it `passed`.

    Attributes
    ----------
    nodes : dict of str to NodeCheck
        The comparison at each node. A joint problem has one, under `"(whole model)"`.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> data = model.sample(500, rng=0)
    >>> report = grise.validation.cross_check(data, grise.monomials(model.variables), radius=2)
    >>> {node: check.passed for node, check in report.nodes.items()}
    {'a': True, 'b': True, 'c': True}
    """

    nodes: dict[str, NodeCheck]

    @property
    def passed(self) -> bool:
        """Whether every node passed."""
        return all(check.passed for check in self.nodes.values())

    def __bool__(self) -> bool:
        return self.passed

    def _report(self) -> Blocks:
        rows = [["node", "reference", "gap", "fast", "gap", "violation", "energy diff", ""]]
        faults = []
        for node, check in self.nodes.items():
            row = [printable(node)]
            for fit in (check.reference, check.fast):
                row += [f"{fit.value:.9f}", f"{fit.gap:.1e}"]
            row += [f"{check.violation:.1e}", f"{check.energy_difference:.1e}"]
            rows.append([*row, "ok" if check.passed else "FAILED"])
            faults += [f"{printable(node)}: {fault}" for fault in check.faults]
        failed = sum(not check.passed for check in self.nodes.values())
        nodes = counted(len(self.nodes), "joint problem" if WHOLE_MODEL in self.nodes else "node")
        verdict = (
            f"FAILED at {failed} of {nodes}."
            if failed
            else f"Passed: the backends agree at {nodes}."
        )
        return [rows, "\n".join([*faults, verdict])]


def cross_check(
    data: Any,
    family: Family | None = None,
    radius: float | None = None,
    constraints: Constraints | None = None,
    tol: float | None = None,
    *,
    loss: str | Loss | None = None,
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    method: Method = "auto",
    nodes: Iterable[str] | None = None,
    n_jobs: int | None = None,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
    joint: bool = False,
) -> CrossCheck:
    """Solve every node's problem in both backends, and check that the answers agree.

    The answers are judged from the raw rows, the family's full list of scopes and your own
    constraint function, and not through code that the backends share. A node passes if both answers
    are feasible, are certified to `tol` and have the values that they report, and if their values
    and local energies are as close as their gaps imply. A failure is reported in the result, and
    is not raised.

    Parameters
    ----------
    data : Samples, DataFrame, array_like or Fit
        The samples. Rows with a missing cell are left out. Or a fit from any mode of `learn`, with
        no other argument: its final fit, or SUPRISE's last round, is then solved again by the other
        backend.
    family : Family
        The basis functions. They are needed unless `data` is a fit.
    radius : float, optional
        The radius γ̂ of the ℓ1 ball. It may be left out only if there is a `penalty`.
    constraints : ConstraintSet or callable, optional
        The sets Y_u.
    tol : float, optional
        The gap to reach. As in `grise.fast.solve`.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, optional
        The loss to minimise. "screening" is the paper's objective S_n (Eq. 12).
    penalty : float, mapping or callable, default 0.0
        What is added to the loss. As in `grise.fast.solve`.
    penalty_norm : {"l1", "group"}, default "l1"
        That norm: ℓ1, or the sum of the scopes' ℓ2 norms.
    method : {"auto", "entropic", "entropic-paper", "two-step"}, default "auto"
        The fast backend's method, as in `grise.fast.solve`.
    nodes : list of str, optional
        The variables to check. By default, all of them.
    n_jobs : int, optional
        The number of workers that share the nodes; -1 is one for each core. By default, one.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds for branch and bound. As in `grise.fast.solve`.
    joint : bool, default False
        Check `solve_joint` instead. That happens anyway if the constraints reach across nodes.

    Returns
    -------
    CrossCheck
        The verdict in `passed`, and a `NodeCheck` for each node in `nodes`. Print it for a table.

    Raises
    ------
    InputError
        If the arguments do not make a valid problem, as for `grise.fast.solve_all`.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> data, family = model.sample(500, rng=0), grise.monomials(model.variables)
    >>> report = grise.validation.cross_check(data, family, 2, grise.constraints.nonnegative())
    >>> report.passed
    True
    >>> print(str(report).splitlines()[-1])
    Passed: the backends agree at 3 nodes.
    >>> grise.validation.cross_check(grise.learn(data)).passed
    True
    """
    if isinstance(data, Fit):
        others = family, radius, constraints, tol, nodes, n_jobs, time_limit
        given = [other is not None for other in others]
        given += map(is_given, (loss, penalty, penalty_norm), (None, 0, "l1"))
        given += map(is_given, (method, max_solves, joint), ("auto", MAX_SOLVES, False))
        if any(given):
            raise InputError("a fit is checked with its own settings: give no other argument")
        return _of_fit(data)
    if family is None:
        raise InputError("give a family and a radius with the samples, or pass a fit from learn")

    loss = "screening" if loss is None else loss
    data = data if isinstance(data, Samples) else Samples(data)
    options: dict[str, Any] = {"loss": loss, "penalty": penalty, "penalty_norm": penalty_norm}
    limits: dict[str, Any] = {"max_solves": max_solves, "time_limit": time_limit}
    problem = pose(data, family, radius, constraints, tol, **options, **limits)  # it may warn
    tol = problem.options.tol
    names = list(family.variables if nodes is None else _chosen(family, nodes))
    workers, arguments = worker_count(n_jobs), (radius, constraints, tol)
    judge = partial(Judge, data, family, radius=radius, constraints=constraints, **options)
    options |= limits
    if reason := Sets.of(problem).joint_reason(joint):
        if nodes is not None:
            raise InputError(f"nodes does not apply: the nodes are solved jointly, {reason}")
        if callable(method):
            raise InputError(f"method takes one node, and these are solved jointly, {reason}")
        if one_of("method", method, METHODS) != "auto":
            warn(f"method {method!r} solves one node, so the joint problem uses 'auto'")
        with _quietly():
            both = [b.solve_joint(data, family, *arguments, **options) for b in (reference, fast)]
        return CrossCheck({WHOLE_MODEL: _compare(judge(node=None), both[0], both[1], tol)})
    with _quietly():
        if nodes is None:  # all together, as users run it
            quick = fast.solve_all(
                data, family, *arguments, **options, method=method, n_jobs=n_jobs
            )
        else:
            quick = {
                u: fast.solve(data, family, u, *arguments, **options, method=method) for u in names
            }
    exact = pool.results(
        [partial(_reference, data, family, u, *arguments, **options) for u in names], workers
    )
    checks = zip(counting("Cross-check", names), exact, strict=True)
    return CrossCheck({u: _compare(judge(node=u), fit, quick[u], tol) for u, fit in checks})


def _of_fit(fit: Fit) -> CrossCheck:
    with _quietly():
        answers = list(second_opinions(fit))
    checks = {
        exact.node: _compare(judge, exact, quick, exact.options.tol)
        for judge, exact, quick in answers
    }
    return CrossCheck(checks)


def _chosen(family: Family, nodes: Iterable[str]) -> Scope:
    """The nodes that were asked for, each once. One name alone is a list of one."""
    if not (names := list(dict.fromkeys(nodes)) if is_collection(nodes) else [nodes]):
        raise InputError("nodes must name at least one variable")
    return family.variables.scope(family.variables.columns(names))


@contextmanager
def _quietly() -> Iterator[None]:
    """A large gap is reported as a fault, and dropped rows have been warned of."""
    with withheld() as caught:
        yield
    for each in caught:
        known = isinstance(each, ConvergenceWarning | DataWarning)
        repeated = ("several nodes' rules share", "the loss is not consistent")
        if not (known or str(each).startswith(repeated)):
            warn(str(each), type(each))


def _reference(*arguments: Any, **options: Any) -> NodeFit:
    with _quietly():
        return reference.solve(*arguments, **options)


def _compare(judge: Judge | FitJudge, exact: NodeFit, quick: NodeFit, tol: float) -> NodeCheck:
    """Test the reference's answer (`exact`) and the fast backend's (`quick`) at one node."""
    fits = {"reference": exact, "fast backend": quick}
    energies = {backend: judge.energies(fit.theta) for backend, fit in fits.items()}
    violations = {backend: judge.violation(fit.theta) for backend, fit in fits.items()}
    # A slightly infeasible point can be below the minimum, by its violation times the gradient.
    leeway = _ROUNDING + max(
        min(violations[w], FEASIBLE) * np.abs(f.gradient).sum() for w, f in fits.items()
    )
    losses = {backend: judge.loss_of(each) for backend, each in energies.items()}
    faults = []
    for (backend, fit), other in zip(fits.items(), (quick, exact), strict=True):
        value = losses[backend] + judge.penalty_of(fit.theta)
        if fit.theta.scopes != judge.scopes:
            odd = sorted(set(fit.theta.scopes) ^ set(judge.scopes))
            faults.append(f"the {backend}'s scopes differ from the family's in {listing(odd)}")
        if not abs(value - fit.value) <= _ROUNDING * (1 + abs(value)):
            faults.append(f"the {backend} reports {fit.value:.9f}, but its theta has {value:.9f}")
        if not violations[backend] <= FEASIBLE:
            faults.append(f"the {backend}'s answer is infeasible by {violations[backend]:.1e}")
        if not 0 <= fit.gap <= tol:
            faults.append(f"the {backend}'s gap, {fit.gap:.1e}, is not within tol={tol:g}")
        if not (fall := judge.improvement(fit.theta)) <= fit.gap + leeway:
            faults.append(f"a feasible point is {fall:.1e} below the {backend}'s, beyond its gap")
        if not (excess := fit.value - other.value) <= fit.gap + leeway:
            faults.append(
                f"the {backend} is {excess:.1e} above the other, more than its gap allows"
            )
    # By convexity, the further apart the two answers' energies are, the further their midpoint's
    # loss is below theirs. The midpoint is feasible, so the gaps bound that drop.
    # That argument fails in a set that is not convex, where two far points can both be best.
    first, second = energies.values()
    dip = sum(losses.values()) - 2 * judge.loss_of(first, second)
    if exact.solves == quick.solves == 1 and not dip <= exact.gap + quick.gap + 2 * leeway:
        faults.append("the local energies differ by more than the gaps allow")
    difference = float(
        max(np.abs(a - b)[:, 0].max(initial=0) for a, b in zip(first, second, strict=True))
    )
    return NodeCheck(exact, quick, max(violations.values()), difference, tuple(faults))
