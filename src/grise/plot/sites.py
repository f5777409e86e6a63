"""The contact map of an alignment."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from grise.plot.canvas import axes
from grise.utils.arrays import finite_array
from grise.utils.colours import BLUE
from grise.utils.errors import InputError, counted

_APART = 6  # sites that are nearer in the sequence touch anyway


def contacts(scores: Any, sites: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a contact map: all the scores below the diagonal, and the best pairs above it.

    There are as many best pairs as sites, among the pairs with a positive score that are at least 6
    apart in the sequence, or a third of its length if that is less.

    Parameters
    ----------
    scores : array_like, shape (sites, sites)
        As from `grise.contacts`.
    sites : iterable, optional
        The sites' numbers, such as `data.variables` after `read_alignment`. By default, 1, 2, ...
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> grise.plot.contacts([[0, 0, 2], [0, 0, 0], [2, 0, 0]], sites=[7, 8, 9]).get_title()
    'Above the diagonal: the best 1 pair, at least 1 apart'
    """
    scores = finite_array("scores", scores)
    if scores.ndim != 2 or not 1 < scores.shape[0] == scores.shape[1]:
        raise InputError("scores must be a square array, as from grise.contacts")
    names = list(map(str, range(1, len(scores) + 1) if sites is None else sites))
    if len(names) != len(scores) or not all(name.isdecimal() for name in names):
        raise InputError(f"sites must be {len(scores):,} whole numbers")
    numbers = np.array(list(map(int, names)))
    places, apart = numbers - numbers.min(), min(_APART, max(len(scores) // 3, 1))
    if places.max() >= 4 * len(scores) + 1000:
        raise InputError("the sites are too far apart to be drawn by their numbers")
    below = np.full((places.max() + 1,) * 2, np.nan)
    rows, columns = np.nonzero(places[:, None] > places)
    below[places[rows], places[columns]] = values = scores[rows, columns]
    far = np.flatnonzero((places[rows] - places[columns] >= apart) & (values > 0))
    best = far[np.argsort(-values[far], kind="stable")[: len(scores)]]
    low, high, top = numbers.min() - 0.5, numbers.max() + 0.5, values[best].max(initial=1e-9)
    ax = axes(ax, 6.4, 5.4)
    image = ax.imshow(below, "Greys", vmin=0, vmax=top, extent=(low, high, high, low))
    area = min((300 / len(below)) ** 2, 60) * (0.4 + 1.2 * values[best] / top)
    ax.scatter(numbers[rows[best]], numbers[columns[best]], area.clip(2), BLUE, linewidths=0)
    ax.plot([low, high], [low, high], color="0.7", linewidth=0.5)
    ax.figure.colorbar(image, ax=ax, label="score", shrink=0.8, extend="max")
    ax.set(xlim=(low, high), ylim=(high, low), xlabel="site", ylabel="site")
    ax.locator_params(integer=True)
    shown = counted(len(best), "pair")
    ax.set_title(f"Above the diagonal: the best {shown}, at least {apart} apart", size=9)
    return ax
