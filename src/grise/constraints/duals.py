"""Which constraints are active at a solution, and their Lagrange multipliers."""

import numpy as np
from scipy import sparse

from grise.constraints.conic.cones import Nonnegative, Zero
from grise.constraints.conic.optimise import candidates
from grise.constraints.local import LocalSet
from grise.constraints.region import ConicRegion
from grise.problem.duals import Dual
from grise.problem.options import FEASIBLE, SolveOptions
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, SolverError, where


def duals(local: LocalSet, theta: Floats, gradient: Floats, options: SolveOptions) -> list[Dual]:
    """The multipliers at a minimum, from the loss's gradient there.

    A problem with the same gradient at the same point has the same optimality conditions, and so
    the same multipliers. This one is small: it does not involve the samples.
    """
    if not options.loss.smooth:
        raise InputError("the loss has a kink, so its gradient does not determine the multipliers")
    if not theta.size:
        return []
    rules, back = local.translation.rules, local.translation.back
    used = np.ones(back.shape[1], dtype=bool)
    nearest = None if local.convex else local.nearest(theta)
    if nearest:
        branch, _ = nearest  # the convex part that holds theta
        local, used = local.within(branch, exact=True), branch.rows
    region = ConicRegion(local, options)
    form, cost = region.form, region.cost(gradient, options.penalty)
    answers = candidates(form, cost, sparse.eye_array(len(theta)), theta)
    if not answers:
        raise SolverError(f"the cone solver found no multipliers {where(local.node)}")
    x, z = answers[0][:2]
    tight = form.rows_of(Nonnegative) & (form.b - form.A @ x < FEASIBLE)
    active = form.rows_of(Zero) | tight | (np.abs(z) > FEASIBLE)
    found = []
    if len(region.ball.b):
        last = len(region.feasible.b) - 1 - np.arange(region.balls.count)
        value = z[last] @ form.b[last] / options.radius
        found.append(Dual("radius", bool(active[last].any()), float(value)))
    # The form's first rows are those of the rules that are `used`. The others count as empty.
    by_row = np.zeros((3, len(used)))
    by_row[:, used] = np.array([z, active, np.diff(form.A.indptr) > 0])[:, : used.sum()]
    multipliers, is_active, has_entries = by_row
    values = back @ multipliers
    for text, rows, weights in rules:
        if has_entries[rows].any():  # else it was not chosen, or SUPRISE has removed its factors
            value = np.asarray(weights * values[rows])
            shown = value.item() if value.size == 1 else value
            found.append(Dual(local.named(text), bool(is_active[rows].any()), shown))
    return found
