"""What `compare` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from grise.data.samples import observations
from grise.data.variables import Scope
from grise.fit import Fit
from grise.model.edges import direction_of, edges_of
from grise.utils.errors import counted
from grise.utils.text import Blocks, Reported, label, printable

LEVEL = 0.05  # the false discovery rate at which the report and the picture say that edges differ
_LEAST, _MOST = 5, 40  # cliques in the report


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(Reported):
    """The tests of two groups' networks, which `compare` returns.

    Print it for a report, and draw both networks with `grise.plot.groups`.

    Attributes
    ----------
    p_value : float
        The chance of a difference this large, if the groups had the same couplings.
    fits : tuple of Fit
        Each group's own fit, from `learn`.
    names : tuple of str
        The names of the groups.
    permutations : int
        The number of times that the samples were dealt to the groups anew.

    Examples
    --------
    >>> import grise
    >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
    >>> tied = grise.Samples(columns, weights=[300, 100, 100, 300])
    >>> result = grise.compare(tied, grise.Samples(columns, weights=[100] * 4), 99)
    >>> result.p_value, [len(fit.edges()) for fit in result.fits]
    (0.01, [1, 0])
    """

    p_value: float
    fits: tuple[Fit, Fit]
    names: tuple[str, str]
    permutations: int
    _tested: Mapping[Scope, Sequence[float]]  # the score, the p-value and the q-value

    def edges(self) -> list[dict[str, Any]]:
        """List every clique that was tested, the most different first.

        Returns
        -------
        list of dict
            `"p_value"` is for that `"clique"` alone. `"q_value"` allows for the others: of the
            cliques with q at most 0.05, about 5% or fewer are false. `"first"` and `"second"` are
            its effects in the groups' own fits, or 0 where it was not kept. `"first_sign"` and
            `"second_sign"` are its trends or signs there, or None.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> tied = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> (edge,) = grise.compare(tied, grise.Samples(columns, weights=[100] * 4), 99).edges()
        >>> edge["clique"], round(edge["first"], 2), edge["second"], edge["q_value"]
        (('a', 'b'), 0.55, 0.0, 0.01)
        """
        rows = {
            clique: {"clique": clique, "p_value": p, "q_value": q}
            | {"first": 0.0, "first_sign": None, "second": 0.0, "second_sign": None}
            for clique, (_, p, q) in sorted(self._tested.items(), key=lambda item: -item[1][0])
        }
        for key, fit in zip(("first", "second"), self.fits, strict=True):
            for edge in [*fit._edges, *edges_of(fit.theta, fit._frequencies, inner=True)]:
                rows[edge["clique"]] |= {key: edge["effect"], f"{key}_sign": direction_of(edge)}
        return sorted(rows.values(), key=lambda row: row["q_value"])

    def _report(self) -> Blocks:
        names, edges = list(map(printable, self.names)), self.edges()
        differ = sum(edge["q_value"] <= LEVEL for edge in edges)
        sizes = [f"{observations(fit._data):,.0f}" for fit in self.fits]
        verdict = "differ" if self.p_value <= LEVEL else "are not shown to differ"
        heading = (
            f"The networks of {names[0]} ({sizes[0]} samples) and {names[1]} ({sizes[1]}) {verdict}"
            f": p = {self.p_value:.2g}, from {counted(self.permutations, 'permutation')}.\n"
            f"Cliques that differ, at a false discovery rate of {LEVEL:.0%}: "
            f"{differ:,} of {len(edges):,}."
        )
        table = [["most different", *names, "p", "q"]]
        for edge in edges[: min(max(differ, _LEAST), _MOST)]:
            effects = [_signed(edge[key], edge[f"{key}_sign"]) for key in ("first", "second")]
            tests = [f"{edge[key]:.2g}" for key in ("p_value", "q_value")]
            table.append([label(edge["clique"]), *effects, *tests])
        note = (
            "The effects are from each group's own fit. An edge that only one fit kept is no "
            "evidence of a difference: go by q. Two tables of one size can differ in their pattern."
        )
        return [heading, table, note]


def _signed(effect: float, sign: int | None) -> str:
    return f"{sign * effect:+.3f}" if sign else f"{effect:.3f}" if effect else "none"
