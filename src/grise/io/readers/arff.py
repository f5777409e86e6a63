"""Weka's ARFF files."""

import html
import io
import re

from grise.io.options import Options
from grise.io.readers.libraries import parsing
from grise.io.table import Table, of_columns
from grise.io.text import decoded
from grise.utils.disk import Stream
from grise.utils.errors import InputError

_START = re.compile(rb"(?i)(\xef\xbb\xbf)?(?>\s*%.*\n)*+\s*+@relation\s")
_QUOTED = re.compile(r"""(['"])((?:\\.|(?!\1)[^\\\n])*+)\1""")


def recognises(head: bytes, _: Stream) -> bool:
    return bool(_START.match(head))


def read(file: Stream, options: Options) -> Table:
    from scipy.io import arff

    # scipy stumbles on quotes, spaces and other scripts, so it gets those as HTML's codes.
    lines = [line.strip() for line in decoded(file.read()).splitlines()]
    text = "\n".join(line for line in lines if line[:1] not in ("", "%")).replace("&", "&amp;")
    text = _QUOTED.sub(lambda found: _coded(re.sub(r"\\(.)", r"\1", found[2])), text)
    text = re.sub(r"[ \t]*,[ \t]*", ",", text).encode("ascii", "xmlcharrefreplace").decode()
    head, *body = re.split(r"(?im)^@data[ \t]*$", text, maxsplit=1)
    rows = [line.split(",") for line in "".join(body).split("\n") if line]
    if any(row[0].startswith("{") for row in rows):
        raise InputError("it is a sparse ARFF file: save it as a dense one, or as CSV")
    with parsing("an ARFF file"):
        found, about = arff.loadarff(
            io.StringIO(f"{_all_nominal(head, rows)}\n@data{''.join(body)}\n")
        )
    columns = []
    for name in about.names():
        cells = found[name].tolist()
        if found[name].dtype.kind == "S":
            texts = {
                cell: None if cell == b"?" else html.unescape(cell.decode()) for cell in set(cells)
            }
            cells = list(map(texts.get, cells))
        columns.append((html.unescape(name), cells))
    return of_columns(columns, options)


def _coded(text: str) -> str:
    return re.sub(r"[\s,'\"{}%?]", lambda found: f"&#{ord(found[0])};", text) or "?"


def _all_nominal(head: str, rows: list[list[str]]) -> str:
    """The header with strings and dates, which scipy lacks or mangles, declared as nominal."""
    lines = head.split("\n")
    places = [k for k, line in enumerate(lines) if line.lower().startswith("@attribute")]
    if odd := [row for row in rows if len(row) != len(places)]:
        raise InputError(f"it declares {len(places)} attributes, and a row has {len(odd[0])} cells")
    for column, k in enumerate(places):
        if found := re.match(r"(?i)(\S+\s+\S+\s+)(string|date)\b", lines[k]):
            lines[k] = f"{found[1]}{{{','.join({row[column] for row in rows} | {'?', '-'})}}}"
    return "\n".join(lines)
