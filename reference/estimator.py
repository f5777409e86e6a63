"""GRISE, the generalised regularised interaction screening estimator (Section 3.1)."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from grise.reference.centring import Array


def grise_estimate(
    g: Array,
    gamma_hat: float,
    Y: Callable[[cp.Variable], list[cp.Constraint]] | None = None,
    weights: Array | None = None,
) -> Array:
    """Minimise S_n(θ) over θ in Y_u with ‖θ‖₁ ≤ γ̂ (Eq. 13).

    The answer rests on the cone solver's word. `solve` solves the same program, and proves how
    near its answer is to the minimum. Each row is a cone, so for speed and accuracy pass the
    distinct rows, with their counts as `weights`.

    Parameters
    ----------
    g : ndarray, shape (n, K_u)
        The centred basis functions on the samples, from `design_matrix`.
    gamma_hat : float
        The radius γ̂ of the ℓ1 ball.
    Y : callable, optional
        The set Y_u: a function from the cvxpy vector θ to a list of convex constraints.
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    ndarray, shape (K_u,)
        The estimate θ̂_u.

    Raises
    ------
    ValueError
        If Y_u does not meet the ball, or the solver finds no minimum.

    Examples
    --------
    >>> import numpy as np
    >>> from grise.reference import grise_estimate
    >>> g = np.array([[1.0], [1.0], [1.0], [-1.0]])
    >>> grise_estimate(g, gamma_hat=2).round(3)  # log(3) / 2
    array([0.549])
    >>> grise_estimate(g, gamma_hat=2, Y=lambda theta: [theta <= 0.3]).round(3)
    array([0.3])
    """
    n, K_u = g.shape
    w = np.ones(n) if weights is None else np.divide(weights, np.mean(weights))

    theta = cp.Variable(K_u)
    S_n = w @ cp.exp(-g @ theta) / n  # Eq. 12
    feasible = [cp.norm1(theta) <= gamma_hat, *(Y(theta) if Y else [])]
    problem = cp.Problem(cp.Minimize(n * S_n), feasible)  # Eq. 13, times n for the solver's sake
    problem.solve(solver=cp.CLARABEL)

    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):  # cvxpy warns of the second
        raise ValueError(f"GRISE has no answer: the program is {problem.status}")
    return np.array(theta.value)
