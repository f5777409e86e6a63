"""A constraint's Lagrange multiplier at a solution."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dual:
    """One constraint at a node's solution, as listed by `NodeFit.duals`.

    Attributes
    ----------
    constraint : str
        The constraint as cvxpy prints it, or `"radius"` for the ℓ1 ball.
    active : bool
        Whether the solution is on the constraint's boundary. An equality is always active.
    value : float or ndarray
        The Lagrange multiplier: how much the minimum falls for each unit by which the constraint is
        loosened. A constraint with several entries has an array of them.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", radius=0.3)
    >>> (dual,) = node.duals()
    >>> dual.constraint, dual.active, round(dual.value, 2)
    ('radius', True, 0.22)
    """

    constraint: str
    active: bool
    value: Any
