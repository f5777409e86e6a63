"""Pairs whose dependence is that they tend to have the same letter, such as two regions.

Such a pair is held to one parameter. Spread over all the cells of a large table, the same evidence
would be lost in their noise.
"""

import numpy as np

from grise.data.measured import Measured
from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.learners.selection.proposals import rough_z
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.scopes import orders_of, unpacked
from grise.utils.arrays import Floats

_SHARED = 6  # letters in common, from which a table has 25 times the parameters of this form
_CLEAR = 3.5  # the z-score of the agreement, which one independent pair in 2,000 reaches
_REST = 3.0  # the z-score from which the rest of the table matters too


def same_letter_spans(data: Samples, coordinates: Coordinates) -> dict[Columns, Floats]:
    """The pairs whose own tables have this form, each with its one column in `Coordinates`."""
    family, alphabets = coordinates.family, list(data.variables.values())
    lettered = [len(a) >= _SHARED and not isinstance(a, Measured) for a in alphabets]
    wide = np.append(lettered, True)[family.members].all(axis=1)
    spans: dict[Columns, Floats] = {}
    for u, v in unpacked(family.members[wide & (orders_of(family.members) == 2)]):
        same = np.array([[a == b for b in alphabets[v]] for a in alphabets[u]], dtype=float)
        is_whole = coordinates.size((u, v)) == (len(same) - 1) * (len(same.T) - 1)
        if same.sum() < _SHARED or not is_whole:
            continue
        trend = None
        if data.variables.is_ordered(u) and data.variables.is_ordered(v):
            trend = np.outer(coordinates.contrasts[u][:, 0], coordinates.contrasts[v][:, 0])
        if _only_agrees(_counts(data, u, v), same, trend):
            column = coordinates.coefficients((u, v), same)
            spans[u, v] = column / np.linalg.norm(column)
    return spans


def _counts(data: Samples, u: int, v: int) -> Floats:
    """A pair's table of counts, in the rows that have both."""
    rows, columns = data.variables.shape((u, v))
    cells = data.codes[:, u].astype(np.uint16) << 8 | data.codes[:, v]
    seen = np.maximum(data.codes[:, u], data.codes[:, v]) != MISSING
    counts = np.bincount(cells[seen], data.weights[seen], 256 * rows)
    return np.asarray(counts.reshape(rows, 256)[:, :columns], dtype=float)


def _only_agrees(counts: Floats, same: Floats, trend: Floats | None) -> bool:
    """Whether the letters clearly agree or avoid each other, and the table shows nothing else."""
    agreement = _score(counts, same)
    if agreement < _CLEAR**2 or (trend is not None and _score(counts, trend) > agreement):
        return False
    expected = np.outer(counts.sum(axis=1) > 0, counts.sum(axis=0) > 0).astype(float)
    for _ in range(30):  # iterative proportional fitting
        for cells in (same > 0, same == 0):
            expected[cells] *= counts[cells].sum() / max(expected[cells].sum(), 1e-300)
        for axis in (0, 1):
            sums = expected.sum(axis, keepdims=True).clip(1e-300)
            expected *= counts.sum(axis, keepdims=True) / sums
    # Pearson's statistic. The damping keeps one row in a cell that is nearly empty from ruling it.
    statistic = np.sum((counts - expected) ** 2 / (expected + 0.25))
    freedom = np.sum(expected / (expected + 0.25)) * np.prod(1 - 1 / np.array(counts.shape))
    return bool(rough_z(statistic, freedom) < _REST)


def _score(counts: Floats, pattern: Floats) -> float:
    """The chi-squared score statistic of one pattern of log-potentials, against independence."""
    n = max(counts.sum(), 1e-300)
    rows, columns = counts.sum(axis=1) / n, counts.sum(axis=0) / n
    centred = pattern - rows @ pattern
    centred -= (centred @ columns)[:, None]
    return float(np.sum(counts * centred) ** 2 / max(n * rows @ centred**2 @ columns, 1))
