"""Holding a point against the user's own rules, as cvxpy evaluates them, with no translation.

A rule's violation depends on the scale at which it was written. So it is divided by its slope,
which makes it a lower bound on the distance to the rule's set, in theta's units.
"""

import copy
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Inequality
from scipy import sparse

from grise.constraints.conic.expressions import briefly, in_words
from grise.constraints.conic.variables import DISCRETE, SYMMETRIC, attributes
from grise.problem.pieces import Choice, Entries, closing
from grise.utils.arrays import Flags, Floats, dense

CVXPY = threading.RLock()  # cvxpy has global state, and its variables hold their values

_STEP = 1e-6  # for slopes, by finite differences
_NEGLIGIBLE = 1e-9  # a distance that need not be measured more closely

Violation = Callable[[Floats], Floats]  # from a point, to how much each entry of a rule fails


class Breach(NamedTuple):
    """The rule that a point is furthest from, and a lower bound on that distance."""

    distance: float = 0.0
    rule: Any = None

    def __str__(self) -> str:
        return self.rule if isinstance(self.rule, str) else briefly(in_words(self.rule))


class Untranslated:
    """Some rules in cvxpy. They stay in this process.

    A point x is theta, then the integer columns, and then the other auxiliary ones. `readings` has,
    by each variable's id, the matrix from x to its entries in C order.
    """

    def __init__(
        self,
        theta: Any = None,
        rules: Sequence[Any] = (),
        readings: Mapping[int, sparse.csr_array] = {},
        integers: range = range(0),
    ) -> None:
        self._theta, self._rules = theta, rules
        self._readings, self._integers = readings, integers
        found = {each.id: each for rule in _constraints(rules) for each in rule.parameters()}
        self._parameters = list(found.values())
        self._settings = [copy.copy(each.value) for each in self._parameters]  # as they are now

    def __reduce__(self) -> tuple[Any, ...]:
        return Untranslated, ()

    def breach(self, x: Floats) -> Breach:
        """The worst failure of a rule at x, or of an attribute of one of its variables."""
        x = x.copy()
        x[self._integers] = np.rint(x[self._integers])
        movable = ~np.isin(np.arange(len(x)), self._integers)

        def axes(columns: Flags) -> Iterator[Floats]:
            return (np.eye(1, len(x), column)[0] for column in np.flatnonzero(columns).tolist())

        # Two random directions show cheaply that a violation is only rounding error.
        few = np.random.default_rng(0).uniform(-0.5, 0.5, (2, len(x)))
        rough = _Distances(self._value, x, lambda: few * movable, lambda: few * ~movable)
        exact = _Distances(self._value, x, partial(axes, movable), partial(axes, ~movable))
        with CVXPY, _set_to(self._parameters, self._settings), np.errstate(all="ignore"):
            rules = filter(self._is_readable, self._unless_plainly_met(x))
            suspects = [rule for rule in rules if rough.of(rule).distance > _NEGLIGIBLE]
            return _worst(map(exact.of, suspects))

    def _unless_plainly_met(self, x: Floats) -> Sequence[Any]:
        """The rules, less the inequalities on theta alone that hold. There may be thousands."""
        plain, others = self._by_kind
        if not plain:
            return others
        with _set_to([self._theta], [self._value(self._theta, x)]):
            met = [np.all(dense(rule.expr.value) <= 0) for rule in plain]
        return [rule for rule, holds in zip(plain, met, strict=True) if not holds] + others

    @cached_property
    def _by_kind(self) -> tuple[list[Any], list[Any]]:
        plain, others = list[Any](), list[Any]()
        for rule in self._rules:
            is_plain = type(rule) is Inequality and all(v is self._theta for v in rule.variables())
            (plain if is_plain else others).append(rule)
        return plain, others

    def _is_readable(self, rule: Any) -> bool:
        """Whether x has all of a rule's variables. It lacks those of other nodes' own rules."""
        variables = (variable for each in _constraints([rule]) for variable in each.variables())
        return all(each is self._theta or each.id in self._readings for each in variables)

    def _value(self, variable: cp.Variable, x: Floats) -> Floats:
        if variable is self._theta:
            return np.append(x, 0)[: variable.size]
        return np.reshape(self._readings[variable.id] @ x, variable.shape)


