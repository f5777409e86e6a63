"""The parts of a printed summary that models and fits share."""

from collections.abc import Callable

from grise.core.basis.theta import Theta, support
from grise.core.data.variables import Variables
from grise.core.model.tables import Edge, edge_of, table_of
from grise.core.utils.errors import counted, whole
from grise.core.utils.text import Blocks, Rows, label, printable, some


def alphabet_lines(variables: Variables) -> str:
    """A line for each distinct alphabet, with the variables that have it."""
    sharing: dict[str, list[str]] = {}
    for name, alphabet in variables.items():
        letters = [printable(letter) for letter in alphabet]
        if len(alphabet) == 2 and alphabet != (-1, 1):
            letters = [f"{letters[0]} (spin -1)", f"{letters[1]} (spin +1)"]
        sharing.setdefault(", ".join(letters), []).append(name)
    return "\n".join(f"Letters of {some(names)}: {text}" for text, names in sharing.items())


def clique_blocks(theta: Theta, edges: list[Edge], tables: int) -> Blocks:
    """Summary blocks: the cliques by strength, their sub-terms, and a few cliques' tables."""
    variables = theta.family.variables
    unsigned = [edge["clique"] for edge in edges if edge["sign"] is None]
    shown = unsigned[: whole("tables", tables, 0)]
    if not edges:
        return ["No cliques of two or more variables: in this model they are all independent."]
    blocks: Blocks = [edge_table(counted(len(edges), "clique"), edges)]
    inner = [s for s in support(theta).scopes if len(s) > 1]
    if inner := sorted(set(inner) - {edge["clique"] for edge in edges}):
        parts = sorted((edge_of(theta, s) for s in inner), key=lambda edge: -edge["strength"])
        blocks.append(edge_table(f"{counted(len(inner), 'term')} inside those", parts))
    joined = {name for edge in edges for name in edge["clique"]}
    if alone := [name for name in variables if name not in joined]:
        blocks.append(f"Without edges: {some(alone, 20)}")
    if shown:
        share = "" if shown == unsigned else f" the strongest {len(shown)} of"
        blocks.append(
            f"The tables behind{share} the {counted(len(unsigned), 'clique')} with no sign. "
            "Letters with a + favour each other."
        )
    return [*blocks, *(table_of(theta, variables.columns(clique))._rows() for clique in shown)]


def edge_table(heading: str, edges: list[Edge]) -> Rows:
    """A table with a row for each edge, and a column for each statistic that any edge has."""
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
