"""What `grise learn` finds out about a fit, beyond the fit itself."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

from grise.analysis.bootstrap import Bootstrap
from grise.analysis.check import Check
from grise.analysis.lagged import LaggedCheck
from grise.analysis.stability import Stability
from grise.directed_fit import DirectedFit
from grise.fit import Fit
from grise.results.contemporaneous import Contemporaneous
from grise.utils.errors import InputError, warn
from grise.utils.text import Blocks, printable

if TYPE_CHECKING:
    from grise.regions.region import Region


class Findings(NamedTuple):
    """A fit, and the further results that the flags asked for."""

    fit: Fit
    region: Region | None
    bootstrap: Bootstrap | None
    variables: list[dict[str, Any]] | None  # their centrality and predictability
    stability: Stability | None
    check: Check | LaggedCheck | None
    contemporaneous: Contemporaneous | None  # of a directed fit

    @classmethod
    def of(cls, fit: Fit, region: Region | None, options: Namespace, jobs: int | None) -> Findings:
        seed, variables, check = options.seed, None, None
        resampled = fit.bootstrap(options.bootstrap, seed, jobs) if options.bootstrap else None
        if options.centrality or options.stability:
            both = zip(fit.centrality(), fit.predictability(seed, jobs), strict=True)
            variables = [central | predicted for central, predicted in both]
        stability = fit.stability(options.stability, seed, jobs) if options.stability else None
        if options.check or options.plot_check is not None:
            check = fit.check(rng=seed)
        elif options.report is not None:
            try:
                check = fit.check(rng=seed)
            except InputError as error:
                warn(f"the report has no check of the model: {error}")
        in_a_row = fit.contemporaneous() if isinstance(fit, DirectedFit) else None
        return cls(fit, region, resampled, variables, stability, check, in_a_row)

    @property
    def size(self) -> tuple[int, str]:
        """How many cliques the fit has, and what they are called."""
        if isinstance(self.fit, DirectedFit):
            return len(self.fit.structure), "arrow"
        return len(self.fit._edges), "clique"

    def sections(self) -> dict[str, Blocks]:
        """The text of each further result, by the name of its field."""
        found = {
            "contemporaneous": self.contemporaneous and self.contemporaneous._report(),
            "bootstrap": self.bootstrap and self.bootstrap._report(),
            "variables": self.variables and _variable_blocks(self.variables),
            "stability": self.stability and self.stability._report(),
            "check": None if self.check is None else self.check._report(),
        }
        return {name: blocks for name, blocks in found.items() if blocks}


def _variable_blocks(rows: list[dict[str, Any]]) -> Blocks:
    keys = [key for key in rows[0] if key != "unsigned" or any(row[key] for row in rows)]
    table = [[key.replace("expected_", "") for key in keys]]
    size = "strength" if "strength" in keys else "out_strength"
    for row in sorted(rows, key=lambda row: -row[size]):
        figures = (format(row[key], "d" if "degree" in key else "z.2f") for key in keys[1:])
        table.append([printable(row["variable"]), *figures])
    return [
        "Centrality, and predictability on held-out rows",
        table,
        "Strength sums the effects of a variable's edges. Influence sums those with a sign or a "
        "trend, by that sign.\nExplained is the share of its entropy that the other variables "
        "explain. Baseline is the accuracy of its commonest letter.",
    ]
