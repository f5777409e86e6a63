"""Multipliers that cancel on the auxiliary variables exactly, and not just to rounding error."""

from fractions import Fraction

import numpy as np
from scipy import sparse

from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.repair import into_dual
from grise.core.utils.arrays import Floats


def exactly_valid(form: ConicSet, z: Floats) -> list[float | Fraction]:
    """Valid multipliers, with one for each auxiliary variable solved for in fractions.

    It is Gaussian elimination. Each pivot is the largest term of its equation, so it changes only
    in its last digits. Should that take it out of its cone, all multipliers are dropped.
    """
    exact = {row: Fraction(z[row]) for row in np.flatnonzero(z).tolist()}
    columns = sparse.csr_array(form.A[:, form.size :].T)
    ends = columns.indptr
    equations = [  # {row: coefficient}, which times the multipliers must sum to zero
        {r: Fraction(a) for r, a in zip(rows.tolist(), values, strict=True) if a and r in exact}
        for rows, values in zip(
            np.split(columns.indices, ends), np.split(columns.data, ends), strict=True
        )
    ]
    equations.sort(key=len, reverse=True)  # the shortest first, to keep them sparse
    solved = []
    while equations:
        if not (equation := equations.pop()):
            continue
        pivot = max(equation, key=lambda row: abs(float(equation[row]) * z[row]))
        solved.append((pivot, equation))
        for other in (other for other in equations if pivot in other):
            ratio = other[pivot] / equation[pivot]
            for row, a in equation.items():
                other[row] = other.get(row, 0) - ratio * a
                if not other[row]:
                    del other[row]
    found: list[float | Fraction] = z.tolist()
    for pivot, equation in reversed(solved):
        exact[pivot] -= sum(a * exact[row] for row, a in equation.items()) / equation[pivot]
        found[pivot] = exact[pivot]
    rounded = np.array(found, dtype=float)
    stays = np.allclose(into_dual(form, rounded, margin=1e-14), rounded, rtol=2e-15, atol=0)
    return found if stays else [0.0] * len(z)
