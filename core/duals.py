"""Which constraints hold an answer back, and by how much."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.core.arrays import Floats
from grise.core.problem import FEASIBLE, Terms
from grise.core.theta import Theta


@dataclass(frozen=True)
class Dual:
    """One constraint at an answer."""

    constraint: str
    """As cvxpy prints it; the ball is "radius"."""
    active: bool
    """Whether the answer is on its boundary."""
    value: Any
    """Its multiplier: the fall in the minimum for each unit by which it is loosened."""


def duals(theta: Theta, node: str, gradient: Floats, terms: Terms) -> list[Dual]:
    """The multipliers at a minimum, from the loss's gradient there.

    A problem with the same gradient at the same point has the same optimality conditions, and so
    the same multipliers. This one is small: it does not involve the samples.
    """
    import cvxpy as cp

    from grise.core import conic

    family = theta.family
    if not family.size:
        return []
    step = cp.Variable(family.size, name="theta")
    ball = conic.ball(step, terms.radius)
    rules = conic.describe(family, node, step, terms.constraints)
    cost = gradient @ step + cp.sum_squares(step - theta.vector) / 2
    if terms.penalty:
        cost += terms.penalty * conic.coupling_norm(family, step, terms.penalty_norm)
    conic.minimum(cp.Problem(cp.Minimize(cost), ball + rules), tolerance=1e-12)
    found = []
    for rule in ball + rules[family.zero_sum :]:
        parts = rule.dual_value if isinstance(rule.dual_value, list) else [rule.dual_value]
        value = (
            np.concatenate([np.ravel(p) for p in parts]) if len(parts) > 1 else np.array(parts[0])
        )
        active = isinstance(rule, cp.constraints.Equality) or np.abs(value).max() > FEASIBLE
        if isinstance(rule, cp.constraints.Inequality):
            active |= np.max(rule.expr.value) > -FEASIBLE
        name = "radius" if ball and rule is ball[0] else " ".join(str(rule).split())
        found.append(Dual(name, bool(active), value.item() if value.size == 1 else value))
    return found
