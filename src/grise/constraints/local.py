"""The set of one problem: a node's Y_u, or the whole model's. cvxpy is loaded only if needed."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.model.basis.families import Family
from grise.problem.balls import Balls
from grise.problem.membership import around, remaining
from grise.problem.options import FEASIBLE
from grise.problem.pieces import Clip, Piece
from grise.problem.sets import ConstraintSet, everywhere
from grise.utils.arrays import Floats, Ints
from grise.utils.errors import InputError, SolverError, where

if TYPE_CHECKING:
    from grise.constraints.conic.branches import Branch, Path
    from grise.constraints.conic.coverage import StatedRules
    from grise.constraints.conic.form import ConicSet
    from grise.constraints.conic.translation import Translation
    from grise.constraints.conic.untranslated import Breach


class LocalSet:
    """A problem's constraints. Its rules are read now, so later changes to them do not reach it.

    The set is written on the problem's factors in the family that the user gave. `family` has those
    that SUPRISE has left, and the others are zero. If `node` is None, it is the joint problem's.
    """

    def __init__(
        self,
        family: Family,
        node: str | None,
        constraints: ConstraintSet | None,
        penalty: ConstraintSet | None = None,
        across: Sequence[Piece] | None = None,
    ) -> None:
        self.family, self.node = family, node
        self.branch: Branch | None = None  # of a set that is not convex, if this is only a part
        plain = constraints is None and penalty is None
        self.given = family if plain else around(family.origin, node)
        self.pieces = [] if constraints is None else _pieces(constraints, self.given, node)
        if across is None:
            across = across_of(constraints, family)
        self._lacks_a_tie = node is not None and any(piece.built_in for piece in across)
        if node is not None and (own := [piece for piece in across if not piece.built_in]):
            places = np.arange(self.given.size)
            self.pieces.append(Piece(self.given, node, places, partial(_whole_model, own)))
        self.built_in = all(piece.built_in for piece in self.pieces)
        self.in_numpy = all(piece.projection or piece.oracle for piece in self.pieces)
        # What numpy projects onto, and whether it is our own work, on which gaps may rest.
        self.projected, self.trusted = self.pieces, self.built_in
        self._translation: Translation | InputError | None = None
        self.convex = True
        if not (self.built_in and self.in_numpy):  # the catalogue cannot change, so it can wait
            try:
                self.convex = self.translation.choices is None
                self.in_numpy &= self.convex
                found = self.translation.projections or []
                # A linear rule could be nearly parallel to a zero sum. A box cannot.
                fits = not family.zero_sum or all(isinstance(each, Clip) for each in found)
                if not self.in_numpy and found and fits:
                    places = np.arange(self.given.size)
                    self.projected = [self._piece(each, places) for each in found]
                    self.in_numpy = self.trusted = True
            except InputError as error:
                if not self.in_numpy:
                    raise
                self._translation = error  # the fast backend can still solve, though not certify
        self._penalty: Translation | None = None
        if penalty is not None and self.given.size:
            self._penalty = self._translated_penalty(penalty)

    def _translated_penalty(self, penalty: ConstraintSet) -> Translation:
        from grise.constraints.conic.translation import translate_penalty

        if penalty.across and self.node is not None:
            raise InputError("the penalty is on the whole model: solve jointly instead")
        found = translate_penalty(self.given, self.node, _pieces(penalty, self.given, self.node))
        if found.variables & self.variables:
            raise InputError(
                "the penalty and the constraints share a cvxpy variable, and each would get a copy "
                "of its own. Write the penalty on theta alone: cp.pos(x) for a slack in x <= s"
            )
        return found

    def _piece(self, projection: Callable[[Floats], Floats], places: Ints) -> Piece:
        """The piece of a projection that was worked out from the rules."""
        copies = np.arange(len(places))
        return Piece(self.given, self.node, places, list, projection, None, True, copies)

    def _changed(self, **changes: Any) -> LocalSet:
        """A copy with some attributes replaced, and without those that were computed from them."""
        new = copy.copy(self)
        for cached in ("form", "left", "root"):
            vars(new).pop(cached, None)
        vars(new).update(changes)
        return new

    def after_removal(self, family: Family) -> LocalSet:
        """The same set, for the problem's factors that are left in a later round."""
        return self._changed(family=family)

    def by_rules(self) -> LocalSet:
        """The same set, without any projection or oracle that the user supplied."""
        return self._changed(in_numpy=self.in_numpy and self.built_in)

    def within(self, branch: Branch, exact: bool = False) -> LocalSet:
        """The relaxation of one branch. If that is a box, it gets a projection."""
        from grise.constraints.conic.form import intersection, zero_sums

        form, left = branch.exact_form if exact else branch.form, self.left
        pieces = self.pieces
        if box := branch.form.bounds:
            pieces = [self._piece(Clip(box[0][: len(left)], box[1][: len(left)]), left)]
        if self.family.zero_sum:
            form = intersection(form, zero_sums(self.family))
        flags = dict.fromkeys(["in_numpy", "built_in", "trusted"], bool(box)) | {"convex": True}
        lists = {"pieces": pieces, "projected": pieces}
        return self._changed(branch=branch, form=form, left=left, **lists, **flags)

    @cached_property
    def left(self) -> Ints:
        """The places of the factors that are left, among those that the user gave."""
        return remaining(self.given, self.family)

    @property
    def translation(self) -> Translation:
        """The user's rules in conic form, on all the factors that the user gave."""
        from grise.constraints.conic.translation import translate_pieces

        if self._translation is None:
            self._translation = translate_pieces(self.given, self.node, self.pieces)
        if isinstance(self._translation, InputError):
            raise self._translation
        return self._translation

    def _on_what_is_left(self, form: ConicSet) -> ConicSet:
        from scipy import sparse

        return form.substituted(sparse.eye_array(self.given.size, format="csr")[:, self.left])

    @property
    def rules_form(self) -> ConicSet:
        """The user's rules in conic form, on the factors that are left."""
        if self.translation.choices:
            raise InputError(
                f"the constraint set {where(self.node)} is not convex. Only SUPRISE, which needs "
                "radius and min_strength and no structure, and the backends' solvers take such a "
                "set. To hold them to a structure, add constraints.known_graph"
            )
        return self._on_what_is_left(self.translation.form)

    @cached_property
    def form(self) -> ConicSet:
        """A convex set in conic form: the rows of the user's rules, and then any zero sums."""
        from grise.constraints.conic.form import intersection, zero_sums

        sums = zero_sums(self.family)
        return intersection(self.rules_form, sums) if self.pieces else sums

    @cached_property
    def root(self) -> Branch:
        """The user's rules, as a branch in which nothing is decided."""
        from grise.constraints.conic.branches import Branch, Choices

        form, choices = self.translation.form, self.translation.choices
        return Branch(self._on_what_is_left(form), choices or Choices.none(len(form.b)))

    @property
    def own_penalty(self) -> ConicSet | None:
        """The (theta, t, ...) at which t is at least the user's own penalty, if there is one."""
        return None if self._penalty is None else self._on_what_is_left(self._penalty.form)

    def balls(self, radius: float) -> Balls:
        return Balls(self.family, self.node, radius)

    @property
    def readable(self) -> bool:
        """Whether the rules can be compiled, for the cone solver."""
        return not isinstance(self._translation, InputError)

    @property
    def has_no_rule(self) -> bool:
        """Whether the rules have been read, and there was none."""
        return self.readable and not self.translation.stated.count

    @property
    def variables(self) -> frozenset[int]:
        """The ids of the user's own cvxpy variables."""
        return getattr(self._translation, "variables", frozenset())

    @property
    def stated(self) -> StatedRules | None:
        """The rules in cvxpy, if they have been read."""
        return getattr(self._translation, "stated", None)

    def tie(self) -> str | None:
        """A description of a rule that ties scopes with no node in common, if there is one."""
        if self._lacks_a_tie:
            return "the constraint set ties scopes that have no variable in common"
        if (found := self._translation) is None or isinstance(found, InputError):
            return None
        if self.node is not None and not found.foreign:
            return None
        from grise.constraints.conic.ties import tie

        owners = dict(enumerate(_factors(self.given)))
        for key, columns in found.foreign:
            scopes = [self.family.variables.scope(key)] * len(columns)
            owners |= zip(
                columns.tolist(), scopes if key else _factors(self.given.origin), strict=True
            )
        return tie(found, owners)

    def nearest(self, point: Floats) -> tuple[Branch, Floats] | None:
        """A convex branch, and its x whose theta is nearest to a point in its worst entry."""
        from grise.constraints.conic.search import nearest_branch

        search = nearest_branch(self.root, point, lambda branch: self.within(branch).form)
        if search.best.theta is None and search.cut_short:
            raise SolverError(f"no point of the set {where(self.node)} was found, in a long search")
        return None if search.best.theta is None else (search.best_branch, search.best.details)

    def distance(self, point: Floats) -> float:
        """How far a point is outside, in its worst entry. It uses any projections or oracles."""
        if not self.in_numpy or (self.projected is not self.pieces and len(self.projected) > 1):
            if (found := self.nearest(point)) is None:
                return np.inf
            x = found[1]
            miss = float(np.abs(x[: len(point)] - point).max(initial=0))
            return max(miss, self.breach(point, x[len(point) :]).distance)
        full = np.append(self._spread(point), 0) if self.pieces else point
        reach = 1 + float(np.abs(full).sum())
        return max((_miss(p, full[p.coordinates], reach) for p in self.projected), default=0.0)

    def breach(self, point: Floats, auxiliaries: Floats) -> Breach:
        """The worst failure of the untranslated rules, at theta and some auxiliary columns."""
        return self.translation.untranslated.breach(np.append(self._spread(point), auxiliaries))

    def _spread(self, point: Floats) -> Floats:
        full = np.zeros(self.given.size)
        full[self.left] = point
        return full

    def hold(self, answer: Floats, path: Path = ()) -> str | None:
        """Raise if an answer breaks the untranslated rules. Return why, if they cannot be asked.

        The `path` leads to the convex branch in which the answer was found.
        """
        if self._penalty is not None:
            self._hold_penalty(self._penalty, answer)
        if isinstance(self._translation, InputError):
            return f"the projection or oracle could not be checked: {self._translation}"
        if self._translation is None or not self.given.size:  # nothing was translated
            return None
        x: Floats | None = np.append(answer, np.zeros(self.root.whole.width - len(answer)))
        if self._translation.untranslated.has_variables:
            from grise.constraints.conic.optimise import witness

            x = witness(self.within(replace(self.root, path=path)).form, answer)
        if x is None or np.abs(x[: len(answer)] - answer).max(initial=0) > FEASIBLE:
            return (
                f"the answer {where(self.node)} could not be checked against the set's own rules, "
                "as no values were found for their variables"
            )
        breach = self.breach(answer, x[len(answer) :])
        if breach.distance > FEASIBLE:
            raise SolverError(
                f"the answer {where(self.node)} is at least {breach.distance:.1e} outside the "
                f"constraint set, as cvxpy evaluates {breach}. The set may have no interior (write "
                "an equality as one), or it was changed on its way into cones"
            )
        return None

    def _hold_penalty(self, penalty: Translation, answer: Floats) -> None:
        """Raise if the user's own penalty at an answer is more than its translation says."""
        from grise.constraints.conic.optimise import optimum

        theta = self._spread(answer)
        least = optimum(penalty.form.at(theta), np.ones(1))
        if least and penalty.untranslated.breach(np.append(theta, least.x)).distance > FEASIBLE:
            raise SolverError(f"the penalty {where(self.node)} was changed on its way into cones")

    def failure(self, radius: float) -> Exception:
        """Why a solver found no point in the ball and the set."""
        from grise.constraints.conic.optimise import least_norm

        least, at = least_norm(self.form, self.balls(radius)), where(self.node)
        if not (least > radius * (1 + 1e-12) or least == np.inf):
            return SolverError(
                f"the cone solver found no feasible point {at}. {self.advice(radius)}"
            )
        whole = self.after_removal(self.given)
        removed = self.given.size > self.family.size and not self.branch
        if removed and least_norm(whole.form, whole.balls(radius)) <= min(radius, 1e300):
            cause = "they need a factor that SUPRISE has removed. Lower min_strength"
        elif least < np.inf:
            cause = f"they need an ℓ1 norm of at least {least:.6g}, and the radius is {radius:g}"
        else:
            cause = "they contradict one another" + " or the zero sums" * self.family.zero_sum
        return InputError(f"the constraints are infeasible {at}: {cause}")

    def no_branch(self, radius: float, proved: bool) -> Exception:
        """The error for a search that found no point: every branch was `proved` empty, or not."""
        if not proved:
            return SolverError(
                f"branch and bound found no feasible point {where(self.node)}: raise max_solves "
                "or time_limit"
            )
        causes = [f"the radius of {radius:g}"] if radius < np.inf else []
        causes += ["the zero sums"] * self.family.zero_sum
        causes += ["SUPRISE's removals (lower min_strength)"] * (len(self.left) < self.given.size)
        return InputError(
            f"the constraints are infeasible {where(self.node)}: every choice that they allow is "
            f"empty{', given ' + ' and '.join(causes) if causes else ''}"
        )

    def advice(self, radius: float) -> str:
        """The likely cause when a solver falls short."""
        if not (self.built_in and self.in_numpy) or len(self.pieces) > 1:
            return (
                "The constraint set may be nearly empty, have no interior, have a bound that no "
                "point attains, or add numbers of very different sizes in one constraint"
            )
        return "Try a larger tol" + ", or a smaller radius" * (100 <= radius < np.inf)


