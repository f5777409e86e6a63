"""Samples as CSV."""

from typing import TextIO

import numpy as np

from grise.data.design import are_whole
from grise.data.samples import Samples
from grise.io.cells import parse
from grise.io.grid import NAMES_BELOW
from grise.utils.cells import csv_line
from grise.utils.errors import DataWarning, warn


def write_table(samples: Samples, file: TextIO) -> None:
    """Write samples under a header. Any weights go first, in a column named count."""
    weighted, label = bool((samples.weights != 1).any()), "count"
    while label in samples.variables:
        label += "_"
    if samples.design.sampling and are_whole(samples.weights[samples.weights > 0]):
        warn(
            "the file cannot say that its whole weights are sampling weights: read it with "
            f"--weights {label} --weighting sampling",
            DataWarning,
        )
    names = [label] * weighted + list(samples.variables)
    letters = {letter for alphabet in samples.variables.values() for letter in alphabet}
    if any(not isinstance(cell := parse(name), str) or cell in letters for name in names):
        file.write(NAMES_BELOW + "\n")
    file.write(csv_line(names) + "\n")
    cells = [
        np.array([csv_line([x]) for x in (*a, None)], object) for a in samples.variables.values()
    ]
    for start in range(0, len(samples), 4096):
        rows = slice(start, start + 4096)
        columns = [
            c.take(codes, mode="clip")
            for c, codes in zip(cells, samples.codes[rows].T, strict=True)
        ]
        weights = [[f"{w:.17g}" for w in samples.weights[rows].tolist()]] if weighted else []
        file.writelines(",".join(row) + "\n" for row in zip(*weights, *columns, strict=True))
