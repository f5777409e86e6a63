"""Standard errors by the sandwich formula.

A row's influence on an estimate is the inverse Hessian times that row's gradient, and the variance
is the sum of the influences' squares. This holds whether or not the model is right.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from grise.data.responses import (
    node_shares,
    rows_per_node,
)
from grise.data.samples import Samples, frequencies, rescaled
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates, free_places
from grise.model.basis.theta import Theta
from grise.problem.final import FinalProblem
from grise.problem.losses import LOG_SCREENING, NodeLoss
from grise.problem.priors import Ridge
from grise.problem.solution import Solution
from grise.results.nodes import NodeFit
from grise.results.rounds import Round, estimates
from grise.results.selected import Score
from grise.results.standard_errors import Influences, StandardErrors, influences_of, refused
from grise.utils import memory
from grise.utils.arrays import Floats, summed_blocks
from grise.utils.errors import InputError

_BINDS = "a constraint binds. Use bootstrap()"
_PSEUDO_ROWS = 512  # in one block
_LARGEST_JOINT = 4000  # the most free parameters for which a joint Hessian is inverted

Scores = Callable[[slice], Floats]  # (free parameters, rows): the gradients of some rows
Through = Callable[[Scores], tuple[Samples, Scores]]  # as `Imputation.through`


class Sandwich:
    """The sum of some nodes' losses, to second order around an estimate that they share."""

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        theta: Theta,
        loss: NodeLoss,
        nodes: Iterable[str],
    ) -> None:
        from grise.fast.row_blanket import blanket_of  # the backends load this module

        family, variables = theta.family, data.variables
        self.places = coordinates.places(family.columns)  # of each scope's free parameters
        tables = np.split(theta.vector, family.starts[1:])
        parts = map(coordinates.beta, family.columns, tables)
        self.beta = np.concatenate([np.zeros(0), *parts])
        self.gradient = np.zeros(len(self.beta))
        self._weights, self._nodes, self._blocks = data.weights, [], []
        self._nodes_in = variables.nodes_in
        rows = node_shares(data) * rows_per_node(data) * len(variables.nodes)  # of each node
        for node in nodes:
            scopes = family.columns if theta.node is not None else family.at(node).columns
            if not scopes or len(variables[node]) < 2:
                continue
            own = np.concatenate([self.places[scope] for scope in scopes])
            blanket = blanket_of(data, coordinates, variables.column(node), scopes)
            pulls, gradient, hessian, total = loss.derivatives(blanket, self.beta[own])
            # n times the loss. Of the losses, only log S is no sum over the node's rows.
            scale = rows[variables.column(node)] / total if loss == LOG_SCREENING and total else 1
            self.gradient[own] += scale * gradient
            self._blocks.append(scale * hessian)
            self._nodes.append((blanket, pulls, scale, own))

    def hessian(self) -> Any:
        """The Hessian in the free parameters, which is sparse."""
        return summed_blocks([own for *_, own in self._nodes], self._blocks, len(self.beta))

    def dense_hessian(self) -> Floats:
        """The same, as an array."""
        total = np.zeros((len(self.beta), len(self.beta)))
        for (*_, own), block in zip(self._nodes, self._blocks, strict=True):
            total[own[:, None], own] += block
        return total

    def ridge(self, precisions: Mapping[Columns, Floats]) -> Floats:
        """The curvature of a ridge that each node pays in full for each of its scopes."""
        return np.concatenate([len(self._nodes_in(s)) * precisions[s] for s in self.places])

    def scores(self, rows: slice) -> Floats:
        """(free parameters, rows): each row's gradient."""
        block = np.zeros((len(self.beta), len(self._weights[rows])))
        for blanket, pulls, scale, own in self._nodes:
            block[own] += blanket.scores(scale * pulls(rows), rows)
        return block


def of_round(
    data: Samples, last: Round, through: Through | None = None, gradients: Floats | None = None
) -> StandardErrors:
    """Standard errors of a round of SUPRISE. An average's influence is the mean of its nodes'."""
    data, theta = rescaled(data), last.theta
    coordinates, places = Coordinates(theta.family), free_places(theta.family)
    size = sum(map(len, places.values()))
    refusals, parts, copies = dict[str, str](), [], np.zeros(size)
    for fit in estimates(last):
        nodes = data.variables.nodes if last.joint else [fit.node]
        scopes = fit.theta.family.columns
        own = np.concatenate([np.zeros(0, int), *map(places.__getitem__, scopes)])
        if not own.size:
            continue
        copies[own] += 1
        try:
            _check_free(fit, data)
            if last.joint and size > _LARGEST_JOINT:
                raise InputError("the joint problem has too many parameters. Use bootstrap()")
            sandwich = Sandwich(data, coordinates, fit.theta, fit.options.loss, nodes)
            inverse = _inverse(sandwich, rows_per_node(data) * len(nodes), fit)
        except InputError as reason:
            refusals |= dict.fromkeys(nodes, str(reason))
            continue
        parts.append((sandwich, inverse, own))

    def moves(rows: slice) -> Floats:
        block = np.zeros((size, len(data.weights[rows])))
        for sandwich, inverse, own in parts:
            block[own] += inverse / copies[own, None] @ sandwich.scores(rows)
        return block

    if not parts:
        return StandardErrors(theta, (), refusals)
    try:
        given, scores = through(moves) if through else (data, moves)
        influences = influences_of(given, size, scores, np.asarray)
        return StandardErrors(
            theta, influences, refusals, shares=frequencies(data), gradients=gradients
        )
    except InputError as reason:  # too large for the memory
        return refused(theta, str(reason))


