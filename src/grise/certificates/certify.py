"""Certifying parameters that came from anywhere."""

from collections.abc import Mapping
from typing import Any

from grise.constraints.local import LocalSet
from grise.core.basis.families import Family
from grise.core.basis.theta import Theta, as_vector
from grise.core.problem.options import TOL
from grise.core.problem.posing import pose
from grise.core.problem.sets import Constraints
from grise.core.results.certificate import Certificate
from grise.core.utils.arrays import finite_array
from grise.core.utils.errors import InputError, listing


def certify(
    data: Any,
    family: Family,
    node: str,
    theta: Any,
    radius: float | None = None,
    constraints: Constraints | None = None,
    *,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
) -> Certificate:
    """Say how far anybody's parameters are from solving GRISE (Eq. 13) at one node.

    The problem is solved to high accuracy for its lower bound, so the gap is the true error of
    `theta` to within about 1e-10, and not just what its own gradient can show.

    Parameters
    ----------
    data : Samples, DataFrame or array_like
        The samples. Rows with a missing cell are left out.
    family : Family
        The basis functions.
    node : str
        The name of the variable u.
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
    penalty : float, default 0.0
        The weight of a norm of the couplings that is added to the loss.
    penalty_norm : {"l1", "group"}, default "l1"
        That norm: ℓ1, or the sum of the scopes' ℓ2 norms.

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
    from grise.certificates.proof import prove  # it loads much of scipy

    problem = pose(data, family, radius, constraints, TOL, loss, penalty, penalty_norm)
    local = LocalSet(family.at(node), node, problem.options.constraints)
    if not isinstance(theta, Mapping):
        vector = finite_array("theta", theta)
        if vector.shape == (local.family.size,):
            return prove(problem.data, problem.options, local, vector)
        if vector.shape != (family.size,):
            raise InputError(
                f"theta has shape {vector.shape}, but {node!r} has {local.family.size:,} "
                f"parameters, on the scopes {listing(local.family.scopes)}"
            )
    elif isinstance(theta, Theta) and theta.node not in (None, node):
        raise InputError(f"theta is the estimate of the node {theta.node!r}, and not of {node!r}")
    own = Theta(family, as_vector(family, theta)).around(node)
    return prove(problem.data, problem.options, local, own.vector)
