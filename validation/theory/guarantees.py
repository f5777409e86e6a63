"""The theorems' formulas. They are sufficient conditions, and far from necessary.

Throughout: `radius` is γ̂, `gamma` is γ, `min_strength` is α, `letters` is q, `order` is L,
`factors` is K, `colours` is χ, and `delta` is the chance of failure that is allowed.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from grise.core.utils.errors import fraction, positive

P = ParamSpec("P")
R = TypeVar("R")


class Guarantee(NamedTuple):
    """With `n` samples, and each node solved to `tol`, the error is at most `error`."""

    n: float
    tol: float
    error: float


def _checked(formula: Callable[P, R]) -> Callable[P, R]:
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


def _scale(radius: float, min_strength: float) -> float:
    return (radius * (1 + radius) / min_strength**2) ** 2


def _tol(
    radius: float, gamma: float, min_strength: float, rho: float, letters: int, order: int
) -> float:
    """Algorithm 1's ε."""
    top = rho * min_strength**2 * math.exp(-gamma * (2 * order - 1))
    return float(top / (20 * (1 + radius) * letters ** (order - 1)))


@_checked
def theorem1(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    rho: float,
    factors: int,
    delta: float = 0.05,
) -> Guarantee:
    """GRISE at one node, with learnability `rho` in the norm that the error is measured in."""
    n = 2**14 * _scale(radius, min_strength) * np.exp(4 * gamma) / rho**2
    tol = rho * min_strength**2 * math.exp(-gamma) / (20 * (1 + radius))
    return Guarantee(float(n * math.log(4 * factors**2 / delta)), tol, min_strength / 2)


@_checked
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
    """SUPRISE finds the structure, and each clique's parameters to `error` in ℓ2."""
    n = (
        2**14
        * letters ** (2 * order - 2)
        * _scale(radius, min_strength)
        * np.exp(4 * gamma * order)
    )
    n *= np.log(4 * p * order * factors**2 / delta) / npc**2
    return Guarantee(
        float(n), _tol(radius, gamma, min_strength, npc, letters, order), min_strength / 2
    )


@_checked
def corollary1(
    *, radius: float, gamma: float, min_strength: float, p: int, order: int = 2, delta: float = 0.05
) -> Guarantee:
    """The structure of a model of spins.

    >>> f"{corollary1(radius=1, gamma=0.5, min_strength=0.5, p=10).n:.1e}"
    '2.7e+09'
    """
    n = 2**12 * 4**order * _scale(radius, min_strength) * np.exp(4 * gamma * order)
    n *= math.log(4 * order * p ** (2 * order - 1) / delta)
    return Guarantee(float(n), _tol(radius, gamma, min_strength, 1, 2, order), min_strength / 2)


@_checked
def corollary2(
    *, radius: float, gamma: float, min_strength: float, p: int, colours: int, delta: float = 0.05
) -> Guarantee:
    """The ℓ2 error of each node's couplings in an Ising model, before any threshold."""
    n = (
        2**16
        * _scale(radius, min_strength)
        * colours**2
        * np.exp(8 * gamma)
        * math.log(8 * p**3 / delta)
    )
    return Guarantee(
        float(n), _tol(radius, gamma, min_strength, 1 / colours, 2, 2), min_strength / 2
    )


@_checked
def corollary3(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    p: int,
    letters: int,
    order: int = 2,
    delta: float = 0.05,
) -> Guarantee:
    """The structure of a model in the indicator basis."""
    n = (
        2**14
        * letters ** (2 * order)
        * _scale(radius, min_strength)
        * np.exp(4 * gamma * (order + 1))
    )
    n *= math.log(4 * order * letters ** (2 * order) * p ** (2 * order - 1) / delta)
    rho = math.exp(-2 * gamma) / letters
    return Guarantee(
        float(n), _tol(radius, gamma, min_strength, rho, letters, order), min_strength / 2
    )


@_checked
def corollary4(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    p: int,
    letters: int,
    colours: int,
    delta: float = 0.05,
) -> Guarantee:
    """The ℓ2 error of each node's tables in a pairwise model, before any threshold."""
    n = 2**14 * letters**4 * _scale(radius, min_strength) * colours**2 * np.exp(12 * gamma)
    n *= math.log(8 * letters**4 * p**3 / delta)
    rho = math.exp(-2 * gamma) / letters / colours
    return Guarantee(float(n), _tol(radius, gamma, min_strength, rho, letters, 2), min_strength / 2)


@_checked
def table1(
    *, gamma: float, min_strength: float, p: int, letters: int = 2, order: int = 2, colours: int = 2
) -> dict[str, float]:
    """Each row's sample complexity: what stands inside its O(). Time is Õ(p to the order)."""
    ising = np.exp(8 * gamma) * math.log(p)
    pairwise = letters**4 * np.exp(12 * gamma) * math.log(p * letters)
    general = letters ** (2 * order) * np.exp(4 * gamma * (order + 1)) * math.log(p * letters)
    rows = {
        "Ising, structure": ising,
        "Ising, l2": colours**2 * ising,
        "binary, structure": 4**order * np.exp(4 * gamma * order) * order * math.log(p),
        "pairwise, structure": pairwise,
        "pairwise, l2": colours**2 * pairwise,
        "general, structure": order * general,
    }
    return {row: float(size / min_strength**4) for row, size in rows.items()}


@_checked
def entropic_steps(*, radius: float, tol: float, factors: int) -> int:
    """The steps after which Algorithm 2 is within `tol`. The print lacks the factor radius²."""
    return math.ceil(6 * (radius / tol) ** 2 * math.log(2 * factors + 1))
