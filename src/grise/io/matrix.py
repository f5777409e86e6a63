"""Ising models as the authors' Julia package saves them: couplings, and fields on the diagonal."""

import io

import numpy as np

from grise.data.texts import is_number, parse
from grise.data.variables import Variables
from grise.io.options import Options
from grise.io.readers.delimited import grid_in
from grise.io.tables.titles import framed
from grise.model.model import Model
from grise.utils.errors import DataWarning, InputError, warn


def read(content: bytes) -> Model:
    """Read a coupling matrix, as a model of the spins x0, x1, ..."""
    grid = framed(grid_in(io.BytesIO(content), Options())).grid.without_blank_rows()
    letters = [parse(text.replace(",", ".")) for text in grid.texts]  # no coupling is in thousands
    cells = grid.cells if grid.cells[:, -1].any() else grid.cells[:, :-1]  # trailing separators
    if (rows := len(cells)) != cells.shape[1]:
        raise InputError(
            "not a model file: it is not JSON or UAI, nor a square matrix with no header (it has "
            f"{rows:,} rows of {cells.shape[1]:,}). To learn from samples, use grise learn"
        )
    numbers = np.array([x if is_number(x) else np.nan for x in letters], dtype=float)[cells]
    if (bad := np.argwhere(np.isnan(numbers))).size:
        row, column = bad[0]
        raise InputError(
            f"a coupling matrix holds only numbers, but line {grid.lines[row]} has "
            f"{grid.row(row)[column]!r} in column {column + 1}"
        )
    if not (np.tril(numbers, -1).any() and np.triu(numbers, 1).any()):  # each coupling stands once
        numbers = np.where(numbers == 0, numbers.T, numbers)
    halves = numbers / 2
    if (apart := float(np.abs(halves - halves.T).max())) > 0:
        warn(
            f"the matrix differs from its transpose by up to {2 * apart:.2g}, so the two are "
            "averaged",
            DataWarning,
        )
    matrix, names = halves + halves.T, [f"x{k}" for k in range(rows)]
    terms = {
        tuple(dict.fromkeys((names[a], names[b]))): matrix[a, b]
        for a, b in np.argwhere(np.triu(matrix))
    }
    return Model.from_terms(terms, dict.fromkeys(names, (-1, 1)))


def check_fits_a_matrix(variables: Variables, order: int) -> None:
    """Refuse a model that is not pairwise, or has a variable of more than two letters."""
    if order > 2 or variables.sizes.max() > 2:
        raise InputError(
            "a coupling matrix holds only pairs of two-letter variables: use UAI or JSON"
        )


def write(model: Model) -> str:
    """The coupling matrix as CSV. The names are lost, and each variable's second letter is +1."""
    check_fits_a_matrix(model.variables, max(map(len, model.structure), default=1))
    matrix = np.zeros((len(model.variables),) * 2)
    for scope, coefficient in model.terms().items():
        columns = model.variables.columns(scope)
        matrix[columns[0], columns[-1]] = matrix[columns[-1], columns[0]] = coefficient
    return "".join(",".join(map(repr, row)) + "\n" for row in matrix.tolist())
