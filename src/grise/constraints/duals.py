"""Which constraints are active at a solution, and their Lagrange multipliers."""

import cvxpy as cp
import numpy as np

from grise.constraints import conic
from grise.core.basis.theta import Theta
from grise.core.problem.options import FEASIBLE, SolveOptions
from grise.core.results.duals import Dual
from grise.core.utils.arrays import Floats


def duals(theta: Theta, node: str, gradient: Floats, options: SolveOptions) -> list[Dual]:
    """The Lagrange multipliers at a minimum, computed from the loss's gradient there.

    A quadratic program with the same gradient at the same point has the same optimality conditions,
    and so the same multipliers. That program is small, because it does not involve the samples.
    """
    family = theta.family
    if not family.size:
        return []
    step = cp.Variable(family.size, name="theta")
    ball = conic.ball(step, options.radius)
    rules = conic.describe(family, node, step, options.constraints)
    cost = gradient @ step + cp.sum_squares(step - theta.vector) / 2
    if options.penalty:
        cost += options.penalty * conic.coupling_norm(family, step, options.penalty_norm)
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
        name = "radius" if ball and rule is ball[0] else " ".join(conic.in_words(rule).split())
        found.append(Dual(name, bool(active), value.item() if value.size == 1 else value))
    return found
