"""Which constraints are active at a solution, and their Lagrange multipliers."""

import numpy as np

from grise.constraints.conic.cones import Nonnegative, Zero
from grise.constraints.conic.optimise import candidates
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion
from grise.core.problem.options import FEASIBLE, SolveOptions
from grise.core.results.duals import Dual
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import SolverError


def duals(local: LocalSet, theta: Floats, gradient: Floats, options: SolveOptions) -> list[Dual]:
    """The multipliers at a minimum, from the loss's gradient there.

    A problem with the same gradient at the same point has the same optimality conditions, and so
    the same multipliers. This one is small: it does not involve the samples.
    """
    if not theta.size:
        return []
    region = ConicRegion(local, options)
    form, cost = region.form, region.cost(gradient, options.penalty)
    if not (answers := candidates(form, cost, np.eye(len(theta)), theta)):
        raise SolverError(f"the cone solver found no multipliers at node {local.node!r}")
    x, z = answers[0][:2]
    tight = form.rows_of(Nonnegative) & (form.b - form.A @ x < FEASIBLE)
    active = form.rows_of(Zero) | tight | (np.abs(z) > FEASIBLE)
    found = []
    if len(region.ball.b):
        row = len(region.Y.b) + len(region.ball.b) - 1
        found.append(
            Dual("radius", bool(active[row]), float(z[row] * form.b[row] / options.radius))
        )
    _, rules, back = local.translation
    values, involved = back @ z[: back.shape[1]], np.diff(form.A.indptr) > 0
    for text, rows, weights in rules:
        if involved[rows].any():  # else it is on factors that SUPRISE has removed
            value = np.asarray(weights * values[rows])
            found.append(
                Dual(text, bool(active[rows].any()), value.item() if value.size == 1 else value)
            )
    return found
