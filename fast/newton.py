"""Newton's method over any convex set: numpy sums over the samples, and cvxpy takes the step.

A step costs as much as many passes, but a dozen of them suffice however ill-conditioned the data.
"""

from collections.abc import Iterator

import numpy as np

from grise.core.constraints import empty_set
from grise.core.errors import SolverError
from grise.fast.compiled import CompiledSet, CompiledSets
from grise.fast.layout import Layout
from grise.fast.objective import Objective
from grise.fast.regions import shrunk
from grise.fast.search import Search

_DAMPING = 1e-10  # it picks the shortest step where the data leaves a direction free
_NOISE = 1e-12  # in log S, from steps that are feasible only to the cone solver's accuracy
_PATIENCE = 30  # passes in which no gap has shrunk by a tenth


def newton(search: Search) -> Iterator[None]:
    """Minimise each node's quadratic model over its set, and halve the step until S falls."""
    problem, layout = search.problem, search.layout
    theta, sets, alone = search.best.copy(), CompiledSets(), {}
    for row in np.flatnonzero(search.open).tolist():
        node, family, size = layout.nodes[row], layout.families[row], layout.sizes[row]
        alone[row] = Objective(problem.data, Layout(layout.family, [node]))
        sets[row] = CompiledSet(problem, family, node)
        inward = sets[row].step(theta[row, :size], np.zeros(size), np.eye(size))
        if inward is None:
            if problem.constraints:
                raise empty_set(family, node, problem.radius, problem.constraints)
            raise SolverError(f"the cone solver failed at node {node!r}")
        theta[row, :size] += inward
    value, gradient = search.visit(shrunk(theta, problem.radius), sets)
    step, good = np.zeros_like(theta), search.open
    mark, idle = search.gap, 0
    while idle < _PATIENCE:
        yield
        step /= 2
        for row in np.flatnonzero(good & search.open).tolist():
            own = (row, slice(layout.sizes[row]))
            hessian = alone[row].hessian(theta[own], value[row])
            hessian += _DAMPING * np.eye(len(hessian))
            found = sets[row].step(theta[own], gradient[own], hessian)
            step[own] = 0 if found is None else found
        trial = shrunk(theta + step, problem.radius)
        reached, new = search.visit(trial, sets)
        good = reached <= value + 1e-4 * np.vecdot(gradient, step) + _NOISE
        idle = 0 if (search.gap < 0.9 * mark).any() or (reached < value - 0.1).any() else idle + 1
        mark = mark if idle else search.gap
        theta[good], value[good], gradient[good] = trial[good], reached[good], new[good]
