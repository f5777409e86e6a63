"""What the backends return for a node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from grise.certificates.certificate import Certificate
from grise.constraints.feasibility import likely_cause
from grise.constraints.local import LocalSet
from grise.data.responses import (
    rows_at,
)
from grise.data.samples import Samples
from grise.model.basis.theta import SparseTheta, Theta, nonzero
from grise.model.model import Model
from grise.problem.duals import Dual
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import SolveOptions
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.problem.tolerance import warn_of_precision
from grise.utils.arrays import Floats
from grise.utils.errors import ConvergenceWarning, counted, listing, warn

_BINDS = 1e-3  # the radius binds if the ℓ1 norm is within this fraction of it


@dataclass(frozen=True, eq=False, repr=False)
class NodeFit:
    """One node's GRISE estimate (Eq. 13), with a proven bound on its suboptimality.

    `solve` returns one. `solve_all` and `Fit.nodes` have one for each variable. It keeps the
    distinct rows of the samples for `certificate`, so a pickle of it has them too.

    Attributes
    ----------
    node : str
        The name of the variable u.
    theta : Theta
        The estimate of the parameters that involve the node.
    objective : float
        The screening objective S_n at `theta` (Eq. 12), whichever loss was minimised.
    value : float
        The function that was minimised, at `theta`: the loss plus any penalty.
    gap : float
        A proven upper bound on `value` minus the true minimum: the ε of Eq. 14.
    options : SolveOptions
        The problem's `radius`, `constraints`, `tol`, `loss`, `penalty` and `penalty_norm`.
    method : str
        The solvers that ran, joined by `+`.
    history : ndarray
        A structured array with one record for each pass of the fast backend: the `"value"` at that
        iterate, and the `"gap"` so far. It is empty for the reference backend.
    ball_norm : float or None
        For the method `"two-step"`, the ℓ1 norm of `theta` before the zero-sum projection.
    solves : int
        The number of convex problems that were solved. It is 1 unless the set is not convex.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", radius=2)
    >>> round(node.theta["a", "b"], 2), round(node.objective, 3)  # log(3) / 2 and sqrt(3) / 2
    (0.55, 0.866)
    >>> node.gap <= 1e-6, node.binds
    (True, False)
    """

    node: str
    theta: Theta
    objective: float
    value: float
    gap: float
    options: SolveOptions
    method: str
    history: NDArray[Any]
    ball_norm: float | None
    solves: int
    _gradient: Floats | Callable[[Floats], Floats]  # or how to compute it from theta
    _data: Samples
    _set: LocalSet
    _advice: str  # what to say if the gap is above tol
    _path: tuple[Any, ...]  # to the convex branch of the set that holds theta

    @property
    def gradient(self) -> Floats:
        """The gradient of the loss at `theta`, in the order of `numpy.asarray(theta)`."""
        return self._gradient(self.theta.vector) if callable(self._gradient) else self._gradient

    @property
    def radius(self) -> float:
        """The radius γ̂ of the ℓ1 ball. It is infinite if there was no ball."""
        return self.options.radius

    @property
    def norm(self) -> float:
        """The ℓ1 norm of `theta`."""
        return float(np.abs(nonzero(self.theta).values).sum())

    @property
    def binds(self) -> bool:
        """Whether the ℓ1 norm reaches the radius, to within 0.1%.

        If it does, a larger radius may change the estimate. For the method `"two-step"`, the norm
        is taken before the projection.
        """
        norm = self.norm if self.ball_norm is None else self.ball_norm
        return norm >= self.radius * (1 - _BINDS)

    @property
    def left_ball(self) -> bool:
        """Whether the zero-sum projection of the method `"two-step"` left the ℓ1 ball."""
        return self.norm > self.radius * (1 + 1e-9)

    def duals(self) -> list[Dual]:
        """Find which constraints are active at the estimate, and their Lagrange multipliers.

        This solves a small cone program, over the set as it was when the node was solved. The
        multipliers are as accurate as the estimate. For a set that is not convex, they are those of
        the convex part that the estimate lies in.

        Returns
        -------
        list of Dual
            One for the ℓ1 ball, if there is a ball, and then one for each of your cvxpy
            constraints. The zero sums of indicator tables are not listed.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", radius=0.3)
        >>> [(dual.constraint, dual.active, round(dual.value, 2)) for dual in node.duals()]
        [('radius', True, 0.22)]
        """
        from grise.constraints.duals import duals

        return duals(self._set, self.theta.vector, self.gradient, self.options)

    def auxiliary(self, variable: Any) -> Floats | float:
        """Find the value of one of your own cvxpy variables, in the constraints or the penalty.

        Your rules hold at `theta` and these values, and a penalty's variables minimise the penalty.
        If several values would do, this is one of them, and all the variables' values fit together.

        Parameters
        ----------
        variable : cvxpy.Variable or str
            The variable, or the `name=` that it was made with.

        Returns
        -------
        ndarray or float
            The value, in the variable's shape.

        Raises
        ------
        InputError
            If the problem has no such variable, or several of that name. Also if the variable is
            only in a side of a union that the answer did not choose.

        Examples
        --------
        >>> import cvxpy as cp, grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> steps = cp.Variable(integer=True, bounds=[-5, 5])
        >>> grid = lambda theta: [theta["a", "b"] == 0.25 * steps]
        >>> grise.fast.solve(data, grise.monomials(data.variables), "a", 2, grid).auxiliary(steps)
        2.0
        """
        from grise.constraints.auxiliary import auxiliary

        return auxiliary(self._set, self.theta.vector, self._path, variable)

    def certificate(self) -> Certificate:
        """Build a proof of this answer that others can check without trusting grise.

        Returns
        -------
        Certificate
            As from `grise.certify`, over the set as it was when the node was solved. Its gap is
            usually much smaller than `gap`, because the lower bound is refined further.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
        >>> node = grise.reference.solve(data, grise.monomials(data.variables), "a", radius=0.3)
        >>> node.certificate().gap < 1e-9
        True
        """
        from grise.certificates.answer import of_answer

        return of_answer(self._data, self.options, self._set, self.theta.vector)

    def __repr__(self) -> str:
        state = "left the ball" if self.left_ball else "binds" if self.binds else "slack"
        name = "JointFit(" if isinstance(self, JointFit) else f"NodeFit({self.node!r}, "
        return (
            f"{name}value={self.value:.6g}, gap={self.gap:.1e}, "
            f"norm={self.norm:.4g}, radius={self.radius:g} ({state}), method={self.method!r})"
        )


class JointFit(NodeFit):
    """One θ for the whole model, from `solve_joint`, with a proven bound on its suboptimality.

    It has everything that a `NodeFit` has. The losses are means over the nodes, and `node` is
    `"(whole model)"`.

    Attributes
    ----------
    theta : Theta
        The parameters of all the family's scopes.
    objective : float
        The mean over the nodes of the screening objective S_n (Eq. 12), whatever was minimised.
    value : float
        The function that was minimised, at `theta`: the mean of the nodes' losses and penalties.
    gap : float
        A proven upper bound on `value` minus the true minimum.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> joint = grise.fast.solve_joint(data, grise.monomials(data.variables), radius=2)
    >>> round(joint.theta["a", "b"], 2), round(joint.objective, 3), joint.gap <= 1e-6
    (0.55, 0.866, True)
    """

    @property
    def norm(self) -> float:
        """The largest ℓ1 norm of any one node's parameters."""
        return max(self.norms.values())

    @property
    def norms(self) -> dict[str, float]:
        """The ℓ1 norm of each node's parameters."""
        norms = self._set.balls(self.radius).norms(self.theta.vector)
        return dict(zip(self.theta.family.variables.nodes, norms.tolist(), strict=True))

    @property
    def model(self) -> Model:
        """The model with these parameters, ready to be sampled, queried or saved."""
        return Model(self.theta.family, self.theta.vector)


