"""Paragraphs and tables, as plain text, HTML or Markdown."""

from collections.abc import Container, Sequence
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jinja2

Rows = Sequence[Sequence[str]]
Blocks = list[str | Rows]  # paragraphs and tables


def printable(text: object) -> str:
    """Text on one line, with control characters escaped so that a terminal ignores them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def table(rows: Rows) -> str:
    """A plain-text table, with the first column aligned left and the others aligned right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )


def as_text(blocks: Blocks) -> str:
    """Paragraphs and tables for a terminal."""
    return "\n\n".join(block if isinstance(block, str) else table(block) for block in blocks)


def as_html(blocks: Blocks) -> str:
    """Paragraphs and tables for a browser, with users' text escaped."""
    return templates().get_template("blocks.html").render(blocks=blocks)


@cache
def templates() -> "jinja2.Environment":
    """The HTML templates in `grise/templates`, which escape every value."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("grise"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


class Reported:
    """A result that shows its `_report`, in a terminal or a notebook."""

    def _report(self) -> Blocks:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html(self._report())

    def __repr__(self) -> str:
        return as_text(self._report())


def markdown_table(rows: Rows) -> str:
    """A Markdown table from a header and rows. Short rows are padded, and nothing is escaped."""
    cells = [[*row, *[""] * (len(rows[0]) - len(row))] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def label(clique: Sequence[str], directed: bool = False) -> str:
    """A clique as "a -- b", or as an arrow into its last variable."""
    if directed:
        return f"{', '.join(map(printable, clique[:-1]))} -> {printable(clique[-1])}"
    return " -- ".join(map(printable, clique))


def unlike(name: str, taken: Container[str]) -> str:
    """A name for a column of our own, with underscores after it if a variable has that name."""
    while name in taken:
        name += "_"
    return name


def some(names: Sequence[str], most: int = 4, separator: str = ", ") -> str:
    """The first few names, and a count of the rest."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return separator.join(map(printable, names[:most])) + more
