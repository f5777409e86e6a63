"""The formulas of Theorems 1 and 2 and of Proposition 5.

The sample sizes are sufficient conditions, and far from necessary.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from grise.utils.errors import fraction, positive

P = ParamSpec("P")
R = TypeVar("R")


class Guarantee(NamedTuple):
    """A theorem's promise: with `n` samples and gaps within `tol`, the error is at most `error`.

    The promise holds with probability at least 1 − δ.

    Attributes
    ----------
    n : float
        A number of samples that is sufficient. It is not rounded, and can be infinite.
    tol : float
        The optimality gap ε to which each node's problem must be solved (Eq. 14).
    error : float
        The bound α/2 on the error, in the norm that the theorem names.

    Examples
    --------
    >>> import grise
    >>> n, tol, error = grise.theory.corollary1(radius=1, gamma=0.5, min_strength=0.5, p=10)
    >>> f"{n:.1e}", f"{tol:.1e}", error
    ('2.7e+09', '7.0e-04', 0.25)
    """

    n: float
    tol: float
    error: float


def checked_constants(formula: Callable[P, R]) -> Callable[P, R]:
    """Make a formula check its arguments, and silence numpy where the result is infinite."""

    @wraps(formula)
    def checked(*arguments: P.args, **named: P.kwargs) -> R:
        for name, value in named.items():
            if name == "delta":
                fraction(name, value)
            elif not (name in ("gamma", "rho", "npc") and value == 0):
                positive(name, value)
        with np.errstate(over="ignore", divide="ignore"):
            return formula(*arguments, **named)

    return checked


def sample_scale(radius: float, min_strength: float) -> float:
    """The factor γ̂² (1 + γ̂)² / α⁴, which every sample size has."""
    return (radius * (1 + radius) / min_strength**2) ** 2


def required_tol(
    radius: float, gamma: float, min_strength: float, rho: float, letters: int, order: int
) -> float:
    """Algorithm 1's ε = ρ α² exp(−γ (2L − 1)) / (20 (1 + γ̂) q^(L − 1))."""
    top = rho * min_strength**2 * math.exp(-gamma * (2 * order - 1))
    return float(top / (20 * (1 + radius) * letters ** (order - 1)))


@checked_constants
def theorem1(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    rho: float,
    factors: int,
    delta: float = 0.05,
) -> Guarantee:
    """The samples and the gap with which GRISE at one node has error at most α/2 (Theorem 1).

    With probability at least 1 − δ, every ε-optimal solution has its target parameters within α/2
    of the truth, given n samples or more:

        n = 2^14 γ̂² (1 + γ̂)² exp(4γ) log(4 K_u² / δ) / (α⁴ ρ_u²)
        ε = ρ_u α² exp(−γ) / (20 (1 + γ̂))

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        The accuracy α that is asked for. The error is at most α/2.
    rho : float
        The node's `learnability` ρ_u, in the norm that the error is measured in. If it is zero, n
        is infinite.
    factors : int
        The number K_u of factors that involve the node.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> bound = grise.theory.theorem1(radius=1, gamma=0.5, min_strength=0.5, rho=1, factors=10)
    >>> f"{bound.n:.1e}", round(bound.tol, 4), bound.error
    ('7.0e+07', 0.0038, 0.25)
    """
    n = 2**14 * sample_scale(radius, min_strength) * np.exp(4 * gamma) / rho**2
    tol = rho * min_strength**2 * math.exp(-gamma) / (20 * (1 + radius))
    return Guarantee(float(n * math.log(4 * factors**2 / delta)), tol, min_strength / 2)


@checked_constants
def theorem2(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    npc: float,
    p: int,
    letters: int,
    order: int,
    factors: int,
    delta: float = 0.05,
) -> Guarantee:
    """The samples and the gap with which SUPRISE recovers the structure (Theorem 2).

    With probability at least 1 − δ, SUPRISE finds the structure, and each maximal clique's
    parameters to within α/2 in the ℓ2 norm, given n samples or more and Algorithm 1's gap ε:

        n = 2^14 q^(2L − 2) γ̂² (1 + γ̂)² exp(4γL) log(4 p L K² / δ) / (α⁴ ρ_NPC²)
        ε = ρ_NPC α² exp(−γ (2L − 1)) / (20 (1 + γ̂) q^(L − 1))

    The size is sufficient, and far from necessary. `sample_bound` computes it from a model.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        A lower bound α on the ℓ2 norm of each true maximal clique's parameters.
    npc : float
        The constant ρ_NPC, as the function `npc` gives it. If it is zero, n is infinite.
    p : int
        The number of variables.
    letters : int
        The size q of the largest alphabet.
    order : int
        The interaction order L: the most variables in one factor.
    factors : int
        The largest number K of factors that involve one variable.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    Ten spins, each with a field and nine possible couplings:

    >>> import grise
    >>> bound = grise.theory.theorem2(
    ...     radius=1, gamma=0.5, min_strength=0.5, npc=1, p=10, letters=2, order=2, factors=10
    ... )
    >>> f"{bound.n:.1e}", f"{bound.tol:.1e}", bound.error
    ('2.7e+09', '7.0e-04', 0.25)
    """
    n = (
        2**14
        * letters ** (2 * order - 2)
        * sample_scale(radius, min_strength)
        * np.exp(4 * gamma * order)
    )
    n *= np.log(4 * p * order * factors**2 / delta) / npc**2
    return Guarantee(
        float(n), required_tol(radius, gamma, min_strength, npc, letters, order), min_strength / 2
    )


@checked_constants
def entropic_steps(*, radius: float, tol: float, factors: int) -> int:
    """The number of steps after which entropic descent is ε-optimal (Proposition 5).

    For Algorithm 2, it is

        T = ⌈6 (γ̂ / ε)² log(2 K_u + 1)⌉

    The paper's formula lacks the factor γ̂², without which it fails for large radii.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball.
    tol : float
        The optimality gap ε that is asked for.
    factors : int
        The number K_u of factors that involve the node.

    Returns
    -------
    int
        The number of steps T.

    Raises
    ------
    InputError
        If an argument is not a positive, finite number.

    Examples
    --------
    >>> import grise
    >>> grise.theory.entropic_steps(radius=1, tol=0.1, factors=1)
    660
    >>> grise.theory.entropic_steps(radius=2, tol=0.1, factors=1)
    2637
    """
    return math.ceil(6 * (radius / tol) ** 2 * math.log(2 * factors + 1))
