"""Proving, from a set's rules alone, the answers that a user's projection or oracle led to."""

import numpy as np

from grise.constraints.conic.optimise import distance
from grise.constraints.feasibility import failure
from grise.constraints.region import sharpest_bound
from grise.fast.sets.dual import DualPoint
from grise.fast.solvers.state import SolverState
from grise.problem.options import FEASIBLE
from grise.utils.errors import InputError, where

_DISAGREE = 1e-8  # a floor that the rules lower by more than this, and than tol, was false


def audit(state: SolverState) -> None:
    """Check that each unchecked answer is in the rules' set, and replace its floor by theirs."""
    rows, options, unfinished = state.unchecked, state.options, state.open
    _, gradient = state.objective(state.tangent, rows)
    dual, aim = DualPoint.zero(gradient.shape), state.penalty.aim(state.tangent)
    for row in np.flatnonzero(rows).tolist():
        local, own = state.sets[row], (row, slice(state.layout.sizes[row]))
        try:
            form = local.form
        except InputError:  # the answer will come with a warning that says why
            state.causes[row] = "That is the gap over the ball, as the rules could not be checked"
            continue
        miss = distance(form, state.best[own]) if state.value[row] < np.inf else 0
        if miss == np.inf:
            raise failure(local, options.radius)
        if miss > FEASIBLE:
            raise InputError(
                f"the projection or oracle {where(local.node)} disagrees with the set's rules: "
                f"its answer is {miss:.2g} outside them. See grise.validation.check_constraints"
            )
        bound, _ = sharpest_bound(local, options, state.tangent[own], gradient[own], aim[row])
        dual.put(row, bound, aim[row])
    claimed, state.floor = state.floor, np.where(rows, state.loss.floor, state.floor)
    state.open, state.unchecked = rows, np.zeros_like(rows)
    state.visit(state.tangent.copy(), dual, feasible=False)
    refuted = state.open & ~unfinished & (state.floor < claimed - max(options.tol, _DISAGREE))
    for row in np.flatnonzero(refuted).tolist():
        state.causes.setdefault(
            row,
            "The set's rules allow better points than its projection or oracle does, and the gap "
            "is that of the rules. See grise.validation.check_constraints",
        )
    state.open = (state.open & ~refuted) | (unfinished & ~rows)
