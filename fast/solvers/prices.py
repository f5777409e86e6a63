"""Rough costs, by which `auto` leaves a solver once Newton's method would have been cheaper."""

import numpy as np

from grise.fast.design.joint import JointLayout
from grise.fast.sets.parts import CALLS
from grise.fast.solvers.state import SolverState

_NEWTON_SIZE = 2000  # the most factors at a node for which a dense Hessian is worth its cost
_JOINT_SIZE = 6000  # the same, for all the factors of a joint problem


def newton_in_passes(state: SolverState) -> float:
    """About how many passes Newton's Hessians and cone programs cost."""
    factors, rows = state.layout.shape[1], len(state.problem.data)
    if isinstance(state.layout, JointLayout):  # one large program, from the nodes' own Hessians
        widest = max(batch.shape[1] for batch in state.layout.batches)
        programs = 2 * factors**2 / rows if factors <= _JOINT_SIZE else np.inf
    else:
        widest, programs = factors, min(100 * factors**2 // rows, 2000)
    return 100 + 2 * widest + programs if widest <= _NEWTON_SIZE else np.inf


def newton_in_entries(state: SolverState) -> float:
    """The same for one node, in the time that a step spends on one entry of theta."""
    factors, rows = state.layout.shape[1], len(state.problem.data)
    if factors > _NEWTON_SIZE or not all(local.readable for local in state.sets):
        return np.inf
    hessians, programs = 4 * factors * rows * (1 + factors / 200), 500 * CALLS + factors**3 / 2
    return hessians + programs
