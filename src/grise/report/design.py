"""The design that a fit assumed, and why, in one line."""

import numpy as np

from grise.data.samples import Samples
from grise.data.units import Units, column_effects
from grise.utils.errors import counted
from grise.utils.text import printable

_FEW = 10  # clusters, below which Student's t is a sixth or more above the normal quantile


def design_line(data: Samples) -> str:
    """Such as "independent rows (their order shows no dependence)"."""
    design = data.design

    def part(what: str, aspect: str) -> str:
        return f"{what} ({design.reasons[aspect]})" if aspect in design.reasons else what

    if design.clusters is not None:
        count = Units(data).count
        parts = [part(counted(count, "cluster"), "clusters") + ", with any dependence within them"]
        if count < _FEW:
            parts.append("so few that weak edges may not show")
    else:
        parts = [part("rows in time order" if design.serial else "independent rows", "time")]
        if design.stacked:
            parts.append("in a few long parts")
        elif design.serial and len(data) < 2 * _FEW * column_effects(data).max():
            parts.append("with a memory so long that weak edges cannot show")
    if design.strata is not None:
        parts.append(part(f"in {len(np.unique(design.strata)):,} strata", "strata"))
    if design.sampling:
        parts.append(part("with sampling weights", "weights"))
    return printable(", ".join(parts))