def across_of(constraints: ConstraintSet | None, family: Family) -> list[Piece]:
    """A set's pieces on the whole model."""
    if constraints is None or constraints.across is None:
        return []
    return constraints.across(family.origin)


def _pieces(constraints: ConstraintSet, family: Family, node: str | None) -> list[Piece]:
    return everywhere(constraints, family) if node is None else constraints.pieces(family, node)


def _whole_model(pieces: Sequence[Piece], theta: Any) -> list[Any]:
    """The rules of pieces on the whole model, in a node's problem."""
    return list(theta.whole().all_rules(pieces))


def _factors(family: Family) -> list[tuple[str, ...]]:
    """Each factor's scope."""
    return [s for s, width in zip(family.scopes, family.widths, strict=True) for _ in range(width)]


def _miss(piece: Piece, point: Floats, radius: float) -> float:
    """How far a piece's projection moves a point, in its worst entry."""
    return float(np.abs(piece.projector(radius)(point) - point).max(initial=0))


def probe_projections(local: LocalSet) -> None:
    """Refuse a user's projection if the midpoint of two of its results is outside its set."""
    rng = np.random.default_rng(0)
    for piece in local.pieces if local.in_numpy else ():
        for size in np.repeat([0.1, 1, 10], 3) if piece.projection and not piece.built_in else ():
            ends = map(piece.projector(np.inf), size * rng.normal(size=(2, len(piece.places))))
            if (miss := _miss(piece, np.mean(list(ends), axis=0), np.inf)) > 1e-3 * size:
                raise InputError(
                    f"the projection {where(piece.node)} is not onto a convex set: it moves the "
                    f"midpoint of two of its own results by {miss:.2g}"
                )
