"""What the solvers that use Hessians cost. A cheaper solver is left once it has spent as much.

The figures are rough fits to the times of `grise bench`. They decide only which solver runs.
"""

import numpy as np

from grise.fast.design.joint import JointLayout
from grise.fast.sets.parts import CALLS
from grise.fast.solvers.state import SolverState

_NODE_SIZE = 2000  # the most factors at a node for which a dense Hessian is worth its cost
_JOINT_SIZE = 6000  # the same, for all the factors of a joint problem


def admm_pays(nodes: int, factors: int) -> bool:
    """Whether ADMM on some nodes together is quicker than the cone solver on each."""
    return nodes * (factors + 10) ** 2 >= 3000 and factors <= _JOINT_SIZE


def in_passes(state: SolverState) -> float:
    """About how many passes Newton's method costs."""
    factors, rows = state.layout.shape[1], len(state.problem.data)
    if not isinstance(state.layout, JointLayout):
        programs = min(100 * factors**2 // rows, 2000)
        return 100 + 2 * factors + programs if factors <= _NODE_SIZE else np.inf
    widest = max(batch.shape[1] for batch in state.layout.batches)
    if widest > _NODE_SIZE or factors > _JOINT_SIZE:
        return np.inf
    if state.precision.long and not state.sets[0].branch:  # ADMM's Hessian and factorisations
        return 6 + widest / 16 + factors**3 / (rows * widest**2)
    return 100 + 2 * widest + 2 * factors**2 / rows


def in_entries(state: SolverState) -> float:
    """The same for one node, in the time that a step spends on one entry of theta."""
    factors, rows, options = state.layout.shape[1], len(state.problem.data), state.options
    if factors > _NODE_SIZE or not all(local.readable for local in state.sets):
        return np.inf
    if admm_pays(1, factors) and not (options.constrained or options.has_own_penalty):
        return factors**2 * (rows + 4 * factors) / 200 + 200 * CALLS / max(state.open.sum(), 1)
    hessians, programs = 4 * factors * rows * (1 + factors / 200), 500 * CALLS + factors**3 / 2
    return hessians + programs
