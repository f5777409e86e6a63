"""The choices for the `method` argument, each made of one or more solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from grise.fast.design.joint import JointLayout
from grise.fast.sets.parts import CALLS
from grise.fast.sets.region import in_numpy
from grise.fast.solvers import entropic, prices
from grise.fast.solvers.quasi_newton import quasi_newton
from grise.fast.solvers.spectral import spectral
from grise.fast.solvers.state import SolverState
from grise.problem.losses import OwnLoss
from grise.utils.arrays import Flags, Floats

Method = Callable[[SolverState, int], None]

_MODEL_ROWS = 2000  # the fewest rows at which a pass costs several steps on a model
_OVERSHOOT = 1.25  # a step to this multiple of the radius shows that the ball binds


def auto(state: SolverState, limit: int) -> None:
    """Run the cheapest solver that applies, then costlier ones on the nodes still above `tol`."""
    if state.loss.smooth:
        _by_gradients(state, limit)
    if isinstance(state.loss, OwnLoss) and state.wants(limit):
        from grise.fast.solvers.rows import by_rows  # imported late, as it loads much of scipy

        state.run("cones", by_rows, limit)


def _by_gradients(state: SolverState, limit: int) -> None:
    options = state.options
    if state.open.any() and in_numpy(state.sets, options):
        budget = int(min(limit, len(state.passes) + prices.in_passes(state)))
        state.coarsen()
        modelled = _models_pay(state)
        if not (options.constrained or options.penalty):
            overshoot = _OVERSHOOT if modelled else np.inf
            state.run("quasi-newton", partial(quasi_newton, overshoot=overshoot), budget)
        state.unchecked = state.open & [not local.trusted for local in state.sets]
        projected = partial(spectral, modelled=modelled, price=prices.in_entries(state))
        state.run("spectral", projected, budget)
        state.settle()
        if state.unchecked.any():
            from grise.fast.solvers.audit import audit  # imported late, as it loads much of scipy

            audit(state)
    if state.wants(limit):
        from grise.fast.solvers.admm import admm  # imported late, for the same reason
        from grise.fast.solvers.newton import newton

        state.run("admm", admm, limit)
        state.run("newton", newton, limit)


def _models_pay(state: SolverState) -> bool:
    """Whether steps on a model are much cheaper than passes, or than projecting onto zero sums."""
    if isinstance(state.layout, JointLayout):
        return False
    if state.layout.family.zero_sum:
        return not (state.options.constrained or state.options.penalty)
    return state.precision.long and len(state.problem.data) >= _MODEL_ROWS


def entropic_adaptive(state: SolverState, limit: int) -> None:
    """Entropic descent on the ball and the zero sums. With constraints, `auto` goes on from it."""
    _entropic(state, "entropic", limit, state.layout.family.zero_sum)
    if state.options.constrained:
        state.reopen(state.layout.sizes > 0)
        auto(state, len(state.passes) + limit)


def _entropic(state: SolverState, name: str, limit: int, zero_sum: bool) -> None:
    """Steps on models, and then other steps for any node left, which cannot keep zero sums."""
    state.coarsen()
    price = np.inf if zero_sum else prices.in_entries(state) / (CALLS + 4 * state.best.size)
    state.run(name, partial(entropic.adaptive, zero_sum=zero_sum, price=price), limit)
    if price < np.inf:
        state.settle()
        state.run(name, entropic.implicit, limit)
    if not zero_sum:
        state.run(name, entropic.plain, limit)
    state.settle()


def entropic_paper(state: SolverState, limit: int) -> None:
    """Algorithm 2. Zero-sum tables that fall outside the ball are scaled back into it."""
    state.run("entropic-paper", entropic.as_printed, limit)
    outside = _project(state)
    if outside.any():
        state.reopen(outside)
        state.visit(state.ball.shrunk(state.best))


def two_step(state: SolverState, limit: int) -> None:
    """Algorithm 3: entropic descent on the ball, then the projection, which may leave the ball."""
    _entropic(state, "two-step", limit, zero_sum=False)
    state.ball_norm = np.abs(state.best).sum(axis=1)
    _project(state)


def _project(state: SolverState) -> Flags:
    """Make the best points zero-sum, which keeps their values, and flag any outside the ball."""
    if state.layout.family.zero_sum:
        state.best = state.layout.zero_sum(state.best)
    norms: Floats = np.abs(state.best).sum(axis=1)
    return norms > state.options.radius * (1 + 1e-12)


METHODS: dict[str, Method] = {
    "auto": auto,
    "entropic": entropic_adaptive,
    "entropic-paper": entropic_paper,
    "two-step": two_step,
}
