"""The picture of a comparison of constraint sets."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from grise.utils.arrays import Floats
from grise.utils.colours import COLOURS, GREY, MARKERS
from grise.utils.text import printable
from grise.validation.checks.trials import ERROR, RECOVERY


def drawn(
    names: Sequence[Any], sizes: Sequence[int], intervals: Mapping[str, Floats], swept: bool
) -> Figure:
    """A panel for each measure. Each array is (mean/low/high, sets, sizes); set 0 is no set."""
    size = 1.6 + 3.8 * len(intervals), 3.6
    figure, (axes,) = pyplot.subplots(
        1, len(intervals), figsize=size, layout="constrained", squeeze=False
    )
    labels = [printable(str(name)).replace("$", r"\$") for name in names]
    for ax, (measure, values) in zip(axes, intervals.items(), strict=True):
        styles = zip(cycle(COLOURS), cycle(MARKERS))
        if swept:
            order = 1 + np.argsort(names[1:])
            for column, (n, (colour, marker)) in enumerate(zip(sizes, styles, strict=False)):
                x = [names[k] for k in order]
                _bars(ax, x, values[:, order, column], colour, f"{marker}-", f"n = {n:,}")
                ax.axhline(values[0, 0, column], color=colour, linestyle="--", linewidth=1)
            colour = GREY if len(sizes) > 1 else COLOURS[0]  # the key stands for every n's line
            ax.plot([], [], "--", color=colour, label=labels[0])
            ax.set_xlabel("the set's parameter")
            if 0 < 8 * min(names[1:]) <= max(names[1:]) < np.inf:
                ax.set_xscale("log")
                ax.set_xticks(names[1:], [f"{name:g}" for name in names[1:]])
                ax.minorticks_off()
        elif len(sizes) == 1:
            _bars(ax, range(len(names)), values[..., 0], COLOURS[0], "o", f"n = {sizes[0]:,}")
            ax.set_xticks(range(len(names)), labels, rotation=20, ha="right")
            ax.margins(x=0.15)
            ax.axhline(values[0, 0, 0], color=GREY, linestyle="--", linewidth=1)
        else:
            for row, (colour, marker) in enumerate([(GREY, "x"), *islice(styles, len(names) - 1)]):
                apart = np.array(sizes) * 1.03 ** (row - len(names) / 2 + 0.5)  # so that bars show
                _bars(
                    ax, apart, values[:, row], colour, marker + ("-" if row else "--"), labels[row]
                )
            ax.set(xscale="log", xlabel="rows, n")
            ax.set_xticks(sizes, [f"{n:,}" for n in sizes])
            ax.minorticks_off()
        ax.set_ylabel(measure)
        if measure in (ERROR, RECOVERY):
            ax.set_ylim((0, None) if measure == ERROR else (-0.03, 1.03))
        ax.spines[["top", "right"]].set_visible(False)
    handles = [*axes[0].containers, *(line for line in axes[0].lines[-1:] if swept)]
    figure.legend(
        handles, [h.get_label() for h in handles], loc="outside right center", frameon=False
    )
    return figure


def _bars(ax: Axes, x: Any, values: Floats, colour: str, style: str, label: str) -> None:
    errors = np.abs(values[1:] - values[0])
    ax.errorbar(x, values[0], errors, fmt=style, color=colour, label=label, capsize=2, markersize=4)