@dataclass(frozen=True, eq=False, repr=False)
class _Part(NodeFit):
    """A node's part of a joint estimate. Its value, gap, duals and certificate are the whole's."""

    _joint: Any = None

    def duals(self) -> list[Dual]:
        return list(self._joint.duals())

    def auxiliary(self, variable: Any) -> Floats | float:
        return cast(NodeFit, self._joint).auxiliary(variable)

    def certificate(self) -> Certificate:
        return cast(Certificate, self._joint.certificate())


def node_parts(joint: NodeFit) -> dict[str, NodeFit]:
    """Each node's parameters in a joint estimate, with its own screening objective."""
    family = joint.theta.family
    model, found = Model(family, joint.theta.vector), dict[str, NodeFit]()
    for node, column in zip(family.variables.nodes, family.variables.node_columns, strict=True):
        data = rows_at(joint._data, column)
        with np.errstate(all="ignore"):
            logs = np.log(model.conditional(node, data))
            terms = np.exp(logs.mean(axis=1) - logs[np.arange(len(data)), data.codes[:, column]])
        own: dict[str, Any] = {
            "node": node,
            "theta": joint.theta.around(node),
            "objective": float(np.average(terms, weights=data.weights)),
            "_gradient": joint.gradient[family.factors(family.rows_at(column))],
        }
        found[node] = _Part(**vars(joint) | own, _joint=joint)
    return found


