"""The design that a fit assumed, and why, in one line."""

import numpy as np

from grise.data.samples import Samples
from grise.data.units import Units, column_effects
from grise.utils.errors import counted
from grise.utils.text import printable

_FEW = 30  # independent parts, below which a z-score of 3 needs a t that is a tenth higher


def design_line(data: Samples) -> str:
    """Such as "independent rows (their order shows no dependence)"."""
    design = data.design

    def part(what: str, aspect: str) -> str:
        return f"{what} ({design.reasons[aspect]})" if aspect in design.reasons else what

    if design.updated is not None:
        parts = ["Glauber steps, in each of which one variable is drawn given the others"]
    elif "steps" in design.reasons:
        parts = [part("rows that are each drawn given the past", "steps")]
        if design.clusters is not None:
            parts.append(part(f"in {counted(Units(data).count, 'cluster')}", "clusters"))
    elif design.clusters is not None:
        within = "time order or any other dependence" if design.serial else "any dependence"
        parts = [
            part(counted(Units(data).count, "cluster"), "clusters"),
            f"with {within} within them",
        ]
    else:
        parts = [part("rows in time order" if design.serial else "independent rows", "time")]
        if design.stacked:
            parts.append("in a few long parts")
        elif design.serial and len(data) < _FEW * column_effects(data).max():
            parts.append("with a memory so long that weak edges cannot show")
    if design.strata is not None:
        parts.append(part(f"in {len(np.unique(design.strata)):,} strata", "strata"))
    if design.sampling:
        parts.append(part("with sampling weights", "weights"))
    if design.clusters is not None and Units(data).freedom < _FEW:
        parts.append("and so few that weak edges may not show")
    return printable(", ".join(parts))
