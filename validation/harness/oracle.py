"""An independent upper bound on a node's minimum, by its own design matrix and SLSQP."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space, orth
from scipy.optimize import NonlinearConstraint, minimize

from grise.data.samples import Samples
from grise.model.basis.families import Family
from grise.problem.losses import LOSSES
from grise.utils.arrays import Floats
from grise.validation.harness.shapes import SHAPES, Writing


@dataclass(frozen=True)
class Oracle:
    """A node's problem. Any point that it has put in the set bounds the minimum from above."""

    data: Samples
    family: Family  # the node's own factors
    node: str
    written: Writing
    radius: float
    loss: str
    penalty: float

    @cached_property
    def _design(self) -> Floats:
        """(rows, letters, factors): the centred basis functions, with the observed letter first."""
        letters = dict(zip(self.data.variables, self.data.codes.T[..., None], strict=True))
        count = len(self.data.variables[self.node])
        letters[self.node] = (letters[self.node] + np.arange(count)) % count
        f = [
            t[tuple(letters[u] for u in s)]
            for s in self.family.scopes
            for t in self.family.tables(s)
        ]
        return np.asarray(np.moveaxis(f - np.mean(f, axis=2, keepdims=True), 0, 2))

    @cached_property
    def _directions(self) -> Floats:
        """Orthonormal columns that span the offsets which obey the equalities."""
        units = np.eye(self.family.size)
        span = orth(np.array([self.family.project(unit) for unit in units]), 1e-10)
        if SHAPES[self.written.shape].flat:
            return np.asarray(span @ null_space(span[:1] - 2 * span[1:2], 1e-10))
        return np.asarray(span)

    def value(self, theta: Floats, sizes: Floats | None = None) -> float:
        """The loss plus the ℓ1 penalty, which is taken on `sizes` in place of |theta| if given."""
        energies, shares = self._design @ theta, self.data.weights / self.data.weights.sum()
        with np.errstate(over="ignore"):  # neither backend evaluates a loss by this code
            loss = min(LOSSES[self.loss].value(energies, shares), np.exp(500))
        couplings = np.repeat([len(s) > 1 for s in self.family.scopes], self.family.widths)
        sizes = np.abs(theta) if sizes is None else sizes
        return float(loss + self.penalty * sizes[couplings].sum())

    def _excess(self, theta: Floats) -> Floats:
        written = self.written
        return np.atleast_1d(SHAPES[written.shape].excess(theta - written.centre, written.size))

    def pulled_in(self, theta: Floats) -> Floats:
        """The last feasible point on the way from the centre to theta, found by bisection."""
        centre, low, high = self.written.centre, 0.0, 1.0
        offset = self._directions @ ((theta - centre) @ self._directions)
        for _ in range(55):
            middle = (low + high) / 2
            point = centre + middle * offset
            feasible = self._excess(point).max() <= 0 and np.abs(point).sum() <= self.radius
            low, high = (middle, high) if feasible else (low, middle)
        return np.asarray(centre + low * offset)

    def minimiser(self) -> Floats:
        """A feasible point near the minimum. The unknowns are offsets, and bounds on |theta|."""
        centre, free = self.written.centre, self._directions.shape[1]

        def parts(x: Floats) -> tuple[Floats, Floats]:
            return centre + self._directions @ x[:free], x[free:]

        def slack(x: Floats) -> Floats:
            theta, sizes = parts(x)
            ball = [min(self.radius, 1e3) - sizes.sum()]
            return np.concatenate([sizes - theta, sizes + theta, ball, -self._excess(theta)])

        found = minimize(  # type: ignore[call-overload]  # the stubs know only scalar constraints
            lambda x: self.value(*parts(x)),
            np.append(np.zeros(free), np.abs(centre)),
            method="SLSQP",
            constraints=NonlinearConstraint(slack, 0, np.inf),
            options={"ftol": 1e-13, "maxiter": 100},
        )
        return self.pulled_in(np.nan_to_num(parts(found.x)[0]))
