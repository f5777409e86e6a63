"""Solving nodes that have very many factors, of which few are not zero, on their live ones alone.

In the ball and in the penalty, all couplings count alike. So a floor that is proved on the live
factors holds for them all, if no other is steeper there than the steepest live coupling. One dense
product checks that, and any factor that fails comes to life.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from grise.constraints.local import LocalSet
from grise.fast.batch import Batch, answers
from grise.fast.design.blocks import Block
from grise.fast.design.layout import Layout
from grise.fast.design.live import Features, Live, LiveObjective
from grise.fast.solvers.spectral import spectral
from grise.fast.solvers.state import SolverState
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.utils.arrays import Floats, Ints, Sparse, onto_l1_ball
from grise.utils.progress import Watcher

Starts = Mapping[str, Floats | None]

_ROUNDS = 20
_ROUGH, _THOROUGH = 3, 60  # passes in a round, before and after the live factors have settled
_SETTLED = 16  # they have if most nodes are threatened by fewer other factors than this
_SLOW = 0.05  # a round that leaves more than this share of the gap is slow
_ROOM, _SPARE = 1.3, 16  # live factors for each that is likely to be nonzero, and besides
_FIRST, _GROWTH = 64, 3  # the most live factors at first, and their growth in a round


def on_live_factors(
    batch: Batch, problem: Problem, starts: Starts
) -> tuple[dict[str, Solution], Starts]:
    """Some nodes' sparse solutions, and new starts for those that need dense passes."""
    features = Features(problem.data, batch.family, list(starts))
    rows, found, passes, limit = np.arange(len(starts)), {}, 0, _ROUGH
    is_slow = False  # whether the data are ill-conditioned, which costs dense passes the most
    theta = features.starts(list(starts.values()))  # (rows, features)
    urgency, width = np.abs(theta, dtype=np.float32), 1 + np.count_nonzero(theta, axis=1).max()
    np.put_along_axis(urgency, features.lacking, -1, axis=1)
    for _ in range(_ROUNDS):
        if not _pays(problem, width, len(features.table), is_slow) or passes >= batch.max_iter:
            break
        urgency[:, 0] = np.inf  # the field is always live
        live = Live(features, rows, np.sort(np.argpartition(urgency, -width)[:, -width:]))
        state = _solved(batch, problem, live, theta, min(limit, batch.max_iter - passes))
        passes += len(state.passes)
        is_slow |= bool(width > 1 and np.mean(state.gap > _SLOW * state.passes[0][2]) > 0.5)
        np.put_along_axis(theta, live.columns, state.best, axis=1)

        urgency, threats = _threats(state, live)
        done = ~state.open & (threats == 0)
        for k, answer in enumerate(answers(state, "live") if done.any() else []):
            if done[k]:
                found[live.nodes[k]] = _sparse(answer.solution, live.places[k])
        batch.watcher.passed(int(done.sum()))
        rows, theta, urgency = rows[~done], theta[~done], urgency[~done]
        if not len(rows):
            break
        if width > 1 and np.median(threats[~done]) < _SETTLED:
            limit = _THOROUGH
        width = _next_width(problem, theta, urgency, threats[~done], width)
    left = zip(rows.tolist(), theta, strict=True)
    return found, {features.nodes[row]: features.own_part(row, own) for row, own in left}


def _pays(problem: Problem, width: int, factors: int, is_slow: bool) -> bool:
    """Whether live factors would take less time than all of them.

    The costs are in passes, and are rough fits to times on glasses and on copies of public tables.
    """
    live, dense = width * (width + 200) / factors / 2, 8 + 14 * factors / len(problem.data)
    return 2 * width < factors and live < dense * (5 if is_slow else 1)


def _solved(batch: Batch, problem: Problem, live: Live, theta: Floats, limit: int) -> SolverState:
    """The problems on the live factors, after at most so many passes over those."""
    sets = [LocalSet(own, u, None) for own, u in zip(live.families, live.nodes, strict=True)]
    start = np.take_along_axis(theta, live.columns, axis=1)
    state = SolverState(problem, cast(Layout, live), sets, start, Watcher(), batch.shared)
    state.precision.long = True
    state.coarsen()
    state.run("live", partial(spectral, modelled=True, price=np.inf), limit)
    return state


def _threats(state: SolverState, live: Live) -> tuple[Block, Ints]:
    """The size of each gradient; and how many absent factors may be steeper than the live ones."""
    points = np.where(state.open[:, None], state.best, state.tangent)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes, errors = live.features.steepness(
            LiveObjective(state.loss, live).pulls(points), live.rows
        )
    inside = np.take_along_axis(sizes, live.columns, axis=1)
    safe = (inside[:, 1:].max(axis=1, initial=0) - 2 * errors)[:, None]
    harmless = (sizes <= safe).sum(axis=1) - (inside <= safe).sum(axis=1)
    return np.nan_to_num(sizes, copy=False), sizes.shape[1] - live.shape[1] - harmless


def _next_width(problem: Problem, theta: Floats, urgency: Block, threats: Ints, width: int) -> int:
    """Guess from one step how many parameters will be nonzero. Those that are become urgent."""
    nonzero, counts = np.nonzero(theta), np.count_nonzero(theta, axis=1)
    urgency[nonzero] += np.abs(theta[nonzero])
    step = onto_l1_ball((urgency[::4] - problem.options.penalty).clip(0), problem.options.radius)
    urgency[nonzero] = np.inf
    likely = np.percentile(np.minimum(np.count_nonzero(step, axis=1), (counts + threats)[::4]), 90)
    if width > 1 and likely > theta.shape[1] / 2:  # the ball is slack
        return int(likely)
    wanted = min(_ROOM * likely, max(_GROWTH * width, _FIRST))
    return int(max(wanted, _ROOM * counts.max())) + _SPARE


def _sparse(solution: Solution, places: Ints) -> Solution:
    own = Sparse.of(solution.theta)
    return replace(solution, nonzero=own._replace(places=places[own.places]))
