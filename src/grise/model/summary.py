"""The parts of a printed summary that models and fits share."""

from collections.abc import Callable

from grise.data.variables import Variables
from grise.model.basis.theta import Theta
from grise.model.edges import Edge
from grise.model.tables import in_order, table_of
from grise.utils.errors import counted, whole
from grise.utils.text import Blocks, Rows, label, printable, some


def alphabet_lines(variables: Variables) -> str:
    """A line for each distinct alphabet, with the variables that have it."""
    sharing: dict[str, list[str]] = {}
    for (name, alphabet), ranks in zip(variables.items(), variables.ranks, strict=True):
        letters = [printable(letter) for letter in alphabet]
        if len(alphabet) == 2 and alphabet != (-1, 1):
            letters = [f"{letters[0]} (spin -1)", f"{letters[1]} (spin +1)"]
            letters = [" > ".join(letters)] if ranks == (1, 0) else letters  # as trends take them
        elif ranks and (ranks != tuple(sorted(ranks)) or isinstance(alphabet[0], str)):
            letters = [" < ".join(letter for _, letter in sorted(zip(ranks, letters, strict=True)))]
        sharing.setdefault(", ".join(letters), []).append(name)
    return "\n".join(f"Letters of {some(names)}: {text}" for text, names in sharing.items())


def clique_blocks(
    theta: Theta, edges: list[Edge], inner: list[Edge], tables: int, most: int | None = None
) -> Blocks:
    """Summary blocks: the first `most` cliques, the `inner` terms, and a few cliques' tables."""
    variables = theta.family.variables
    unsigned = [edge["clique"] for edge in edges if edge["sign"] is None]
    shown = unsigned[: whole("tables", tables, 0)]
    if not edges:
        return ["No cliques of two or more variables: in this model they are all independent."]
    blocks = _listed(counted(len(edges), "clique"), edges, most)
    if inner:
        blocks += _listed(f"{counted(len(inner), 'term')} inside those", inner, most)
    joined = {name for edge in edges for name in edge["clique"]}
    if alone := [name for name in variables if name not in joined]:
        blocks.append(f"Without edges: {some(alone, 20)}")
    if shown:
        share = "" if shown == unsigned else f" the strongest {len(shown)} of"
        blocks.append(
            f"The tables behind{share} the {counted(len(unsigned), 'clique')} with no sign. "
            "Letters with a + favour each other."
        )
    return [
        *blocks,
        *(
            in_order(table_of(theta, variables.columns(clique)), variables)._rows()
            for clique in shown
        ),
    ]


def _listed(heading: str, edges: list[Edge], most: int | None) -> Blocks:
    first = edges[:most]
    rest = [f"The other {len(edges) - len(first):,} are weaker."] * (len(first) < len(edges))
    return [edge_table(heading, first), *rest]


def edge_table(heading: str, edges: list[Edge]) -> Rows:
    """A table with a row for each edge, and a column for each statistic that any edge has."""
    formats: dict[str, Callable[[float], str]] = {
        "sign": lambda sign: "+" if sign > 0 else "-",
        "trend": lambda trend: "rises" if trend > 0 else "falls",
        "effect": "{:.3f}".format,
        "strength": "{:.3f}".format,
        "stderr": "{:.3f}".format,
        "doubt": lambda doubt: f"{doubt:.2f}" if doubt >= 0.005 else "<0.01",
    }
    keys = [key for key in formats if any(edge.get(key) is not None for edge in edges)]
    if "trend" in keys and all(edge["trend"] in (None, edge["sign"]) for edge in edges):
        keys.remove("trend")  # it would repeat the sign
    return [
        [heading, *keys],
        *(
            [label(edge["clique"]), *("" if edge[k] is None else formats[k](edge[k]) for k in keys)]
            for edge in edges
        ),
    ]
