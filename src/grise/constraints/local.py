"""The set Y_u at one node. cvxpy is loaded only for a set that needs it."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from grise.core.basis.families import Family
from grise.core.problem.sets import ConstraintSet, Piece, before_removal
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, SolverError

if TYPE_CHECKING:
    from grise.constraints.conic.form import ConicSet
    from grise.constraints.conic.translation import Translation


class LocalSet:
    """A node's constraints as they are now: later changes to the user's objects do not reach it.

    The set is written on the node's factors in the family that the user gave. `family` has those
    that SUPRISE has left, and the others are zero.
    """

    def __init__(self, family: Family, node: str, constraints: ConstraintSet | None) -> None:
        self.family, self.node = family, node
        self._given = family.origin.at(node) if constraints else family
        self.pieces = constraints.pieces(self._given, node) if constraints else []
        self.built_in = all(piece.built_in for piece in self.pieces)
        self.in_numpy = all(piece.projection or piece.oracle for piece in self.pieces)
        self._translation: Translation | InputError | None = None
        if not (self.built_in and self.in_numpy):  # the catalogue cannot change, so it can wait
            try:
                self._translation = self.translation
            except InputError as error:
                if not self.in_numpy:
                    raise
                self._translation = error  # the fast backend can still solve, though not certify

    def after_removal(self, family: Family) -> LocalSet:
        """The same set, for the node's factors that are left in a later round."""
        later = copy.copy(self)
        later.family = family
        vars(later).pop("form", None)
        return later

    def by_rules(self) -> LocalSet:
        """The same set, without any projection or oracle that the user supplied."""
        plain = copy.copy(self)
        plain.in_numpy &= self.built_in
        return plain

    @property
    def translation(self) -> Translation:
        """The user's rules in conic form, on all the factors that the user gave."""
        from grise.constraints.conic.translation import translate_pieces

        if self._translation is None:
            self._translation = translate_pieces(self._given, self.node, self.pieces)
        if isinstance(self._translation, InputError):
            raise self._translation
        return self._translation

    @property
    def rules_form(self) -> ConicSet:
        """The user's rules in conic form, on the factors that are left."""
        from scipy import sparse

        _, left = before_removal(self.family, self.node)
        spread = sparse.eye_array(self._given.size, format="csr")[:, left]
        return self.translation.form.substituted(spread)

    @cached_property
    def form(self) -> ConicSet:
        """Y_u in conic form: the rows of the user's rules, and then any zero sums."""
        from grise.constraints.conic.form import intersection, zero_sums

        sums = zero_sums(self.family)
        return intersection(self.rules_form, sums) if self.pieces else sums

    def distance(self, point: Floats) -> float:
        """How far a point is outside, in its worst entry. It uses any projections or oracles."""
        if not self.in_numpy:
            from grise.constraints.conic.optimise import distance

            return distance(self.form, point)
        full = np.zeros(self._given.size)
        if self.pieces:
            full[before_removal(self.family, self.node)[1]] = point
        reach = 1 + float(np.abs(full).sum())
        return max((_miss(piece, full[piece.places], reach) for piece in self.pieces), default=0.0)

    def failure(self, radius: float) -> Exception:
        """Why a solver found no point in the ball and the set."""
        from grise.constraints.conic.optimise import least_norm

        least, at = least_norm(self.form), f"at node {self.node!r}"
        if not (least > radius * (1 + 1e-12) or least == np.inf):
            return SolverError(
                f"the cone solver found no feasible point {at}. {self.advice(radius)}"
            )
        whole = self.after_removal(self._given)
        if self._given.size > self.family.size and least_norm(whole.form) <= min(radius, 1e300):
            cause = "they need a factor that SUPRISE has removed. Lower min_strength"
        elif least < np.inf:
            cause = f"they need an ℓ1 norm of at least {least:.6g}, and the radius is {radius:g}"
        else:
            cause = "they contradict one another" + " or the zero sums" * self.family.zero_sum
        return InputError(f"the constraints are infeasible {at}: {cause}")

    def advice(self, radius: float) -> str:
        """The likely cause when a solver falls short."""
        if not (self.built_in and self.in_numpy):
            return (
                "The constraint set may have no interior, have a bound that no point attains, or "
                "mix very different scales in one constraint"
            )
        return "Try a larger tol" + ", or a smaller radius" * (100 <= radius < np.inf)


def _miss(piece: Piece, point: Floats, radius: float) -> float:
    """How far a piece's projection moves a point, in its worst entry."""
    return float(np.abs(piece.projector(radius)(point) - point).max(initial=0))


def probe_projections(local: LocalSet) -> None:
    """Refuse a user's projection if the midpoint of two of its results is outside its set."""
    rng = np.random.default_rng(0)
    for piece in local.pieces:
        for size in np.repeat([0.1, 1, 10], 3) if piece.projection and not piece.built_in else ():
            ends = map(piece.projector(np.inf), size * rng.normal(size=(2, len(piece.places))))
            if (miss := _miss(piece, np.mean(list(ends), axis=0), np.inf)) > 1e-3 * size:
                raise InputError(
                    f"the projection at node {local.node!r} is not onto a convex set: it moves the "
                    f"midpoint of two of its own results by {miss:.2g}"
                )