def of_final(
    problem: FinalProblem,
    solution: Solution,
    through: Through | None,
    selected: Mapping[Columns, Score],
    gradients: Floats | None = None,
) -> StandardErrors:
    """Standard errors of a final fit under a ridge, some of whose cliques were `selected`."""
    from scipy import sparse

    from grise.problem.newton import factored

    data, prior, theta = problem.data, problem.prior, Theta(problem.family, solution.theta)
    assert isinstance(prior, Ridge)
    if not theta.family.size:
        return StandardErrors(theta, (), {}, gradients=gradients)
    sizes = Counter[int]()  # each node's free parameters
    for scope, precisions in prior.precisions.items():
        sizes.update(dict.fromkeys(data.variables.nodes_in(scope), len(precisions)))
    what = f"the Hessian for the standard errors of {theta.family.size:,} parameters"
    memory.require(40 * sum(size**2 for size in sizes.values()), what, "Use bootstrap()")
    nodes, n = data.variables.nodes, rows_per_node(data)
    try:
        sandwich = Sandwich(data, prior.coordinates, theta, problem.options.loss, nodes)
    except InputError as reason:
        return refused(theta, str(reason))
    ridge = sandwich.ridge(prior.precisions) * n / prior.n
    hessian = sandwich.hessian() + sparse.diags_array(ridge)
    solve, size = factored(hessian), len(ridge)

    binding: set[str] = set()
    if not problem.subspaces:
        # In standard errors. At a free minimum, the gap limits them.
        pulls = np.abs(sandwich.gradient + ridge * sandwich.beta) / np.sqrt(hessian.diagonal())
        most = 1e-3 + np.sqrt(2 * solution.gap * n * len(nodes))
        for scope, own in sandwich.places.items():
            if pulls[own].max() > most:
                binding.update(data.variables.scope(data.variables.nodes_in(scope)))
    refusals = {name: _BINDS for name in data.variables if name in binding}

    def influences() -> Iterator[Influences]:
        given, scores = through(sandwich.scores) if through else (data, sandwich.scores)
        yield from influences_of(given, size, scores, solve)
        # The prior adds pseudo-rows, so that an estimate that rests on it does not look precise.
        for start in range(0, size, _PSEUDO_ROWS):
            units = np.eye(size, min(_PSEUDO_ROWS, size - start), -start)
            yield Influences(solve(units * np.sqrt(ridge * problem.options.loss.scale)[:, None]))

    return StandardErrors(
        theta, influences(), refusals, prior.coordinates, frequencies(data), selected, gradients
    )


def _check_free(fit: NodeFit, data: Samples) -> None:
    """Raise if the formula does not apply: unknown sample size, a penalty, or a binding radius."""
    if data.weights.sum() <= 1 + 1e-6:
        raise InputError("the weights are not counts, so the sample size is unknown")
    if fit.options.penalty:
        raise InputError("the penalty shrinks the estimate. Use bootstrap(), or fit the structure")
    if fit.binds:
        raise InputError("the radius binds. Raise it, or use bootstrap()")


def _inverse(sandwich: Sandwich, total: float, fit: NodeFit) -> Floats:
    """The inverse Hessian, if the estimate is a free minimum. The loss is the sum over `total`."""
    gradient = sandwich.gradient
    values, vectors = np.linalg.eigh(sandwich.dense_hessian())
    if values.size and values[0] <= 1e-10 * values[-1]:
        raise InputError("the data do not determine the parameters")
    inverse = (vectors / values) @ vectors.T
    step = inverse @ gradient  # Newton's step, ignoring the ball and the constraints
    if fit.options.constrained and gradient @ step / total > 8 * fit.gap + 1e-10:
        raise InputError(_BINDS)
    if np.abs(step).max(initial=0) > 0.1:
        raise InputError("the estimate has not settled, as happens when letters never meet")
    return np.asarray(inverse)
