"""Certifying parameters that came from anywhere."""

from collections.abc import Mapping
from typing import Any

from grise.certificates.certificate import Certificate
from grise.constraints.job import Sets
from grise.constraints.local import LocalSet
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.problem.options import MAX_SOLVES, TOL, Penalty
from grise.problem.posing import pose
from grise.problem.sets import Constraints
from grise.utils.arrays import Floats, finite_array
from grise.utils.errors import InputError, listing, where


def certify(
    data: Any,
    family: Family,
    node: str | None,
    theta: Any,
    radius: float | None = None,
    constraints: Constraints | None = None,
    *,
    loss: str = "screening",
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
) -> Certificate:
    """Say how far anybody's parameters are from solving GRISE (Eq. 13) at one node.

    The problem is solved to high accuracy for its lower bound, so the gap is the true error of
    `theta` to within about 1e-10 of the radius, and not just what its own gradient can show.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Rows with a missing cell are left out.
    family : Family
        The basis functions.
    node : str or None
        The name of the variable u. With None, the problem is that of `solve_joint`.
    theta : array_like or mapping
        A vector with one number for each of the node's factors, in the order of the node's scopes
        in `family.scopes`; or a `{scope: parameters}`, in which a scope left out is zero. Either
        may be of the whole model, and then only the node's part is used.
    radius : float, optional
        The radius γ̂ of the ℓ1 ball. It may be left out only if there is a `penalty`.
    constraints : ConstraintSet or callable, optional
        The set Y_u. Only its cvxpy rules count, and not any projection or oracle.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, default "screening"
        The loss, as in `grise.fast.solve`.
    penalty : float, mapping or callable, default 0.0
        What is added to the loss. As in `grise.fast.solve`.
    penalty_norm : {"l1", "group"}, default "l1"
        That norm: ℓ1, or the sum of the scopes' ℓ2 norms.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds for branch and bound. As in `grise.fast.solve`.

    Returns
    -------
    Certificate
        The `value` at `theta`, its `gap` and its `violation`. `save` writes the proof.

    Raises
    ------
    InputError
        If `theta` does not fit the family, or the arguments do not make a feasible problem.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> family = grise.monomials(data.variables)
    >>> certificate = grise.certify(data, family, "a", {("a", "b"): 0.5}, radius=2)
    >>> round(certificate.gap, 6), certificate.violation  # the best coupling is 0.549
    (0.001053, 0.0)
    >>> small = grise.constraints.box(0, 0.3)
    >>> round(grise.certify(data, family, "a", [0, 0.5], 2, small).violation, 6)
    0.2
    """
    from grise.certificates.answer import of_answer  # it loads much of scipy

    options = loss, penalty, penalty_norm, max_solves, time_limit
    problem = pose(data, family, radius, constraints, TOL, *options)
    local = (sets := Sets.of(problem)).at(node)
    sets.warn_if_relaxed([] if node is None else [node])
    vector = _own(getattr(theta, "theta", theta), family, local)
    return of_answer(problem.data, problem.options, local, vector)


def _own(theta: Any, family: Family, local: LocalSet) -> Floats:
    """The problem's own part of theta, as a vector."""
    node, own = local.node, local.family
    if not isinstance(theta, Mapping):
        if (vector := finite_array("theta", theta)).shape == (own.size,):
            return vector
        if vector.shape != (family.size,):
            raise InputError(
                f"theta has shape {vector.shape}, but there are {own.size:,} parameters "
                f"{where(node)}, on the scopes {listing(own.scopes)}"
            )
    elif isinstance(theta, Theta) and theta.node not in (None, node):
        raise InputError(f"theta is the estimate of the node {theta.node!r}, not one {where(node)}")
    whole = Theta(family, as_vector(family, theta))
    return whole.vector if node is None else whole.around(node).vector
