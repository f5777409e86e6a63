"""Weka's ARFF files: dense or sparse, with any weights of rows.

scipy's reader and liac-arff each fail on some of what Weka writes, and the format is small.
"""

import re

from grise.io.options import Options
from grise.io.tables.table import Table, of_columns
from grise.io.text import decoded
from grise.utils import memory
from grise.utils.disk import Stream
from grise.utils.errors import InputError

_START = re.compile(rb"(?i)(\xef\xbb\xbf)?(?>\s*%.*\n)*+\s*+@relation\s")
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+"|%.*|[{}]|[^\s,{}%]+""")


def recognises(head: bytes, _: Stream) -> bool:
    return bool(_START.match(head))


def read(file: Stream, options: Options) -> Table:
    lines = enumerate(decoded(file.read(), options.encoding).split("\n"), 1)
    tokens = ((number, [x for x in _TOKEN.findall(line) if x[0] != "%"]) for number, line in lines)
    statements = ((number, own) for number, own in tokens if own)
    names, zeros = [], []  # a sparse row leaves out the number 0, or an attribute's first letter
    for number, (keyword, *rest) in statements:
        if keyword.lower() == "@data":
            break
        if keyword.lower() == "@attribute":
            if len(rest) < 2 or rest[1].lower() == "relational":
                raise InputError(
                    f"the attribute in line {number} has no type that a table can hold"
                )
            names.append(_text(rest[0]))
            zeros.append(rest[2] if rest[1] == "{" and len(rest) > 2 else "0")
    body = list(statements)
    memory.require(8 * len(body) * len(names), "this table", "Save fewer columns or rows")
    rows = [_row(number, own, zeros) for number, own in body]
    cells = [list(map(_text, column)) for column in zip(*rows, strict=True)]
    if not cells or set(cells[-1]) == {"1"}:
        return of_columns(zip(names, cells[:-1], strict=False), options)
    table = of_columns(zip(["{weight}", *names], [cells[-1], *cells[:-1]], strict=True), options)
    return table._replace(weight="{weight}")


def _row(line: int, tokens: list[str], zeros: list[str]) -> list[str]:
    """A row's cells, and then its weight."""
    weight = "1"
    if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
        tokens, weight = tokens[:-3], tokens[-2]
    if tokens[0] == "{" and tokens[-1] == "}" and len(tokens) % 2 == 0:
        given = dict(zip(tokens[1:-1:2], tokens[2::2], strict=True))
        tokens = [given.pop(str(place), zero) for place, zero in enumerate(zeros)] + list(given)
    if len(tokens) != len(zeros):
        raise InputError(f"it declares {len(zeros)} attributes, and line {line} has {len(tokens)}")
    return [*tokens, weight]


def _text(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] and token[0] in "'\""
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if quoted else token