def fit_of(problem: Problem, local: LocalSet, solution: Solution) -> NodeFit:
    """The result for a set's problem, which is a node's or the whole model's."""
    kind, name = (JointFit, WHOLE_MODEL) if local.node is None else (NodeFit, local.node)
    theta, gradient = Theta(local.family, solution.theta, local.node), cast(Any, solution.gradient)
    if solution.nonzero and solution.gradient_at:
        theta = SparseTheta(local.family, solution.nonzero, local.node)
        gradient = partial(solution.gradient_at, problem, local.family, name)
    return kind(
        node=name,
        theta=theta,
        objective=solution.objective,
        value=solution.value,
        gap=solution.gap,
        _gradient=gradient,
        options=problem.options,
        method=solution.method,
        history=solution.history,
        ball_norm=solution.ball_norm,
        solves=solution.solves,
        _data=problem.data,
        _set=local,
        _advice=solution.advice or likely_cause(local, problem.options.radius),
        _path=solution.path,
    )


def caution(fits: Iterable[NodeFit]) -> None:
    """Hold each estimate against its set's own rules. Warn once of each kind of shortfall."""
    fits = list(fits)
    doubts = [fit._set.hold(fit.theta.vector, fit._path) for fit in fits if fit._set.has_rules]
    if any(doubts):
        warn(next(filter(None, doubts)), ConvergenceWarning)
    if short := [fit for fit in fits if not fit.gap <= fit.options.tol]:
        worst = max(short, key=lambda fit: fit.gap)
        who, gap = "the joint problem", f"its gap is {worst.gap:.2e}"
        if not isinstance(worst, JointFit):
            who = counted(len({fit.node for fit in short}), "node")
            gap = f"the worst gap is {worst.gap:.2e}, at {worst.node!r}"
        tol = worst.options.tol
        warn(f"{who} did not reach tol={tol:g}: {gap}. {worst._advice}", ConvergenceWarning)
    elif fits:
        options = fits[0].options
        warn_of_precision(max(fit.gap for fit in fits), options.tol, options.wanted)
    if outside := [fit for fit in fits if fit.left_ball]:
        warn(
            f"the two-step projection left the ball at {listing({f.node: 0 for f in outside})}: "
            f"the ℓ1 norm reaches {max(fit.norm for fit in outside):.4g}, and the radius is "
            f"{outside[0].radius:g}. Their gaps refer to the ball alone, without the zero sums; "
            "method 'auto' respects both"
        )
