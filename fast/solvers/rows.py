"""A user's loss as one cone program, with cones for each distinct row.

This is slow, but it needs no Hessian, so it serves where the loss has a kink.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.constraints.conic.cones import Cone, Linear, Zero
from grise.constraints.conic.form import ConicSet, intersection
from grise.constraints.conic.optimise import ATTEMPTS
from grise.constraints.conic.rules import Statement
from grise.constraints.conic.solver import solve
from grise.constraints.conic.translation import translate
from grise.constraints.conic.untranslated import CVXPY
from grise.constraints.feasibility import failure
from grise.constraints.region import ConicRegion
from grise.fast.design.joint import layout_of, objective_of
from grise.fast.sets.dual import DualPoint
from grise.fast.solvers.state import SolverState
from grise.problem.losses import OwnLoss
from grise.utils import memory
from grise.utils.arrays import Floats
from grise.utils.errors import where

_BYTES_PER_ENTRY = 200  # for each entry of the design matrix, with the cone solver's copies


def by_rows(state: SolverState) -> Iterator[None]:
    """Solve the open nodes one at a time, so that only one design matrix is held."""
    loss, nodes = state.loss, state.open
    assert isinstance(loss, OwnLoss)
    with CVXPY:
        pair = cp.Variable(2)
        epigraph = translate(Statement(pair, [loss.function(pair[:1]) <= pair[1:]], {}), 2).form
    unfinished = np.zeros_like(nodes)
    for row in np.flatnonzero(nodes).tolist():
        state.open = np.arange(len(nodes)) == row
        _solve_node(state, loss, epigraph, row)
        unfinished |= state.open
        if np.isinf(state.value[row]) and not state.sets[row].branch:
            raise failure(state.sets[row], state.options.radius)
    state.open = unfinished
    yield


def _solve_node(state: SolverState, loss: OwnLoss, epigraph: ConicSet, row: int) -> None:
    """Visit the cone solver's answers, under looser and looser settings, until the gap is met."""
    local, size = state.sets[row], state.layout.sizes[row]
    region = ConicRegion(local, state.options)
    memory.require(
        _BYTES_PER_ENTRY * len(state.problem.data) * sum(map(len, region.balls.each)),
        f"the loss's cone program {where(local.node)}",
        "Use a loss with no kink, or fewer rows",
    )
    alone = layout_of(state.layout.family, [local.node], state.problem.data)
    design, shares = objective_of(loss, state.problem.data, alone).design()
    form = intersection(region.form, _for_each_row(epigraph, design))
    row_costs = np.kron(shares, np.eye(epigraph.width)[1])
    count = len(shares)  # the cost is multiplied by this, as Clarabel is best with weights near 1

    for tol, longest in ATTEMPTS:
        aim = state.penalty.aim(state.best)[row]
        cost = np.append(region.cost(np.zeros(size), aim), row_costs)
        found = solve(form, count * cost, tol=tol, longest=longest)
        point = region.pull_in(found.x[: region.Y.width]) if found.error < np.inf else None
        if point is None:
            continue
        theta = state.best.copy()
        theta[row, :size] = point
        theta = state.ball.shrunk(theta)

        # The multipliers of "energies = design @ theta" are the slopes that prove optimality.
        of_region, of_energies, _ = np.split(
            found.z / count, np.cumsum([len(region.form.b), count])
        )
        dual = DualPoint.zero(theta.shape)
        dual.put(row, region.bound(of_region, aim), aim)
        energies = design @ theta[row, :size]
        intercepts, slopes = loss.lines_below(energies, of_energies / shares)
        heights, gradients = np.zeros(len(theta)), np.zeros_like(theta)
        without_factors = (1 - shares.sum()) * loss.at_zero(1)  # such nodes have no rows here
        heights[row] = shares @ (intercepts + slopes * energies) + without_factors
        gradients[row, :size] = (shares * slopes) @ design
        state.visit(theta, dual, below=(heights, gradients))
        if not state.open[row]:
            return


def _for_each_row(epigraph: ConicSet, design: Any) -> ConicSet:
    """A copy of the set of (energy, a bound on its loss, ...) for each row of the design matrix.

    The first equations say that each copy's energy is its row's product with theta.
    """
    count, size = design.shape
    identity = sparse.eye_array(count)
    blocks = [-sparse.kron(identity, np.eye(1, epigraph.width))]
    sides: list[Floats] = [np.zeros(count)]
    cones: list[Cone] = [Zero(count)]
    for cone, rows in epigraph.split(np.arange(len(epigraph.b))):
        blocks.append(sparse.kron(identity, epigraph.A[rows]))
        sides.append(np.tile(epigraph.b[rows], count))
        if isinstance(cone, Linear):
            cones.append(replace(cone, size=count * cone.size))
        else:
            cones += [cone] * count
    b = np.concatenate(sides)
    of_theta = sparse.vstack([sparse.csr_array(design), sparse.csr_array((len(b) - count, size))])
    A = sparse.csr_array(sparse.hstack([of_theta, sparse.vstack(blocks)]))
    A.eliminate_zeros()
    return ConicSet(A, b, tuple(cones), size)
