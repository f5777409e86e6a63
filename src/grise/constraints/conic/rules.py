"""Calling a set's rules on cvxpy variables, and checking the constraints that they return."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.lin_ops import lin_utils

from grise.core.basis.families import Family
from grise.core.basis.scopes import find
from grise.core.basis.theta import ByScope
from grise.core.data.variables import Columns, Scope
from grise.core.problem.sets import ConstraintSet, Piece, sign_error
from grise.core.utils.arrays import Ints
from grise.core.utils.errors import InputError, NotFoundError


class Unknowns(ByScope):
    """A node's parameters as cvxpy expressions: the `theta` that a set's rules receive.

    A scope of the family that does not contain the node is a free variable, kept in `foreign`,
    because this node's problem does not involve it.
    """

    node: str

    def __init__(
        self,
        family: Family,
        node: str,
        theta: cp.Variable,
        places: Ints,
        foreign: dict[Columns, cp.Variable],
    ) -> None:
        self._theta, self._places, self._foreign = theta, places, foreign
        self._tables: dict[int, tuple[Scope, cp.Expression]] = {}  # tables given to rules, by id
        super().__init__(family, theta[places].set_label("theta") if len(places) else None, node)

    def __getitem__(self, scope: Any) -> Any:
        names = self.family.variables.scope(self.family.variables.columns(scope))
        expression = super().__getitem__(scope).set_label(f"theta[{', '.join(map(repr, names))}]")
        self._tables[id(expression)] = names, expression
        return expression

    def _take(self, numbers: Ints) -> Any:
        places = self._places[numbers]
        return self._theta[places if places.ndim else int(places)]

    def _absent(self, columns: Columns) -> Any:
        family, scope = self.family, self.family.variables.scope(columns)
        if find(family.origin.members, columns) is None:
            raise NotFoundError(f"the family has no scope {scope}")
        if self.node in scope:
            raise NotFoundError(f"the scope {scope} is not among those that the set is on")
        width = int(np.prod(family.shape(columns)))
        free = self._foreign.setdefault(tuple(sorted(columns)), cp.Variable(width))
        numbers = family.arranged(np.arange(width), columns)
        return free[numbers if numbers.ndim else int(numbers)]

    def rules_of(self, piece: Piece) -> list[cp.Constraint]:
        """A piece's cvxpy constraints, validated."""
        places = self._places[piece.places]
        view = Unknowns(piece.family, self.node, self._theta, places, self._foreign)
        name = getattr(piece.rules, "__name__", "<lambda>")
        source = f"{'the constraint set' if name == '<lambda>' else name} at node {self.node!r}"
        try:
            given = piece.rules(view)
            if isinstance(given, ConstraintSet):
                raise TypeError("it makes a set, so call it, with brackets")
            rules = list(given) if isinstance(given, Iterable) else [given]
        except Exception as error:
            raise InputError(f"{source} failed: {error}") from error
        for number, rule in enumerate(rules):
            if not isinstance(rule, cp.Constraint):
                raise InputError(f"{source} must return cvxpy constraints, but gave {rule!r}")
            if discrete := next(filter(None, map(_discrete, _parts(rule))), None):
                raise InputError(
                    f"constraint {number} of {source} is not convex: it has {discrete}, and only "
                    "convex sets can be solved"
                )
            if not rule.is_dcp():
                raise InputError(
                    f"constraint {number} of {source} is not convex by cvxpy's rules (DCP): "
                    f"{in_words(rule)}"
                )
            if any(parameter.value is None for parameter in rule.parameters()):
                raise InputError(f"constraint {number} of {source} has a Parameter with no value")
            if not all(_is_finite(c.value) for c in rule.constants() + rule.parameters() if c.size):
                raise InputError(
                    f"constraint {number} of {source} holds NaN or an infinity: {in_words(rule)}"
                )
            view._refuse_signs(rule)
        return rules

    def _refuse_signs(self, rule: cp.Constraint) -> None:
        """Raise if the rule gives one sign to a whole zero-sum table."""
        if self.family.zero_sum and isinstance(rule, cp.constraints.Inequality):
            low, high = rule.args
            for table, bound, sign in ((high, low, 1), (low, high, -1)):
                if (
                    id(table) in self._tables
                    and bound.is_constant()
                    and np.all(sign * bound.value >= 0)
                ):
                    raise sign_error(self._tables[id(table)][0])


class Statement(NamedTuple):
    """A set in cvxpy: a node's parameters, the rules, and variables for other nodes' scopes."""

    theta: cp.Variable
    rules: list[cp.Constraint]
    foreign: Mapping[Columns, cp.Variable]


def with_unique_ids(build: Callable[[], Statement]) -> Statement:
    """Build a statement, and build it again if any of its objects had to be renumbered.

    cvxpy tells variables apart by ids from a counter, and each process has its own counter. So a
    variable that a user's function brings from another process can share an id with one made here.
    """
    theta, rules, _ = statement = build()
    kinds = cp.Variable, cp.Parameter, cp.Constraint
    numbered = [part for part in _parts([theta, *rules]) if isinstance(part, kinds)]
    counter, ids = lin_utils.ID_COUNTER, [part.id for part in numbered]
    counter.count = max(counter.count, max(ids) + 1)
    if len(set(ids)) == len(ids):
        return statement
    for place, part in enumerate(numbered):
        if part.id in ids[:place]:
            part.id = lin_utils.get_id()
    return build()  # expressions remember their variables by id


def bearing(rules: list[cp.Constraint], foreign: set[int]) -> list[cp.Constraint]:
    """The rules, less those that reach only the `foreign` variables of other nodes' scopes."""
    used = [{variable.id for variable in rule.variables()} for rule in rules]
    while linked := foreign & set().union(*(ids for ids in used if ids - foreign)):
        foreign = foreign - linked
    return [rule for rule, ids in zip(rules, used, strict=True) if ids - foreign or not ids]


def in_words(rule: cp.Constraint) -> str:
    """A constraint as cvxpy prints it, but with the labels of its expressions."""
    done, rest = "", str(rule)
    for side in rule.args:
        before, found, after = rest.partition(str(side))
        if found:
            done, rest = done + before + side.format_labeled(), after
    return done + rest


def _is_finite(constant: Any) -> bool:
    return bool(np.isfinite(constant.data if hasattr(constant, "nnz") else constant).all())


def _parts(root: Any) -> Iterator[Any]:
    """A constraint and everything inside it, each once."""
    stack, seen = [root], set()
    while stack:
        if id(part := stack.pop()) not in seen:
            seen.add(id(part))
            yield part
            stack += part if isinstance(part, list) else getattr(part, "args", [])


def _discrete(part: Any) -> str | None:
    """The name of a part that the cone solver would silently treat as continuous."""
    if isinstance(part, cp.FiniteSet):
        return "a FiniteSet"
    if isinstance(part, cp.Variable) and (part.attributes["boolean"] or part.attributes["integer"]):
        return "a boolean variable" if part.attributes["boolean"] else "an integer variable"
    return None
