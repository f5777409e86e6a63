"""The final fit: one set of parameters for all the nodes, by penalised pseudo-likelihood.

Averaging the nodes' estimates would be biased. A node that is determined by its neighbours, or
seldom observed with them, estimates its other cliques as zero, which would halve their averages.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from grise.data.samples import Samples
from grise.learners.selection.network import Node
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta
from grise.problem.newton import FreeSteps, Point, Solve, factored, keeping_means, newton
from grise.problem.options import FEASIBLE
from grise.results.standard_errors import Influences, influences_of
from grise.utils import memory
from grise.utils.arrays import EPSILON, Floats
from grise.utils.errors import SolverError

if TYPE_CHECKING:
    from grise.learners.selection.node_constraints import NodeConstraints


_EXACT = 3000  # the most parameters for which Newton's method beats L-BFGS


class Joint:
    """The sum of the nodes' losses, as a function of the shared parameters beta."""

    def __init__(self, family: Family, coordinates: Coordinates, nodes: Mapping[int, Node]) -> None:
        self._family, self.coordinates = family, coordinates
        self._places = places = coordinates.places(family.columns)
        self.size = sum(map(len, places.values()))
        live = [node for node in nodes.values() if node.blanket.size]
        self._parts = [
            (node.loss, np.concatenate([places[scope] for scope in node.blanket.scopes]))
            for node in live
        ]
        self._hessians = [node.hessian for node in live]  # only near the true ones
        self.has_large = not all(node.loss.exact for node in live)
        self.exact = self.size <= _EXACT and not self.has_large
        self._ridge, self._start, self._times = np.zeros((3, self.size))
        for node, (loss, own) in zip(live, self._parts, strict=True):
            self._ridge[own] += loss.ridge
            self._start[own] += node.point.beta
            self._times[own] += 1
        self._start /= self._times

    def theta(self, beta: Floats) -> Theta:
        parts = (self.coordinates.theta(scope, beta[own]) for scope, own in self._places.items())
        return Theta(self._family, np.concatenate([np.zeros(0), *parts]))

    def at(self, beta: Floats) -> Point:
        points, gradient = [loss.at(beta[own]) for loss, own in self._parts], np.zeros(self.size)
        for (_, own), point in zip(self._parts, points, strict=True):
            gradient[own] += point.gradient
        return Point(beta, sum(point.value for point in points), gradient, points)

    def hessian(self, point: Point) -> sparse.csr_array:
        pairs = zip(self._parts, point.state, strict=True)
        return self._summed([loss.hessian(at) for (loss, _), at in pairs])

    def _summed(self, blocks: Sequence[Any]) -> sparse.csr_array:
        rows = np.concatenate([own.repeat(len(own)) for _, own in self._parts])
        columns = np.concatenate([np.tile(own, len(own)) for _, own in self._parts])
        return sparse.csr_array((np.concatenate([b.ravel() for b in blocks]), (rows, columns)))

    def inverse(self, point: Point) -> Solve:
        """The inverse Hessian if `exact`, and otherwise the mean of the nodes' own."""
        if self.exact:
            return factored(self.hessian(point))
        solves = [
            loss.by_blocks(at, np.ones_like(loss.small))
            for (loss, _), at in zip(self._parts, point.state, strict=True)
        ]

        def solve(gradient: Floats) -> Floats:
            gradient, step = gradient / self._times, np.zeros(self.size)
            for (_, own), each in zip(self._parts, solves, strict=True):
                step[own] += each(gradient[own])
            return step / self._times

        return keeping_means(solve, self._means) if self.has_large else solve

    @cached_property
    def _means(self) -> sparse.csr_array:
        """The nodes' `Likelihood.means`, in the shared parameters."""
        total = sparse.csr_array((self.size, self.size))
        for loss, own in self._parts:
            each = loss.means.tocoo()
            total = total + sparse.csr_array(
                (each.data, (own[each.row], own[each.col])), total.shape
            )
        return total

    def _excess(self, gradient: Floats) -> float:
        """A bound on the loss minus its minimum, as the ridge makes the loss strongly convex."""
        return float(np.sum(gradient**2 / self._ridge) / 2)

    def maximise(
        self, sets: "NodeConstraints | None", tol: float, n: float, polish: bool
    ) -> tuple[Floats, float, list[str]]:
        """The best beta, its gap for each of n rows, and the nodes where sets bind.

        With `polish`, it goes well beyond `tol` if steps are cheap.
        """
        if not self.size:
            return self._start, 0.0, []
        aim = tol * n / (100 if polish and not self.has_large else 1.1)
        known = self.exact and all(block is not None for block in self._hessians)
        solve = factored(self._summed(self._hessians)) if known else None
        steps = FreeSteps(self, aim, solve, excess=lambda at: self._excess(at.gradient))
        point = newton(self, self.at(self._start), steps)
        for loss, _ in self._parts:
            loss.blanket.forget()
        normal, support, held = np.zeros(self.size), 0.0, set[int]()
        if sets:
            information = self.hessian(point).diagonal()
            point, (normal, support, _) = sets.together(self._family, self, point)
            pulls = np.abs(point.gradient) / np.sqrt(information)  # in standard errors
            for scope, own in self._places.items():
                held.update(scope if pulls[own].max() > 1e-3 else ())
        # The bound also uses that normal @ beta <= support at every point of the set.
        dip = self._excess(point.gradient + normal)
        if (excess := float(support - normal @ point.beta + dip)) < -FEASIBLE * (
            1 + np.abs(normal).sum()
        ):
            raise SolverError("the fit's lower bound is above its value: it is outside the set")
        excess = max(excess, 0) + 8 * EPSILON * abs(point.value)
        return point.beta, float(excess) / n, list(self._family.variables.scope(sorted(held)))

    def influences(self, data: Samples, beta: Floats) -> Iterator[Influences]:
        """The rows' influences on beta, in blocks, for the sandwich formula.

        The ridge prior adds pseudo-rows, so that an estimate that rests on the prior does not look
        precise.
        """
        memory.require(
            40 * sum(len(own) ** 2 for _, own in self._parts),
            f"the Hessian for the standard errors of {self.size:,} parameters",
            "Use bootstrap()",
        )
        point = self.at(beta)
        solve = factored(self.hessian(point))
        pulls = [
            loss.blanket.residuals(at.state)
            for (loss, _), at in zip(self._parts, point.state, strict=True)
        ]

        def scores(rows: slice) -> Floats:
            block = np.zeros((self.size, len(data.weights[rows])))
            for (loss, own), pull in zip(self._parts, pulls, strict=True):
                block[own] += loss.blanket.scores(pull, rows)
            return block

        yield from influences_of(data, self.size, scores, solve)
        for start in range(0, self.size, 512):
            units = np.eye(self.size, min(512, self.size - start), -start)
            yield Influences(solve(units * np.sqrt(self._ridge)[:, None]))
