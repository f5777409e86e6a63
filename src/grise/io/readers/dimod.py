"""dimod's sample sets, as JSON from `SampleSet.to_serializable`."""

import json
import re

import numpy as np

from grise.data.containers import OCCURRENCES
from grise.io.options import Options
from grise.io.readers.libraries import parsing
from grise.io.tables.table import Table, of_columns
from grise.utils.disk import Stream


def recognises(head: bytes, file: Stream) -> bool:
    if not head.lstrip().startswith(b"{"):
        return False
    return bool(re.search(rb'"type":\s*"SampleSet"', file.read()))


def read(file: Stream, options: Options) -> Table:
    with parsing("a sample set"):
        found = json.load(file)
        labels, cells = found["variable_labels"], np.array(found["sample_data"]["data"])
        if found.get("sample_packed", True):  # 32 bits to a word, from the lowest up
            bits = np.unpackbits(cells.astype("<u4").view(np.uint8), axis=1, bitorder="little")
            cells = bits[:, : len(labels)].astype(np.int8)
            cells = 2 * cells - 1 if found["variable_type"] == "SPIN" else cells
        names = [tuple(label) if isinstance(label, list) else label for label in labels]
        columns = list(zip(names, cells.T, strict=True))
        columns.append((OCCURRENCES, found["vectors"][OCCURRENCES]["data"]))
    return of_columns(columns, options)
