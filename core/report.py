"""Fits and models as text for people."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from grise.core.arrays import Floats
from grise.core.errors import counted, whole
from grise.core.theta import support
from grise.core.variables import Alphabet, Scope

if TYPE_CHECKING:
    from grise.core.fit import Fit
    from grise.core.model import Model

Rows = Sequence[Sequence[str]]
Blocks = list[str | Rows]  # paragraphs and tables

_REJECTED = 5


def printable(text: object) -> str:
    """Users' text on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def table(rows: Rows) -> str:
    """Columns lined up: the first on the left, the rest on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )


def as_text(blocks: Blocks) -> str:
    return "\n\n".join(block if isinstance(block, str) else table(block) for block in blocks)


def as_html(blocks: Blocks) -> str:
    """The same for a browser, with users' text escaped."""

    def rendered(block: str | Rows) -> str:
        if isinstance(block, str):
            return f"<p>{'<br>'.join(map(escape, block.splitlines()))}</p>"
        lines = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for tag, row in zip(chain(["th"], repeat("td")), block, strict=False)
        ]
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"

    # The classes keep Jupyter from reading $...$ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(rendered, blocks))}</div>'


def markdown_table(rows: Rows) -> str:
    """A header and rows of our own text. Short rows are filled out."""
    cells = [[*row, *[""] * (len(rows[0]) - len(row))] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def label(clique: Scope) -> str:
    return " -- ".join(map(printable, clique))


def some(names: Sequence[str], most: int = 4) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(printable, names[:most])) + more


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A scope's log-potentials with their labels. `numpy.asarray` gives the numbers."""

    alphabets: dict[str, Alphabet]
    values: Floats

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype)

    def _rows(self) -> Rows:
        *down, across = map(printable, self.alphabets)
        *sides, top = ([printable(letter) for letter in a] for a in self.alphabets.values())
        rows = [[f"{', '.join(down)} \\ {across}" if down else across, *top]]
        for cell in np.ndindex(self.values.shape[:-1]):
            letters = ", ".join(side[place] for side, place in zip(sides, cell, strict=True))
            rows.append([letters, *(f"{round(value, 2) + 0:+.2f}" for value in self.values[cell])])
        return rows

    def _repr_html_(self) -> str:
        return as_html([self._rows()])

    def __repr__(self) -> str:
        return table(self._rows())


def of_model(model: Model, tables: int) -> Blocks:
    """The variables, and the cliques by strength."""
    heading = f"Model of {counted(len(model.variables), 'variable')}, {model.family.basis} basis"
    return [f"{heading}\n{_alphabets(model)}", *_cliques(model, model.edges(), tables)]


def of_fit(fit: Fit, tables: int) -> Blocks:
    """What ran, what it found, and how far to trust it."""
    edges, notes = fit.edges(), fit._notes()
    blocks = [f"{fit._heading()}\n{_alphabets(fit.model)}", *_cliques(fit.model, edges, tables)]
    if not edges and (rejected := fit.rejected[:_REJECTED]):
        rows = [each._asdict() for each in rejected]
        blocks.append(_edge_table("nearest to being kept", rows))
    refused = [name for edge in edges if edge["stderr"] is None for name in edge["clique"]]
    reasons: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for name in refused if name in fit.stderr.refusals):
        reasons.setdefault(fit.stderr.refusals[name], []).append(name)
    notes += [f"No standard errors at {some(names)}: {why}." for why, names in reasons.items()]
    return [*blocks, "\n".join(notes)]


def of_terms(model: Model, convention: str) -> Rows:
    """Every parameter of a model of two-letter variables, in one convention."""
    heading = (
        "term, in spins -1 and +1" if convention == "spin" else "term, in 0 and 1 (the + letter)"
    )
    terms = model.terms(convention)
    return [[heading, "coefficient"], *([label(s), f"{c:+.3f}"] for s, c in terms.items())]


def rows_used(fit: Fit) -> str:
    return f"Rows: {fit.n_given:,.10g} given, {fit.n:,.10g} used"


def _alphabets(model: Model) -> str:
    sharing: dict[str, list[str]] = {}
    for name, alphabet in model.variables.items():
        letters = [printable(letter) for letter in alphabet]
        if len(alphabet) == 2 and alphabet != (-1, 1):
            letters = [f"{letters[0]} (spin -1)", f"{letters[1]} (spin +1)"]
        sharing.setdefault(", ".join(letters), []).append(name)
    return "\n".join(f"Letters of {some(names)}: {text}" for text, names in sharing.items())


def _cliques(model: Model, edges: list[dict[str, Any]], tables: int) -> Blocks:
    unsigned = [edge["clique"] for edge in edges if edge["sign"] is None]
    shown = unsigned[: whole("tables", tables, 0)]
    if not edges:
        return ["No cliques of two or more variables: in this model they are all independent."]
    blocks: Blocks = [_edge_table(counted(len(edges), "clique"), edges)]
    inner = [s for s in support(model.theta).scopes if len(s) > 1]
    if inner := sorted(set(inner) - {edge["clique"] for edge in edges}):
        parts = sorted(map(model._edge, inner), key=lambda edge: -edge["strength"])
        blocks.append(_edge_table(f"{counted(len(inner), 'term')} inside those", parts))
    joined = {name for edge in edges for name in edge["clique"]}
    if alone := [name for name in model.variables if name not in joined]:
        blocks.append(f"Without edges: {some(alone, 20)}")
    if shown:
        share = "" if shown == unsigned else f" the strongest {len(shown)} of"
        blocks.append(
            f"The tables behind{share} the {counted(len(unsigned), 'clique')} with no sign. "
            "Letters with a + favour each other."
        )
    return [*blocks, *(model.table(clique)._rows() for clique in shown)]


def _edge_table(heading: str, edges: list[dict[str, Any]]) -> Rows:
    formats: dict[str, Callable[[float], str]] = {
        "sign": lambda sign: "+" if sign > 0 else "-",
        "strength": "{:.3f}".format,
        "stderr": "{:.3f}".format,
        "doubt": lambda doubt: f"{doubt:.2f}" if doubt >= 0.005 else "<0.01",
    }
    keys = [key for key in formats if any(edge.get(key) is not None for edge in edges)]
    return [
        [heading, *keys],
        *(
            [label(edge["clique"]), *("" if edge[k] is None else formats[k](edge[k]) for k in keys)]
            for edge in edges
        ),
    ]
