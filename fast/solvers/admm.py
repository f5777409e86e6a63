"""Newton's method over any cones, with ADMM for the steps of all the nodes that have one set.

Whatever it does not finish is left to the cone solver.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import suppress

import numpy as np

from grise.constraints.conic.form import intersection
from grise.constraints.local import LocalSet
from grise.constraints.penalties import GroupNorms
from grise.fast.sets.dual import DualPoint
from grise.fast.sets.programs import Quadratics, Rows
from grise.fast.sets.splitting import Splitting
from grise.fast.solvers.dense_model import DenseModel, in_groups
from grise.fast.solvers.prices import admm_pays
from grise.fast.solvers.state import SolverState
from grise.model.basis.families import letters_of
from grise.problem.options import SolveOptions
from grise.utils import memory
from grise.utils.arrays import Floats, Ints

_BYTES = 64  # for each pair of a factor and a variable of the form
_STEPS = 200  # of ADMM, between two passes
_ALL_STEPS, _PASSES = 4000, 60  # after either, a group is given up


def admm(state: SolverState) -> Iterator[None]:
    """Solve the open nodes, a set at a time."""
    options = state.options
    for nodes in _alike(state):
        whole = state.sets[nodes[0]].unremoved()
        if not admm_pays(len(nodes), whole.family.size):
            continue
        penalty = GroupNorms(whole, options)
        form = intersection(whole.form, penalty.form)
        if _BYTES * form.size * form.width > memory.capacity():
            continue
        rows = Rows(form, whole.balls(options.radius).padded(), options.radius)
        weights = np.append(np.zeros(whole.form.width - form.size), penalty.weights)
        for some in in_groups(state, nodes):
            with suppress(np.linalg.LinAlgError):
                yield from _solve(state, rows, weights, some)


def _alike(state: SolverState) -> list[Ints]:
    """The open nodes, in groups that have one set and one penalty."""
    groups = defaultdict(list)
    for row in np.flatnonzero(state.open).tolist():
        local = state.sets[row]
        if local.readable and not (local.branch or state.options.has_own_penalty):
            groups[_kind(local, state.options)].append(row)
    return list(map(np.array, groups.values()))


def _kind(local: LocalSet, options: SolveOptions) -> Hashable:
    """The rules, the zero sums and the penalty, on the factors that the user gave."""
    given, rules = local.given, local.translation.form.key if local.pieces else None
    shapes = letters_of(given) if given.zero_sum else given.widths
    return rules, *(each.tobytes() for each in (shapes, *options.penalty_groups(given, local.node)))


def _solve(state: SolverState, rows: Rows, weights: Floats, nodes: Ints) -> Iterator[None]:
    """`weights` are those of the auxiliary variables in the penalised norm."""
    places = np.full((len(nodes), state.layout.shape[1]), -1)
    for own, row in zip(places, nodes.tolist(), strict=True):
        own[: state.layout.sizes[row]] = state.sets[row].left
    found_hard = bool(np.isfinite(state.value[nodes]).any())  # by an earlier solver
    model = DenseModel(state, state.best[nodes], exact=found_hard)
    splitting, steps = Splitting(rows, places, model.centre), 0
    for _ in range(_PASSES):
        yield
        aim = state.penalty.aim(model.whole(model.centre))[model.nodes]
        cost = np.outer(weights, aim)
        tol = state.options.tol / np.exp(state.in_logs * model.loss.clip(0, 30))  # in that loss
        if rows.radius == np.inf:  # a floor then needs a far smaller error in the multipliers
            tol /= 100
        quadratics = Quadratics(model.centre, model.gradient, model.hessians, cost)
        steps += splitting.minimise(quadratics, tol, _STEPS)
        normal, support, error = splitting.cuts(cost)
        dual = DualPoint(normal, support, aim, error)
        _, kept = model.move(splitting.theta, dual, splitting.feasible())
        if not kept.any() or steps >= _ALL_STEPS or splitting.stuck:
            return
        splitting.keep(kept)
