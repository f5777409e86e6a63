"""Plots of a model's parameters, and of their uncertainty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.image import AxesImage

from grise.analysis.bootstrap import Bootstrap
from grise.fit import Fit
from grise.model.basis.families import BASES
from grise.model.basis.theta import support
from grise.model.model import Model, as_estimate
from grise.model.tables import at_quantiles, in_order
from grise.plot.canvas import axes, label_ticks, literal, longest
from grise.utils.arrays import Floats
from grise.utils.colours import BLUE, GREEN, GREY, VERMILION
from grise.utils.errors import InputError, whole
from grise.utils.text import label, printable

_SIGNED = LinearSegmentedColormap.from_list("signed", [VERMILION, "white", BLUE], 255)
_UNSIGNED = LinearSegmentedColormap.from_list("unsigned", ["white", "black"])


def matrix(model: Model | Fit, ax: Axes | None = None) -> Axes:
    """Draw the matrix of edge weights, `model.matrix()`, as a heat map.

    An edge with a positive sign or a rising trend is blue, and the opposite is vermilion. An edge
    with neither is grey, as is one whose strongest clique has three or more variables.
    Fields are not drawn. The variables are named on the axes if there are at most 100.

    Parameters
    ----------
    model : Model or Fit
        The model, or a fit whose model is used.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> ax = grise.plot.matrix(model)
    >>> ax.images[0].get_array().tolist()
    [[0.0, 0.5, 0.0], [0.5, 0.0, -0.3], [0.0, -0.3, 0.0]]
    """
    model = as_estimate(model)
    names, weights = model.variables.names, model.matrix()
    unsigned = np.zeros(weights.shape, dtype=bool)
    for pair, edge in model.graph().edges.items():
        columns = model.variables.columns(pair)
        cells = columns, columns[::-1]
        if "trend" in edge:
            weights[cells] = edge["trend"] * np.abs(weights[cells])
        elif "sign" not in edge:
            unsigned[cells] = True
    named = len(names) <= 100
    font = 9 if len(names) <= 30 else 6.5
    side = max(2.5, min(len(names), 100) * font / 58) + named * longest(names, font)
    ax, top = axes(ax, side + 1.4, side + 0.4), np.abs(weights).max() or 1
    if weights[~unsigned].any() or not unsigned.any():
        image = ax.imshow(weights, _SIGNED, vmin=-top, vmax=top, interpolation="nearest")
        _bar(ax, image, "signed strength")
    if unsigned.any():
        grey = np.ma.masked_where(~unsigned, weights)
        image = ax.imshow(grey, _UNSIGNED, vmin=0, vmax=top, interpolation="nearest")
        _bar(ax, image, "strength, with no sign")
    if named:
        label_ticks(ax.xaxis, names, fontsize=font, rotation=90)
        label_ticks(ax.yaxis, names, fontsize=font)
    return ax


def table(model: Model | Fit, scope: Any, ax: Axes | None = None) -> Axes:
    """Draw one scope's table of log-potentials, `model.table(scope)`, as a heat map.

    The scope's last variable runs across, and the others run down. Positive entries are blue and
    negative ones are vermilion. The values are written in the cells if there are at most 400.

    Parameters
    ----------
    model : Model or Fit
        The model, or a fit whose model is used.
    scope : tuple of str, or str
        The variables of the table, in the order to draw them. One name gives that variable's field.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> ax = grise.plot.table(model, ("a", "b"))
    >>> ax.get_ylabel(), ax.get_xlabel(), ax.images[0].get_array().tolist()
    ('a', 'b', [[0.5, -0.5], [-0.5, 0.5]])
    """
    found = at_quantiles(
        in_order(as_estimate(model).table(scope), model.variables), model.variables
    )
    (_, *across), *rows = found._rows()
    down, values = [row[0] for row in rows], found.values.reshape(len(rows), -1)
    cell = max(0.55, longest(across, 10) + 0.1)
    ax = axes(ax, cell * len(across) + longest(down, 10) + 1.8, 0.45 * len(down) + 1.2)
    top = np.abs(values).max() or 1
    *others, last = map(printable, found.alphabets)
    _bar(ax, ax.imshow(values, _SIGNED, vmin=-top, vmax=top, aspect="auto"), "log-potential")
    if values.size <= 400:
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if abs(value) > 0.75 * top else "black"
            text = rows[row][1 + column]
            ax.text(column, row, text, ha="center", va="center", fontsize=8, color=ink)
    label_ticks(ax.xaxis, across)
    label_ticks(ax.yaxis, down)
    ax.set_xlabel(last, **literal())
    ax.set_ylabel(", ".join(others), **literal())
    return ax


def _bar(ax: Axes, image: AxesImage, name: str) -> None:
    ax.figure.colorbar(image, ax=ax, label=name, shrink=0.8)


def comparison(truth: Model, estimate: Model | Fit, ax: Axes | None = None) -> Axes:
    """Plot each estimated parameter against its true value, and mark false and missed cliques.

    A maximal clique of two or more variables is "found" if it is in both models, "false" if it is
    only in the estimate, and "missed" if it is only in the truth. The other scopes with a non-zero
    parameter are "fields and parts". The legend counts the scopes of each kind. If the two bases
    differ, or are custom, the points are the entries of the tables of log-potentials.

    Parameters
    ----------
    truth : Model
        The true model.
    estimate : Model or Fit
        The estimate.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the two models differ in their variables or alphabets.

    Examples
    --------
    >>> import grise
    >>> truth = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> estimate = grise.Model.from_terms({("a", "b"): 0.45, ("a", "c"): 0.1})
    >>> ax = grise.plot.comparison(truth, estimate)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['found (1)', 'false (1)', 'missed (1)']
    """
    truth, estimate = as_estimate(truth), as_estimate(estimate)
    if truth.variables != estimate.variables:
        raise InputError("the two models must have the same variables and alphabets")
    true, found = (
        {tuple(sorted(clique)) for clique in model.structure if len(clique) > 1}
        for model in (truth, estimate)
    )
    every = {tuple(sorted(s)) for model in (truth, estimate) for s in support(model.theta).scopes}
    kinds: list[tuple[str, Any, str, str]] = [
        ("fields and parts", every - true - found, GREY, "."),
        ("found", true & found, BLUE, "o"),
        ("false", found - true, VERMILION, "x"),
        ("missed", true - found, GREEN, "^"),
    ]
    alike = truth.family.basis == estimate.family.basis and truth.family.basis in BASES

    def values(model: Model, scopes: Any) -> Floats:
        parts = [model.theta[scope] if alike else model.table(scope) for scope in sorted(scopes)]
        return np.concatenate([np.ravel(part) for part in parts])

    ax = axes(ax, 4, 4)
    ax.axline((0, 0), slope=1, color="0.8", linewidth=1, zorder=0)
    for name, scopes, colour, marker in kinds:
        if scopes:
            x, y = values(truth, scopes), values(estimate, scopes)
            key = f"{name} ({len(scopes):,})"
            ax.plot(x, y, marker, color=colour, markersize=4, alpha=0.8, label=key)
    ax.set(xlabel="true parameter", ylabel="estimate")
    ax.set_aspect("equal", "datalim")
    if every:
        ax.legend(frameon=False, fontsize=8)
    return ax


def bootstrap(resampled: Bootstrap, ax: Axes | None = None, most: int = 40) -> Axes:
    """Plot each clique's estimate, its 95% bootstrap interval, and how often it was chosen.

    Each row is a clique of two or more variables, with the most often chosen at the top. The
    estimate is θ in the monomial basis, and otherwise the clique's strength. The right axis gives
    the share of the resamples whose structure has the clique.

    Parameters
    ----------
    resampled : Bootstrap
        The result of `fit.bootstrap()`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.
    most : int, default 40
        The largest number of cliques to show.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If `resampled` is not the result of `fit.bootstrap()`.

    Examples
    --------
    >>> import grise
    >>> fit = grise.learn(grise.Model.from_terms({("a", "b"): 0.5}).sample(1000, rng=0))
    >>> ax = grise.plot.bootstrap(fit.bootstrap(resamples=20))
    >>> [text.get_text() for text in ax.get_yticklabels()]
    ['a -- b']
    """
    if not isinstance(resampled, Bootstrap):
        raise InputError(f"expected the result of fit.bootstrap(), not {resampled!r}")
    cliques = resampled.cliques[: whole("most", most)]
    names = list(map(label, cliques))
    ax = axes(ax, 4.2 + longest(names, 8), 0.9 + 0.19 * max(len(cliques), 3))
    ax.axvline(0, color="0.8", linewidth=1)
    for row, clique in enumerate(cliques):
        estimate, low, high = resampled._figures(clique)
        colour = GREY
        if resampled._signed and estimate:
            colour = BLUE if estimate > 0 else VERMILION
        ax.plot([low, high], [row, row], color=colour)
        ax.plot(estimate, row, "o", color=colour, markersize=4)
    label_ticks(ax.yaxis, names, fontsize=8)
    ax.set(
        ylim=(max(len(cliques), 1) - 0.4, -0.6),
        xlabel=f"{'theta' if resampled._signed else 'strength'}, with its 95% interval",
    )
    right = ax.secondary_yaxis("right")
    label_ticks(right.yaxis, (f"{resampled.frequency(c):.0%}" for c in cliques), fontsize=8)
    right.set_ylabel("chosen")
    return ax