class _Distances:
    """The distances of one point from rules, with slopes that are summed over some directions.

    Integers are not moved, or a big M would excuse any violation. `whole_directions` move them, and
    serve only for a rule that nothing else can change.
    """

    def __init__(
        self,
        value: Callable[[cp.Variable, Floats], Floats],
        x: Floats,
        directions: Callable[[], Iterable[Floats]],
        whole_directions: Callable[[], Iterable[Floats]],
    ) -> None:
        self._value, self._x = value, x
        self._directions, self._whole_directions = directions, whole_directions
        self._entries: dict[int, Floats] = {}  # by the id() of a rule, which alternatives may share
        self._attributes: dict[int, Breach] = {}  # by the id of a variable

    def of(self, rule: Any, places: Any = ...) -> Breach:
        if isinstance(rule, Entries):
            return self.of(rule.rule, rule.places)
        if isinstance(rule, Choice):
            misses = [_worst(map(self.of, own)) for own in rule.alternatives]
            if rule.links:
                order = sorted(range(len(misses)), key=lambda k: -misses[k].distance)
                return _worst(misses[k] for k in closing(rule.links, order))
            misses.sort(key=lambda each: each.distance)
            return _worst(misses[: rule.least])
        if id(rule) not in self._entries:
            self._entries[id(rule)] = self._measured(self._violation(rule))
        own = Breach(float(np.max(self._entries[id(rule)][places], initial=0)), rule)
        return _worst([own, *map(self._of_attributes, rule.variables())])

    def _of_attributes(self, variable: cp.Variable) -> Breach:
        if variable.id not in self._attributes:
            found = []
            for name in attributes(variable):
                distances = self._measured(self._attribute(variable, name))
                text = f"the attribute {name} of {variable.name()}"
                found.append(Breach(float(distances.max(initial=0)), text))
            self._attributes[variable.id] = _worst(found)
        return self._attributes[variable.id]

    def _attribute(self, variable: cp.Variable, name: str) -> Violation:
        return lambda x: _attribute_violation(variable, name, self._value(variable, x))

    def _violation(self, rule: cp.Constraint) -> Violation:
        variables = rule.variables()
        return lambda x: _evaluated(rule, variables, [self._value(v, x) for v in variables])

    def _measured(self, violation: Violation) -> Floats:
        """Each entry's violation over its slope."""
        miss = violation(self._x)
        if not miss.any():
            return miss
        slope = self._slope(violation, miss, self._directions())
        if not slope[miss > 0].all():
            slope = np.where(
                slope > 0, slope, self._slope(violation, miss, self._whole_directions())
            )
        return np.asarray(miss / np.where(slope > 0, slope, 1))

    def _slope(self, violation: Violation, miss: Floats, directions: Iterable[Floats]) -> Floats:
        slope = np.zeros(len(miss))
        for direction in directions:
            ahead = np.abs(violation(self._x + _STEP * direction) - miss)
            behind = np.abs(violation(self._x - _STEP * direction) - miss)
            slope += np.nan_to_num(np.fmax(ahead, behind), posinf=0) / _STEP
        return slope


def _constraints(rules: Iterable[Any]) -> Iterator[cp.Constraint]:
    """The cvxpy constraints among some rules, and in all their alternatives."""
    for rule in rules:
        if isinstance(rule, Choice):
            yield from _constraints(each for own in rule.alternatives for each in own)
        else:
            yield rule.rule if isinstance(rule, Entries) else rule


@contextmanager
def _set_to(leaves: Sequence[Any], values: Sequence[Any]) -> Iterator[None]:
    """Give some variables or Parameters these values for a while."""
    kept = [leaf.value for leaf in leaves]
    for leaf, value in zip(leaves, values, strict=True):
        leaf.save_value(value)
    try:
        yield
    finally:
        for leaf, value in zip(leaves, kept, strict=True):
            leaf.save_value(value)


def _worst(breaches: Iterable[Breach]) -> Breach:
    return max(breaches, key=lambda each: each.distance, default=Breach())


def _evaluated(rule: Any, variables: list[cp.Variable], values: list[Floats]) -> Floats:
    """How much each entry of a rule fails at these values. The variables keep their own."""
    copies = {id(v): cp.Variable(v.shape) for v in variables if v.attributes["sparsity"]}
    if copies:  # cvxpy warns whenever it evaluates a sparse variable
        rule = rule.tree_copy(copies)
        variables = [copies.get(id(v), v) for v in variables]
    with _set_to(variables, values):
        miss = _residual(rule)
        if np.isfinite(miss).all():
            return miss
        # Rounding can put a point just outside a function's domain. Measure that in its place.
        domain = [_residual(bound) for side in rule.args for bound in side.domain]
        outside = np.nanmax(np.concatenate([[0], *domain]))
        return np.where(np.isfinite(miss), miss, outside)


def _residual(rule: Any) -> Floats:
    """cvxpy's residual. For exponential and power cones it would run a solver, so they are here."""
    if isinstance(rule, cp.ExpCone | cp.RelEntrConeQuad):
        x, y, z = (np.ravel(side.value) for side in rule.args)
        if isinstance(rule, cp.RelEntrConeQuad):
            x, y, z = -z, x, y
        logs = np.log(np.maximum(z, 1e-300)) - np.log(np.maximum(y, 1e-300))
        excess = np.maximum(x - y * logs, -np.minimum(y, z))
    elif isinstance(rule, cp.PowCone3D):
        x, y, z = (np.ravel(side.value) for side in rule.args)
        power = np.ravel(rule.alpha.value)
        excess = _power_excess(np.array([x, y]), np.array([power, 1 - power]), z)
    elif isinstance(rule, cp.PowConeND):
        heads, powers = (np.atleast_2d(side.value.T).T for side in (rule.W, rule.alpha))
        if rule.axis:
            heads, powers = heads.T, powers.T
        excess = _power_excess(heads, powers, np.ravel(rule.z.value))
    else:
        excess = np.abs(dense(rule.residual))
    return np.asarray(np.maximum(np.ravel(excess), 0), dtype=float)


def _power_excess(heads: Floats, powers: Floats, tail: Floats) -> Floats:
    """How much Π heads ** powers >= |tail| fails. Each column is one cone."""
    mean = np.prod(np.maximum(heads, 0) ** powers, axis=0)
    return np.asarray(np.maximum(np.abs(tail) - mean, -heads.min(axis=0)))


def _attribute_violation(variable: cp.Variable, name: str, value: Floats) -> Floats:
    """How far each entry of a value is from what one attribute of its variable allows."""
    if name == "sparsity":
        allowed = np.zeros_like(value)
        allowed[tuple(variable.sparse_idx)] = value[tuple(variable.sparse_idx)]
    elif name in (*DISCRETE, *SYMMETRIC, "diag", "hermitian", "imag"):
        alone = cp.Variable(variable.shape, **{name: variable.attributes[name]})
        allowed = alone.project(value)
    else:  # signs and bounds are the variable's domain
        misses = [_evaluated(bound, [variable], [value]) for bound in variable.domain]
        return np.concatenate([[0], *misses])
    return np.asarray(np.abs(value - allowed)).ravel()
