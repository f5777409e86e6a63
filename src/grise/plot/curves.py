"""The picture of an edge's shape."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grise.analysis import curves
from grise.fit import Fit
from grise.model.model import Model, as_estimate
from grise.plot.canvas import axes, label_ticks, literal
from grise.utils.colours import COLOURS, GREY
from grise.utils.text import printable

_SKEWED = 20  # how many times longer one half of an axis is than the other, for a log scale


def curve(model: Model | Fit, response: str, cause: str, ax: Axes | None = None) -> Axes:
    """Draw how one variable follows another, with all the rest held still.

    The line is the conditional mean of a measurement, or else the probability of each letter. A fit
    that has standard errors adds a 95% band, which takes the edges and their degrees as given.
    Dotted lines enclose the middle 80% of a measurement, so that a change of spread shows. Every
    other variable is held at its median, or at its commonest letter if it has no order.

    Parameters
    ----------
    model : Model or Fit
        The model.
    response : str
        The variable on the vertical axis.
    cause : str
        The variable on the horizontal axis. An edge has no direction, so either end will do.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import grise
    >>> dose, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> fit = grise.learn({"dose": dose, "harm": dose**2 + noise})
    >>> grise.plot.curve(fit, "harm", "dose").get_ylabel()
    'harm'
    """
    found, variables = curves.curve(model, response, cause), as_estimate(model).variables
    ax, is_line = axes(ax, 5.5, 3.8), cause in variables.measured
    x = np.array(found.causes, dtype=float) if is_line else np.arange(len(found.causes))
    joined = is_line or variables.is_ordered(variables.column(cause))
    names = [printable(letter) for letter in found.letters] or ["mean"]
    handles = []
    for line, (y, colour) in enumerate(zip(found.values, cycle(COLOURS))):
        handles += ax.plot(x, y, "-" if is_line else "o-" if joined else "o", color=colour)
        if found.reach is not None:
            ends = np.array([y - found.reach[line], y + found.reach[line]])
            ends = ends.clip(0, 1) if found.letters else ends
            if is_line:
                ax.fill_between(x, *ends, color=colour, alpha=0.25, linewidth=0)
            else:
                ax.vlines(x, *ends, color=colour)
    if found.spread is not None:
        handles += ax.plot(x, found.spread.T, ":" if is_line else "_", color=GREY)[:1]
        names.append(f"middle {curves.MIDDLE:.0%} of the values")

    if not is_line:
        label_ticks(ax.xaxis, found.causes)
        ax.set_xlim(-0.5, len(x) - 0.5)
    elif x[0] >= 0:
        shares = variables.measured[cause].shares
        median = x[max(int(np.searchsorted(shares.cumsum(), 0.5)), 1)]
        if x[-1] - median > _SKEWED * (median - x[0]):
            ax.set_xscale("symlog", linthresh=median)
            ax.set_xlim(left=0)
    ax.set_xlabel(printable(cause), **literal())
    label = printable(response)
    if found.letters:
        label = f"P({label} = {names[0]})" if len(names) == 1 else f"P({label})"
        ax.set_ylim(-0.02, 1.02)
    ax.set_ylabel(label, **literal())
    if len(handles) > 1:
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
        legend = ax.legend(handles, [""] * len(handles), frameon=False, fontsize=8, **above)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=name, **literal())
    return ax
