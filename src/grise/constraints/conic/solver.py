"""One call of Clarabel. Its answer is approximate, and nothing rests on its status."""

from collections.abc import Callable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from grise.constraints.conic.form import ConicSet
from grise.utils.arrays import Floats


class Solution(NamedTuple):
    """A primal point x = (theta, u), and multipliers z for the rows."""

    x: Floats
    z: Floats
    error: float  # the solver's own estimate. It is infinite if there is no point
    infeasible: bool


def solve(
    form: ConicSet,
    cost: Floats,
    hessian: Any = None,
    origin: Floats | None = None,
    *,
    tol: float = 1e-10,
    longest: float = 0.99,
) -> Solution:
    """Minimise cost @ d + d @ hessian @ d / 2 over x = origin + d. Short arguments end in zeros."""
    cost = _padded(cost, form.width)
    start = np.zeros(form.width) if origin is None else _padded(origin, form.width)
    entries = sparse.coo_array((0, 0) if hessian is None else hessian)
    padded = sparse.coo_array((entries.data, entries.coords), (form.width, form.width))
    upper = sparse.triu(padded, format="csc")
    A, b = form.to_native @ form.A, form.to_native @ (form.b - form.A @ start)
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    settings.max_step_fraction = longest
    cones = [cone.native() for cone in form.cones]
    answer = unless_it_panics(
        lambda: clarabel.DefaultSolver(upper, cost, sparse.csc_array(A), b, cones, settings).solve()
    )
    if answer is None:
        return Solution(start, np.zeros(len(form.b)), np.inf, False)
    d, s, z, status = np.array(answer.x), np.array(answer.s), np.array(answer.z), str(answer.status)
    error = float(np.max([answer.r_prim, answer.r_dual, abs(s @ z)]))
    usable = "Infeasible" not in status and np.isfinite([error, d.sum(), z.sum()]).all()
    return Solution(
        start + d, form.to_native.T @ z, error if usable else np.inf, "PrimalInfeasible" in status
    )


def unless_it_panics(call: Callable[[], Any]) -> Any:
    """The result of a call of Clarabel, or None if that fails one of its own assertions.

    It can do so on a power cone of more than three rows. The exception has no importable class.
    """
    try:
        return call()
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        return None


def _padded(vector: Floats, size: int) -> Floats:
    return np.append(vector, np.zeros(size - len(vector)))
