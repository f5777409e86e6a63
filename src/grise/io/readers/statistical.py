"""The files of SPSS, Stata and SAS, with their value labels and declared missing values."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from grise.data.columns import Column, as_column
from grise.data.variables import Letter, as_letter, sorted_letters
from grise.io.options import Options
from grise.io.readers.libraries import needed, parsing
from grise.io.tables.table import Table, of_columns
from grise.utils.disk import Stream, rewound
from grise.utils.errors import DataWarning, listing, warn

_KINDS = [  # (its first bytes, pyreadstat's function, the kind, its extra)
    (rb"\$FL[23]@", "read_sav", "an SPSS file", "spss"),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0", "read_dta", "a Stata file", "stata"),
    (rb"\0{12}\xc2\xea\x81\x60", "read_sas7bdat", "a SAS file", "sas"),
    (rb"HEADER RECORD\*{7}LIB", "read_xport", "a SAS transport file", "sas"),
]


def recognises(head: bytes, _: Stream) -> bool:
    return any(re.match(start, head) for start, *_ in _KINDS)


def read(file: Stream, options: Options) -> Table:
    head = file.read(64)
    function, kind, extra = next(rest for start, *rest in _KINDS if re.match(start, head))
    pyreadstat = needed("pyreadstat", kind, extra)
    with parsing(kind):  # declared missing values come as None or NaN
        found, about = getattr(pyreadstat, function)(rewound(file), output_format="dict")
    columns, labelled, partly = {}, set(), list[str]()
    for name, cells in found.items():
        column, labels = as_column(name, cells), about.variable_value_labels.get(name, {})
        labels = {as_letter(code): text.strip() for code, text in labels.items() if text.strip()}
        codes = sorted_letters(letter for letter in column.letters if letter not in (None, ""))
        if labels and all(code in labels for code in codes):
            measure = about.variable_measure.get(name)
            column = _labelled(column, {code: labels[code] for code in codes}, measure, options)
            labelled.add(name)
        elif inner := [code for code in codes if code in labels]:
            partly.append(f"{name} ({', '.join(f'{c} = {labels[c]}' for c in inner[:3])})")
        columns[name] = column
    if partly:
        warn(
            f"only some values have labels in {listing(partly)}, so the numbers are kept. If one "
            "marks a missing answer, say so with --na",
            DataWarning,
        )
    return of_columns(columns.items(), options)._replace(labelled=labelled)


def _labelled(
    column: Column, labels: Mapping[Letter, str], measure: str | None, options: Options
) -> Column:
    """The column with its labels, in the order of their codes. `na` may name a code or a label."""
    uses = Counter(labels.values())
    texts: dict[Any, str] = {
        code: text if uses[text] == 1 else f"{text} ({code})"
        for code, text in labels.items()
        if str(code) not in options.na
    }
    letters, scale = list(map(texts.get, column.letters)), list(texts.values())
    if scale == sorted(scale) and measure != "ordinal":
        return Column(letters, column.picks)  # alphabetical codes say nothing of an order
    return Column(letters, column.picks, scale, None if measure == "nominal" else scale)
