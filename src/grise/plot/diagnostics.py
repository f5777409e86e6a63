"""Plots of whether a model fits, and of which variables matter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from grise.analysis.check import Check
from grise.analysis.figures import KINDS, Figures
from grise.analysis.lagged import LaggedCheck
from grise.analysis.stability import ENOUGH, Stability
from grise.fit import Fit
from grise.model.centrality import measures_in
from grise.plot.canvas import axes, label_ticks, longest
from grise.utils.colours import BLUE, COLOURS, GREY, MARKERS, VERMILION
from grise.utils.errors import InputError, one_of


def check(result: Check | LaggedCheck, ax: Axes | None = None) -> Axes:
    """Draw a model's means, correlations and total activity against the data's, in three panels.

    Crosses mark the figures that are further from the data's than their limits.

    Parameters
    ----------
    result : Check
        The result of `fit.check()`.
    ax : matplotlib.axes.Axes, optional
        The axes that hold the panels. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes whose `child_axes` are the panels, and whose title is the verdict.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [300, 100, 100, 300])
    >>> grise.plot.check(grise.learn(data).check()).get_title()
    'The model reproduces the data'
    """
    if not isinstance(result, Check | LaggedCheck):
        raise InputError(f"expected the result of fit.check(), not {result!r}")
    count = len(result._kinds())
    ax = axes(ax, max(10 * count / 3, 4.5), 3.6)
    ax.set_axis_off()
    ax.set_title(f"The model {'reproduces' if result.passed else 'does not reproduce'} the data")
    panels = [ax.inset_axes(((k + 0.18) / count, 0.13, 0.795 / count, 0.77)) for k in range(count)]
    for panel, figures in zip(panels, result._kinds(), strict=True):
        (_activity if figures.name == KINDS[-1] else _against)(panel, figures)
    is_noisy = isinstance(result, Check) and not (result.passed or result._agree)
    unsure = "too noisy to tell" if is_noisy else "passed"
    for panel, row in zip(panels, result.rows(), strict=True):
        verdict = f"{row['off']:,} of {row['count']:,} off" if row["off"] else unsure
        panel.set_title(f"{row['figures']}: {verdict}", fontsize=10)
        panel.tick_params(labelsize=8)
    return ax


def _against(ax: Axes, figures: Figures) -> None:
    off, many = figures.misses > 1, len(figures.data) > 500
    for own, colour, marker in ((~off, BLUE, "."), (off, VERMILION, "x")):
        style: dict[str, Any] = {
            "markersize": 3 if many else 5,
            "alpha": 0.5 if many else 1,
            "rasterized": many,
        }
        ax.plot(figures.data[own], figures.model[own], marker, color=colour, **style)
    low, high = np.sort([*ax.get_xlim(), *ax.get_ylim()])[[0, -1]]
    ax.plot([low, high], [low, high], color="0.7", linewidth=1, zorder=1)
    ax.set(xlabel="data", ylabel="model", xlim=(low, high), ylim=(low, high))


def _activity(ax: Axes, figures: Figures) -> None:
    data, model = np.diff([figures.data, figures.model], prepend=0)
    edges = np.arange(len(data) + 1) - 0.5
    ax.stairs(data, edges, fill=True, color="0.75", label="data")
    ax.stairs(
        model, edges, color=VERMILION if figures.row()["off"] else BLUE, lw=1.5, label="model"
    )
    seen = np.flatnonzero(np.maximum(data, model) > 1e-4)
    ax.set(xlabel="total activity", ylabel="share of the rows", xlim=(seen[0] - 1, seen[-1] + 1))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(frameon=False, fontsize=8)


def centrality(fit: Fit, ax: Axes | None = None, measure: str = "strength") -> Axes:
    """Draw a measure of each variable's centrality, the highest at the top.

    Parameters
    ----------
    fit : Fit
        The fit, whose `centrality` is drawn.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.
    measure : {"strength", "expected_influence", "degree", "closeness", "betweenness"}
        The measure. By default, the strength. A directed fit has those of its own `centrality`, and
        by default "out_strength".

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3}).sample(5000, rng=0)
    >>> [text.get_text() for text in grise.plot.centrality(grise.learn(data)).get_yticklabels()]
    ['b', 'a', 'c']
    """
    if not isinstance(fit, Fit):
        raise InputError(f"expected a fit, not {fit!r}")
    rows = fit.centrality()
    measure = "out_strength" if measure == "strength" and measure not in rows[0] else measure
    one_of("measure", measure, measures_in(rows))
    rows = sorted(rows, key=lambda row: -row[measure])
    names, values = [row["variable"] for row in rows], [row[measure] for row in rows]
    ax = axes(ax, 4 + longest(names, 8), 0.8 + 0.17 * max(len(rows), 4))
    ax.axvline(0, color="0.8", linewidth=1)
    ax.hlines(range(len(rows)), 0, values, color="0.8", linewidth=1)
    ax.plot(values, range(len(rows)), "o", color=BLUE, markersize=4)
    label_ticks(ax.yaxis, names, fontsize=8)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=measure.replace("_", " "))
    return ax


def stability(result: Stability, ax: Axes | None = None) -> Axes:
    """Draw how well each measure agrees with the original, as more of the rows are dropped.

    A line is the mean correlation of the subsets, and its band reaches down to their 5% quantile.

    Parameters
    ----------
    result : Stability
        The result of `fit.stability()`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5, ("b", "d"): 0.5})
    >>> grise.plot.stability(grise.learn(model.sample(2000, rng=0)).stability(8)).get_xlabel()
    'rows dropped'
    """
    if not isinstance(result, Stability):
        raise InputError(f"expected the result of fit.stability(), not {result!r}")
    ax, shares = axes(ax, 7, 3.6), [0, *result.dropped]
    ax.axhline(ENOUGH, color=GREY, linewidth=1, linestyle=":")
    for (name, levels), colour, marker in zip(
        result.correlations.items(), COLOURS, MARKERS, strict=False
    ):
        means, lows = np.transpose(
            [(1, 1), *((own.mean(), np.quantile(own, 0.05)) for own in levels)]
        )
        label = f"{name.replace('_', ' ')} ({result.coefficients[name]:.2f})"
        ax.plot(shares, means, color=colour, marker=marker, markersize=4, label=label)
        ax.fill_between(shares, lows, means, color=colour, alpha=0.1, linewidth=0)
    ax.set(xlabel="rows dropped", ylabel="correlation with all the rows' values")
    ax.set_ylim(min(ax.get_ylim()[0], 0), 1.02)
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    if result.correlations:
        title = "measure (coefficient)"
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8, title=title)
    return ax
