"""A key that is equal for rules that compile alike, so that nodes can share one compilation."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, cast

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.problem.pieces import Choice, Entries

_LARGEST = 2**20  # bytes of constants; larger rules are not worth holding on to
_PLAIN = (type(None), type(...), bool, int, float, complex, str, Fraction, np.generic)
_PARTS = (cp.Expression, cp.Constraint)
# The attributes that only name a cvxpy object, or repeat what its arguments say.
_IDLE = {"id", "constr_id", "_label", "_name", "dual_variables", "_expr", "_select_mat"}


class _UnknownError(Exception):
    """The rules hold something that cannot be compared."""


def signature(theta: cp.Variable, rules: Sequence[Any]) -> Hashable | None:
    """The whole state of some rules on theta alone, or None if they hold anything else.

    It reads all attributes but names and caches, and not a list of known ones, so that an atom
    with some new setting is told apart by it.
    """
    seen: dict[int, int] = {}
    size = 0

    def of(part: Any) -> Any:
        nonlocal size
        if isinstance(part, _PLAIN):
            return type(part), part
        if type(part) in (list, tuple):
            return tuple(map(of, part))
        if isinstance(part, Choice | Entries):
            return type(part), *map(of, part)
        if isinstance(part, slice):
            return slice, of((part.start, part.stop, part.step))
        if isinstance(part, dict):
            return tuple((key, of(value)) for key, value in part.items() if value is not False)
        if isinstance(part, np.ndarray) and part.dtype.kind in "biufc":
            size += part.nbytes
            if size > _LARGEST:
                raise _UnknownError
            return part.dtype.str, part.shape, part.tobytes()
        if sparse.issparse(part):
            entries = cast(sparse.coo_array, part).tocoo()
            return entries.shape, of([entries.data, *entries.coords])
        if part is theta:
            return theta.shape
        ours = type(part).__module__.startswith("cvxpy.") and isinstance(part, _PARTS)
        if not ours or isinstance(part, cp.Variable | cp.FiniteSet):
            raise _UnknownError
        if hasattr(part, "approx_error") and np.max(part.approx_error) > 1e-9:
            raise _UnknownError  # it must be compiled each time, as that gives a warning
        if id(part) in seen:
            return seen[id(part)]
        seen[id(part)] = len(seen)
        state = vars(part).items()
        return type(part), *(
            (k, of(v)) for k, v in state if k not in _IDLE and "__cache__" not in k
        )

    try:
        return theta.shape, of(rules)
    except (_UnknownError, RecursionError):
        return None
