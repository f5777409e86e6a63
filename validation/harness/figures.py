"""The experiments' figures, in one style."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from grise.utils.colours import COLOURS, MARKERS


def panels(*titles: str) -> tuple[Figure, list[Axes]]:
    """Axes in rows of three."""
    columns, rows = min(len(titles), 3), -(-len(titles) // 3)
    figure = Figure(
        figsize=(5.2 if columns == 1 else 3.5 * columns, 3.2 * rows), layout="constrained"
    )
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(len(titles))]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title, fontsize=10)
        lines = ["-"] * len(COLOURS) + [":"] * len(COLOURS)  # so that twelve curves differ
        ax.set_prop_cycle(color=2 * COLOURS, marker=2 * MARKERS, linestyle=lines)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def curve(ax: Axes, x: ArrayLike, points: ArrayLike, label: str) -> None:
    """A (value, low, high) at each x."""
    y, low, high = np.transpose(points)
    middle = np.where(np.isfinite(y), y, np.nan)
    ax.errorbar(
        x, middle, np.abs([middle - low, high - middle]), label=label, capsize=2, markersize=4
    )


def guide(ax: Axes, x: ArrayLike, y: ArrayLike, label: str) -> None:
    """A line from theory."""
    ax.plot(x, y, linestyle="--", color="grey", marker="", label=label)


def finish(
    ax: Axes, xlabel: str, ylabel: str, ticks: Sequence[float] = (), logs: str = "xy"
) -> None:
    """Labels, scales, and a legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel, **{f"{axis}scale": "log" for axis in logs})
    if len(ticks):
        ax.set_xticks(ticks, [f"{tick:,.6g}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
    low, high = ax.get_ylim()
    if "y" in logs and high / low < 300:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter("{x:,g}")
    ax.minorticks_off()
    if ax.get_legend_handles_labels()[1]:
        ax.legend(frameon=False, fontsize=8)


def against_bound(ax: Axes, pairs: Mapping[str, Sequence[Any]], xlabel: str, ylabel: str) -> None:
    """Points (bound, value) for each kind, and the line on which the two are equal."""
    for label, points in pairs.items():
        x, y = np.reshape(points, (-1, 2)).T  # broken code may leave no points
        ax.plot(x, y, linestyle="", markersize=3, alpha=0.7, label=label)
    bounds = [bound for points in pairs.values() for bound, _ in points if bound > 0]
    ends = [min(bounds, default=0.1), max(bounds, default=1)]
    guide(ax, ends, ends, "equal")
    finish(ax, xlabel, ylabel)
