"""The inputs of a node problem, checked once for both wings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from grise.core.constraints import ConstraintSet, before_removal, checked
from grise.core.errors import InputError, one_of, positive, warn
from grise.core.families import Family
from grise.core.samples import Samples, aligned, complete, merged
from grise.core.scopes import orders_of
from grise.core.theta import Theta

TOL = 1e-6
MAX_DOUBT = 0.5  # in selection: it makes false and missed cliques count alike
FEASIBLE = 1e-6  # how far outside a set a point may be, and still count as in it
LOSSES = ("screening", "log-screening", "pseudo-likelihood")
PENALTY_NORMS = ("l1", "group")


@dataclass(frozen=True)
class Terms:
    """Minimise loss + penalty x (a norm of the couplings) over the ℓ1 ball and the constraints.

    With the screening loss and no penalty, that is GRISE (Eq. 13).
    """

    radius: float  # infinite where there is no ball
    constraints: ConstraintSet | None
    tol: float
    loss: str
    penalty: float
    penalty_norm: str

    def distance(self, theta: Theta) -> float:
        """How far a node's parameters are from the user's set, without cvxpy where possible."""
        if self.constraints is None:
            return 0.0
        family, node, point = theta.family, str(theta.node), theta.vector
        given, left = before_removal(family, node)
        full = np.zeros(given.size)
        full[left] = point
        pieces = self.constraints.pieces(given, node)
        if not all(piece.projection or piece.oracle for piece in pieces):
            from grise.core import conic

            if not point.size:
                return conic.least_norm(family, node, self.constraints)
            return conic.distance(given, node, full, self.constraints)
        reach = 1 + float(np.abs(full).sum())
        misses = [0.0]
        for piece in pieces:
            own = full[piece.places]
            misses.append(np.abs(piece.projector(reach)(own) - own).max(initial=0))
        return float(max(misses))


@dataclass(frozen=True)
class Problem:
    """Samples, a family, and the terms on which each node is to be solved."""

    data: Samples  # the family's variables; distinct, complete rows of positive weight
    family: Family
    terms: Terms
    n_given: float  # the total weight before incomplete rows were dropped

    @cached_property
    def n(self) -> float:
        """The total weight of the rows."""
        return float(self.data.weights.sum())

    def threshold(self, min_strength: Any) -> float:
        """The strength below which SUPRISE removes a clique."""
        if (half := positive("min_strength", min_strength) / 2) > self.terms.radius:
            warn(
                f"no clique can survive: none can be stronger than the radius, "
                f"{self.terms.radius:g}, and those below min_strength / 2 = {half:g} are removed"
            )
        return half

    def at_zero(self, family: Family, node: str) -> float:
        """The value at a node with no factor. Its constraints must still allow that."""
        if self.terms.distance(Theta(family, np.zeros(0), node)) > FEASIBLE:
            from grise.core.conic import failure

            raise failure(family, node, self.terms.radius, self.terms.constraints)
        letters = len(family.variables[node])
        return dict(zip(LOSSES, (1.0, 0.0, math.log(letters)), strict=True))[self.terms.loss]

    def reach(self, family: Family, node: str, ceiling: float) -> tuple[float, float]:
        """(a, b) such that |v|_1 <= a + b x (the penalised norm of v) at some minimiser v.

        It stands in for the radius where there is none. `ceiling` is any value that was reached.
        The fields have no penalty, but a field far below zero on a letter that occurs costs more
        than the ceiling, unless the couplings make up for it.
        """
        column, fields = family.variables.column(node), orders_of(family.members) == 1
        spread = math.sqrt(family.widths.max()) if self.terms.penalty_norm == "group" else 1.0
        if not fields.any():
            return 0.0, spread
        alphabet, tables = family.variables[node], family.locally_centred([node], node)
        shares = np.bincount(self.data.codes[:, column], self.data.weights, len(alphabet)) / self.n
        if not shares.all():
            raise InputError(
                f"the letter {alphabet[shares.argmin()]!r} of {node!r} never occurs, so its field "
                "has no finite optimum: give a radius"
            )
        redundant = not family.zero_sum and np.linalg.matrix_rank(tables) < len(tables)
        if redundant and self.terms.constraints and len(alphabet) > 1:
            raise InputError(f"the fields of {node!r} are linearly dependent: give a radius")
        # No letter's field is below -(depth + slope x the couplings' ℓ1 norm); they sum to zero.
        if self.terms.loss == "pseudo-likelihood":
            depth, slope = ceiling / shares.min(), 2
        else:
            log_s = math.log(max(ceiling, 1e-300)) if self.terms.loss == "screening" else ceiling
            depth, slope = max(log_s - math.log(shares.min()), 0), 1
        scale = 2 * (len(alphabet) - 1) * np.linalg.norm(np.linalg.pinv(tables.T, 1e-12), 1)
        return float(scale * depth), float((scale * slope + 1) * spread)


def authors_penalty(c: float, p: int, n: float) -> float:
    """The ℓ1 penalty that the authors' Julia package gives p spins and n samples."""
    return c * math.sqrt(math.log(p**2 / 0.05) / n)


def no_minimum(node: str) -> InputError:
    """log S has no floor, so a penalty alone may not hold it."""
    return InputError(
        f"the problem at node {node!r} has no minimum, as the other variables predict it too "
        "well: give a radius, or a larger penalty"
    )


def pose(
    data: Any,
    family: Any,
    radius: Any,
    constraints: Any = None,
    tol: Any = TOL,
    loss: Any = "screening",
    penalty: Any = 0.0,
    penalty_norm: Any = "l1",
) -> Problem:
    """Check the arguments, and put the samples in the family's terms."""
    if not isinstance(family, Family):
        raise InputError(
            f"family must come from grise.monomials, indicators or custom, not be {family!r}"
        )
    penalty = 0.0 if np.array_equal(penalty, 0) else positive("penalty", penalty)
    if radius is None and not penalty:
        raise InputError("radius must be a positive number, unless a penalty takes its place")
    terms = Terms(
        math.inf if penalty and radius in (None, math.inf) else positive("radius", radius),
        checked(constraints, family),
        positive("tol", tol),
        one_of("loss", loss, LOSSES),
        penalty,
        one_of("penalty_norm", penalty_norm, PENALTY_NORMS),
    )
    samples = data if isinstance(data, Samples) else Samples(data)
    return Problem(
        merged(complete(aligned(samples, family.variables))),
        family,
        terms,
        float(samples.weights.sum()),
    )
