"""Saving and loading, in the format that a file's name or content picks."""

import os
import re
from collections.abc import Callable

from grise.core.data.samples import Samples
from grise.core.model.model import Model, as_model
from grise.core.results.fit import Fit
from grise.core.utils import disk
from grise.core.utils.errors import InputError, one_of, positive
from grise.io import edges, matrix, native, uai
from grise.io.tables import write_table


def _of_model(write: Callable[[Model], str]) -> Callable[[Model | Fit], str]:
    return lambda source: write(as_model(source))


FORMATS: dict[str, tuple[str, Callable[[Model | Fit], str]]] = {  # each with its ending
    "json": (".json", _of_model(native.write)),
    "uai": (".uai", _of_model(uai.write)),
    "matrix": (".matrix.csv", _of_model(matrix.write)),
    "graphml": (".graphml", edges.graphml),
    "edges": (".csv", edges.edge_list),
}
_FOREIGN = (".bif", ".dot", ".gexf", ".gml", ".npy", ".parquet", ".pkl", ".tsv", ".xls", ".xlsx")


def format_of(path: disk.Location) -> str | None:
    """The format that a name stands for, if any."""
    with disk.about(path):
        name = os.fspath(path).lower().removesuffix(".gz").removesuffix(".zip")
    return next((format for format, (ending, _) in FORMATS.items() if name.endswith(ending)), None)


def check_ending(path: disk.Location, samples: bool) -> None:
    """Refuse a name that promises another format than the one that would be written."""
    named = format_of(path)
    if os.fspath(path).lower().endswith(_FOREIGN) or (samples and named not in (None, "edges")):
        endings = ".csv" if samples else ", ".join(ending for ending, _ in FORMATS.values())
        raise InputError(
            f"{path}: {'samples' if samples else 'models'} can be saved only as {endings}"
        )


def save(model: Model | Fit | Samples, path: disk.Location, format: str | None = None) -> None:
    """Write a model or a fit, whole or not at all. Samples are written as CSV.

    The name picks the format, unless `format` does: "json" (.json or any other name), from which
    `load` gives the model back exactly; "uai" (.uai); "matrix" (.matrix.csv); "graphml"
    (.graphml); or "edges" (.csv).
    """
    if not isinstance(model, Model | Fit | Samples):
        raise InputError(f"save(model, path) needs a Model, a Fit or Samples first, not {model!r}")
    _, write = FORMATS[one_of("format", format or format_of(path) or "json", FORMATS)]
    if format is None:
        check_ending(path, isinstance(model, Samples))
    with disk.writing(path) as file:
        try:
            if isinstance(model, Samples):
                write_table(model, file)
            else:
                file.write(write(model))
        except UnicodeError as error:
            raise InputError(f"a name or a letter is not valid text: {error}") from None


def load(path: disk.Location, floor: float | None = None) -> Model:
    """Read a model: our JSON, a UAI file, or a coupling matrix in CSV. Nothing in it is run.

    `floor` takes the place of a UAI file's entries of zero, which are otherwise refused.
    """
    floor, named = None if floor is None else positive("floor", floor), format_of(path)
    with disk.about(path):
        content = disk.read(path)
        start = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        if start.startswith((b"{", b"[")):
            return native.read(content)
        if named == "uai" or re.match(rb"(?i)\s*(MARKOV|BAYES)\s", re.sub(rb"#.*", b"", start)):
            return uai.read(content, floor)
        if named == "graphml" or start.startswith(b"source,target,"):
            raise InputError("not a model file: a graph alone does not hold the whole model")
        return native.read(content) if named == "json" else matrix.read(content)
