"""Equilibration: rewriting a set so that its rows and auxiliary variables are in theta's units.

A solver's tolerances are absolute, so it would ignore 1e-9 theta <= 0 and misjudge theta = 1e9 u.
Every factor here is a power of two, so that scaling adds no rounding error.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from grise.constraints.conic.form import ConicSet
from grise.utils.arrays import Floats, block_diagonal

_CONSTANTS = 1e-3  # the weight of b in the fit: it decides only what A leaves open
_LARGEST_CONSTANT = 64  # a row whose constant is larger is scaled down, as it is far from binding
_REFITS = 12


def equilibrated(form: ConicSet) -> tuple[ConicSet, sparse.csr_array, Floats]:
    """The same set with coefficients near 1, the map applied to its rows, the columns' units."""
    if not len(form.b):
        return form, sparse.csr_array((0, 0)), np.ones(form.width)
    exponents, auxiliaries = _exponents(form)
    rows = block_diagonal(cone.rescaling(part) for cone, part in form.split(exponents))
    units = np.append(np.ones(form.size), 2.0**auxiliaries)
    A = rows @ form.A @ sparse.diags_array(units)
    form, last = with_unit_rows(replace(form, A=A, b=rows @ form.b))
    return form, sparse.csr_array(last @ rows), units


def with_unit_rows(form: ConicSet) -> tuple[ConicSet, Any]:
    """The same set with each constraint's largest entry near 1, and the map applied to its rows."""
    sizes = np.maximum(_largest(form.A), np.abs(form.b) / _LARGEST_CONSTANT)
    peaks = np.zeros(len(sizes))
    np.maximum.at(peaks, form.groups, sizes)
    rows = sparse.diags_array(2.0 ** -np.rint(np.log2(np.where(peaks > 0, peaks, 1)))[form.groups])
    return replace(form, A=sparse.csr_array(rows @ form.A), b=rows.diagonal() * form.b), rows


def _exponents(form: ConicSet) -> tuple[Floats, Floats]:
    """Exponents for the rows and the auxiliary columns, by least squares on the logarithms.

    That is Curtis and Reid's method, whose result does not depend on the scales that the user
    wrote. A row's largest coefficient of theta stands for all of them, and is not rescaled.
    """
    anchors = np.column_stack([_largest(form.A[:, : form.size]), form.b])
    entries = sparse.coo_array(sparse.hstack([sparse.coo_array(anchors), form.A[:, form.size :]]))
    entries.eliminate_zeros()
    scalings = block_diagonal(cone.scalings() for cone in form.cones)
    own_column = sparse.eye_array(entries.shape[1], format="csr")[entries.col][:, 2:]
    design = sparse.csr_array(sparse.hstack([scalings[entries.row], own_column]))
    logs, weights = np.log2(np.abs(entries.data)), np.where(entries.col == 1, _CONSTANTS, 1.0)
    fit, relief = np.zeros(design.shape[1]), np.ones(len(logs))
    for _ in range(_REFITS):
        weighted = design.T @ sparse.diags_array(weights * relief)
        normal = weighted @ design + 1e-10 * sparse.eye_array(len(fit))
        fit, before = np.atleast_1d(spsolve(sparse.csc_array(normal), -(weighted @ logs))), fit
        if np.abs(fit - before).max() < 0.25:
            break
        # Tiny coefficients, such as rounding errors, are harmless. They must not pull the rest up.
        relief = 1 / (1 + np.minimum(design @ fit + logs, 0) ** 2 * (entries.col > 1))
    rows, auxiliaries = np.split(np.rint(fit), [scalings.shape[1]])
    return scalings @ rows, auxiliaries


def _largest(matrix: Any) -> Floats:
    """Each row's largest magnitude."""
    entries, largest = sparse.coo_array(matrix), np.zeros(matrix.shape[0])
    np.maximum.at(largest, entries.row, np.abs(entries.data))
    return largest
