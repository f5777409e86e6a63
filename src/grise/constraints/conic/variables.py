"""The user's own cvxpy variables: their attributes, and continuous stand-ins for discrete ones.

cvxpy compiles the attributes of a continuous variable by itself. It cannot compile a boolean or
integer one for a cone solver, so such a variable is replaced, and its attributes become rules.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap
from cvxpy.atoms.elementwise.logic import And, LogicExpression, Not, Or
from scipy import sparse

from grise.constraints.conic.expressions import parts, rewritten, without_infinite_bounds
from grise.utils.arrays import Flags, Floats, Ints, dense
from grise.utils.errors import InputError

DISCRETE = ("boolean", "integer")
SYMMETRIC = ("symmetric", "PSD", "NSD")
_COMPLEX = ("complex", "imag", "hermitian")
_BOUNDING = ("nonneg", "nonpos", "pos", "neg", "bounds")
_KNOWN = {*DISCRETE, *SYMMETRIC, *_COMPLEX, *_BOUNDING, "diag", "sparsity"}


def attributes(variable: cp.Variable) -> list[str]:
    """The attributes that a variable has. It raises on any that could be lost in translation."""
    names = [name for name, value in variable.attributes.items() if value]
    for name in names:
        if name not in _KNOWN:
            raise InputError(
                f"the variable {variable.name()} has the attribute {name!r}, which grise does not "
                "know: write it as a constraint"
            )
        if name in DISCRETE and variable.is_complex():
            raise InputError(
                f"the variable {variable.name()} is both {name} and complex: use one real "
                "variable for each part"
            )
    return names


class Whole(NamedTuple):
    """The continuous vector behind a discrete variable."""

    name: str
    vector: cp.Variable
    flags: Flags  # which of its entries must be whole numbers


class Relaxation:
    """Continuous stand-ins for the discrete variables in some rules, and for logic on them."""

    def __init__(self, rules: Sequence[Any]) -> None:
        self.stand_ins: dict[int, cp.Expression] = {}  # by the id() of what they replace
        self.whole: list[Whole] = []
        self.rules: list[cp.Constraint] = []  # these hold whatever is chosen
        everything = list(parts(rules))
        for part in everything:
            if isinstance(part, cp.Variable) and set(attributes(part)) & set(DISCRETE):
                self.stand_ins[id(part)] = self._relaxed(part)
        for part in everything:
            if isinstance(part, LogicExpression):
                self._logic(part)

    def _relaxed(self, variable: cp.Variable) -> cp.Expression:
        """An expression in the variable's shape, with one unknown for each of its free entries."""
        places = _free_entries(variable)
        vector = cp.Variable(max(places.max(initial=0) + 1, 1), name=variable.name())
        boolean, integer = (_marked(variable, kind) for kind in DISCRETE)
        whole = np.isin(np.arange(vector.size), places[boolean | integer])
        self.whole.append(Whole(variable.name(), vector, whole))

        free = np.flatnonzero(places >= 0)
        spread = sparse.csr_array(
            (np.ones(len(free)), (free, places.ravel()[free])), (places.size, vector.size)
        )
        stand_in = cp.reshape(spread @ vector, variable.shape, order="C")

        low, high = _bounds(variable, boolean)
        bounds = map(without_infinite_bounds, [stand_in >= low, stand_in <= high])
        self.rules += [rule for rule in bounds if rule is not None]
        if variable.attributes["PSD"]:
            self.rules.append(stand_in >> 0)
        if variable.attributes["NSD"]:
            self.rules.append(stand_in << 0)

        # The sign matters to cvxpy's test of convexity.
        if variable.is_nonneg():
            return nonneg_wrap(stand_in)
        return nonpos_wrap(stand_in) if variable.is_nonpos() else stand_in

    def _logic(self, part: Any) -> cp.Expression:
        """An affine expression that equals ~, &, | or ^ wherever its arguments are 0 or 1."""
        if not isinstance(part, LogicExpression):
            if isinstance(part, cp.Variable) and not _marked(part, "boolean").all():
                raise InputError(f"logic needs a variable that is all boolean, not {part.name()}")
            return rewritten(part, self.stand_ins)

        def joined(first: cp.Expression, second: cp.Expression) -> cp.Expression:
            both = cp.Variable(np.broadcast_shapes(first.shape, second.shape))
            self.rules += [both >= 0, both <= first, both <= second, both >= first + second - 1]
            if isinstance(part, And):
                return both
            return first + second - (1 if isinstance(part, Or) else 2) * both

        if id(part) not in self.stand_ins:
            arguments = list(map(self._logic, part.args))
            value = 1 - arguments[0] if isinstance(part, Not) else reduce(joined, arguments)
            self.stand_ins[id(part)] = nonneg_wrap(value)
        return self.stand_ins[id(part)]


def _free_entries(variable: cp.Variable) -> Ints:
    """Each entry's place among the variable's free entries, or -1 where it is always zero."""
    labels = np.arange(variable.size).reshape(variable.shape[::-1]).T
    free = np.ones(variable.shape, dtype=bool)
    if any(variable.attributes[name] for name in SYMMETRIC):
        labels = np.minimum(labels, labels.swapaxes(-2, -1))
    if variable.attributes["diag"]:
        free &= np.eye(variable.shape[-1], dtype=bool)
    if variable.attributes["sparsity"]:
        free[...] = False
        free[tuple(variable.sparse_idx)] = True
    return np.where(free, np.searchsorted(np.unique(labels[free]), labels), -1)


def _marked(variable: cp.Variable, kind: str) -> Flags:
    """The entries that are "boolean", or "integer": those that cvxpy's own projection rounds."""
    try:
        alone = cp.Variable(variable.shape, **{kind: variable.attributes[kind]})
        return np.asarray(alone.project(np.full(variable.shape, 0.25)) == 0)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"the {kind} entries of {variable.name()} must be a list of coordinates within its "
            f"shape {variable.shape}, such as [{(0,) * variable.ndim}]: {error}"
        ) from None


def _bounds(variable: cp.Variable, boolean: Flags) -> tuple[Floats, Floats]:
    """The least and the greatest value of each entry."""
    given = variable.bounds or (-np.inf, np.inf)
    values = [getattr(side, "value", side) for side in given]
    if any(value is None for value in values):
        raise InputError(f"the bounds of {variable.name()} have a Parameter with no value")
    low, high = map(dense, values)
    low = np.maximum(low, np.where(boolean | variable.is_nonneg(), 0, -np.inf))
    high = np.minimum(high, np.where(boolean, 1, np.inf))
    return low, np.minimum(high, 0 if variable.is_nonpos() else np.inf)
