"""GRISE by entropic descent (Algorithms 2 and 3)."""

from collections.abc import Callable

import numpy as np

from grise.reference.centring import Array
from grise.reference.objective import giso, giso_gradient


def entropic_descent(g: Array, gamma_hat: float, T: int, weights: Array | None = None) -> Array:
    """Minimise S_n(θ) over the ℓ1 ball, with no other constraint (Algorithm 2).

    The ball is the image of a simplex: θ = γ̂ (x₊ - x₋), where x₊, x₋ and a slack y are
    nonnegative and add up to 1. The step sizes assume that g lies in [-1, 1] (Eq. 4). With a large
    γ̂ and too few steps, every step overshoots and the best iterate is the first, θ = 0.

    Parameters
    ----------
    g : ndarray, shape (n, K_u)
        The centred basis functions on the samples, from `design_matrix`.
    gamma_hat : float
        The radius γ̂ of the ℓ1 ball.
    T : int
        The number of steps. The error in S_n falls as γ̂ / √T, so T must grow as γ̂².
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    ndarray, shape (K_u,)
        The iterate with the least S_n.

    Examples
    --------
    >>> import numpy as np
    >>> from grise.reference import entropic_descent
    >>> g = np.array([[1.0], [1.0], [1.0], [-1.0]])
    >>> entropic_descent(g, gamma_hat=2, T=50).round(3)  # log(3) / 2
    array([0.549])
    """
    K_u = g.shape[1]

    # Step 1: initialisation.
    x_plus = x_minus = np.full(K_u, 1 / (2 * K_u + 1))
    y = 1 / (2 * K_u + 1)
    eta = np.sqrt(2 * np.log(2 * K_u + 1))

    # Step 2: entropic descent steps.
    iterates: list[Array] = []
    for t in range(1, T + 1):
        theta = gamma_hat * (x_plus - x_minus)
        iterates.append(theta)

        # Gradient update.
        v = giso_gradient(theta, g, weights) / giso(theta, g, weights)
        w_plus, w_minus = x_plus * np.exp(-eta * v), x_minus * np.exp(eta * v)

        # Projection step.
        z = y + np.sum(w_plus + w_minus)
        x_plus, x_minus, y = w_plus / z, w_minus / z, y / z

        # Step size update.
        eta *= np.sqrt(t / (t + 1))

    # Step 3: the best iterate.
    return min(iterates, key=lambda theta: giso(theta, g, weights))


def two_step_estimate(
    g: Array, gamma_hat: float, T: int, P: Callable[[Array], Array], weights: Array | None = None
) -> Array:
    """GRISE for a parametrically complete set Y_u: descend, then project (Algorithm 3).

    The projection keeps S_n but can increase ‖θ‖₁. So where the radius binds, the answer may lie
    outside the ball, and then it does not solve Eq. 13.

    Parameters
    ----------
    g : ndarray, shape (n, K_u)
        The centred basis functions on the samples, from `design_matrix`.
    gamma_hat : float
        The radius γ̂ of the ℓ1 ball.
    T : int
        The number of steps. The error in S_n falls as γ̂ / √T, so T must grow as γ̂².
    P : callable
        The equi-cost projection onto Y_u (Definition 2), from one vector θ to another.
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    ndarray, shape (K_u,)
        The estimate θ̂_u, which is in Y_u.

    Examples
    --------
    One variable whose three letters are seen 1, 1 and 8 times, with Y_u the zero-sum vectors:

    >>> import numpy as np
    >>> from grise.reference import two_step_estimate
    >>> g, seen = np.eye(3) - 1 / 3, np.array([1, 1, 8])
    >>> two_step_estimate(g, 4, 500, lambda theta: theta - theta.mean(), seen).round(2)
    array([-0.69, -0.69,  1.39])
    """
    theta_unconstrained = entropic_descent(g, gamma_hat, T, weights)  # Step 1
    return P(theta_unconstrained)  # Step 2
