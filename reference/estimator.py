"""GRISE, the generalised regularised interaction screening estimator (Section 3.1)."""

import warnings
from collections.abc import Callable, Sequence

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

    The answer rests on the cone solver's word. `solve` runs the same two functions below, and
    proves how near its answer is to the minimum. Each row is a cone, so for speed and accuracy pass
    the distinct rows, with their counts as `weights`.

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
    w = np.full(n, 1 / n) if weights is None else np.divide(weights, np.sum(weights))

    theta = cp.Variable(K_u)
    program = grise_program(theta, g, w, gamma_hat, Y(theta) if Y else [])
    status = solve_program(n * program)  # the solver does best with weights near 1

    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise ValueError(f"GRISE has no answer: the program is {status}")
    if status == cp.OPTIMAL_INACCURATE:
        warnings.warn("the cone solver says that its answer may be inaccurate", stacklevel=2)
    return np.array(theta.value)


def screening(energies: cp.Expression, w: Array) -> cp.Expression:
    """S_n (Eq. 12), from the rows' energies Σ_k θ_k g_uk and their shares w of the samples."""
    return w @ cp.exp(-energies)


def grise_program(
    theta: cp.Expression,
    g: Array,
    w: Array,
    gamma_hat: float,
    Y_u: Sequence[cp.Constraint] = (),
    loss: Callable[[cp.Expression, Array], cp.Expression] = screening,
) -> cp.Problem:
    """Eq. 13, in cvxpy. The dual variables of its first constraint are what proves a gap."""
    energies, shift = cp.Variable(len(g)), cp.Variable()
    # energies = g θ. Less its median, a column is half zeros, which is far quicker for the solver.
    medians = np.quantile(g, 0.5, axis=0, method="lower")
    linear = [energies == (g - medians) @ theta + shift, shift == medians @ theta]
    ball = [cp.norm1(theta) <= gamma_hat] if gamma_hat < np.inf else []
    return cp.Problem(cp.Minimize(loss(energies, w)), [*linear, *ball, *Y_u])


def solve_program(program: cp.Problem, **settings: float) -> str:
    """Run Clarabel, and return its status. Unlike `program.solve`, this never warns or raises."""
    data, chain, inverse = program.get_problem_data(
        cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, solver_opts=settings
    )
    solution = chain.invert(chain.solve_via_data(program, data, solver_opts=settings), inverse)
    if solution.status not in cp.settings.ERROR:
        program.unpack(solution)  # this gives the variables their values
    return str(solution.status)
