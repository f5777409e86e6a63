"""Plots of a fit's progress: a solver's convergence, SUPRISE's rounds, and a path of penalties."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from grise.fit import Fit
from grise.model.basis.scopes import maximal
from grise.plot.canvas import axes, literal
from grise.results.nodes import NodeFit
from grise.results.rounds import estimates
from grise.utils.colours import BLUE, COLOURS, VERMILION
from grise.utils.errors import InputError
from grise.utils.text import printable

_POINTS = 3000  # the most kept cliques, and the most removed ones, that are drawn for one round


def convergence(fits: NodeFit | Mapping[str, NodeFit] | Fit, ax: Axes | None = None) -> Axes:
    """Plot the fast backend's certified gap against the number of passes over the data.

    Each answer is a curve, and a dashed line marks the first answer's `tol`. Up to six curves are
    named in the legend. With more, all are drawn in one colour.

    Parameters
    ----------
    fits : NodeFit, mapping of str to NodeFit, or Fit
        One answer of `grise.fast.solve`; answers by label, such as the result of
        `grise.fast.solve_all`; or a fit by SUPRISE, whose first round is drawn.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If no answer has a history. Only the fast backend's `solve`, `solve_all` and `suprise`
        record one.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> data, family = model.sample(500, rng=0), grise.monomials(model.variables)
    >>> ax = grise.plot.convergence(grise.fast.solve_all(data, family, radius=2))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['a', 'b', 'c', 'tol']
    """
    if isinstance(fits, Fit):
        fits = {each.node: each for each in estimates(*fits.rounds[:1])}
    named = {fits.node: fits} if isinstance(fits, NodeFit) else fits
    if not isinstance(named, Mapping) or not any(
        len(getattr(f, "history", ())) for f in named.values()
    ):
        raise InputError(
            "only the answers of the fast backend's solve, solve_all and suprise have a history"
        )
    ax, few = axes(ax, 5, 3.4), len(named) <= len(COLOURS)
    lines = []
    for number, fit in enumerate(named.values()):
        gaps = fit.history["gap"].clip(1e-17)
        colour, alpha = (COLOURS[number], 1) if few else (BLUE, 0.3)
        lines += ax.plot(1 + np.arange(len(gaps)), gaps, color=colour, alpha=alpha)
    tol = ax.axhline(next(iter(named.values())).options.tol, color="grey", linestyle="--")
    names = list(map(printable, named)) if few else [f"{len(named):,} nodes"]
    key = ax.legend([*lines[: len(names)], tol], [*names, "tol"], frameon=False, fontsize=8)
    for text in key.get_texts():
        text.set(**literal())
    long = max(len(fit.history) for fit in named.values()) > 100
    ax.set(
        xlabel="passes over the data",
        ylabel="certified gap",
        yscale="log",
        xscale="log" if long else "linear",
    )
    return ax


def rounds(fit: Fit, ax: Axes | None = None) -> Axes:
    """Plot the strength of each maximal clique in each round of SUPRISE (Algorithm 1).

    Cliques that were kept are blue dots, and those that were removed are vermilion crosses. A
    dashed line marks the threshold α/2, which is `min_strength / 2`. If a round has more than 3,000
    points of one kind, an evenly spaced subset is drawn, and the label below counts all of them.

    Parameters
    ----------
    fit : Fit
        A fit by SUPRISE: from `suprise` in either backend, or from `grise.learn` with `radius` and
        `min_strength`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the fit was not made by SUPRISE.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> fit = grise.learn(model.sample(5000, rng=0), radius=2, min_strength=0.3)
    >>> [text.get_text().splitlines() for text in grise.plot.rounds(fit).get_xticklabels()]
    [['round 1', '2 kept', '1 removed'], ['round 2', '2 kept', '0 removed']]
    """
    if not isinstance(fit, Fit) or fit.min_strength is None:
        raise InputError("only SUPRISE has rounds: learn with radius and min_strength")
    ax, ticks = axes(ax, 3.2 + 1.1 * len(fit.rounds), 3.6), []
    for number, each in enumerate(fit.rounds):
        family = each.theta.family
        strengths, tested = each.theta.strengths(), maximal(family.members)
        across = number + np.random.default_rng(0).uniform(-0.3, 0.3, len(strengths))
        for name, flags, colour, marker in (
            ("kept", each.keep, BLUE, "o"),
            ("removed", ~each.keep, VERMILION, "x"),
        ):
            rows = np.flatnonzero(tested & flags)
            rows = rows[np.argsort(-strengths[rows])[:: 1 + len(rows) // _POINTS]]
            x, y, label = across[rows], strengths[rows], None if number else name
            ax.plot(x, y, marker, color=colour, markersize=3, alpha=0.6, label=label)
        kept, removed = (tested & each.keep).sum(), (~each.keep).sum()
        ticks.append(f"round {number + 1}\n{kept:,} kept\n{removed:,} removed")
    ax.axhline(fit.min_strength / 2, color="grey", linestyle="--", label="min_strength / 2")
    ax.set_xticks(range(len(ticks)), ticks, fontsize=8)
    ax.set(ylabel="strength", ylim=(0, None))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def path(fit: Fit, ax: Axes | None = None) -> Axes:
    """Plot the held-out score of each penalty that a dense fit tried, against its level.

    Penalties that differ only in their level are one curve. A star marks the one that was chosen.

    Parameters
    ----------
    fit : Fit
        A fit from `grise.learn` with `goal="prediction"`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure of a suitable size.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the fit chose no penalty.

    Examples
    --------
    >>> import grise
    >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.3})
    >>> fit = grise.learn(model.sample(500, rng=0), goal="prediction")
    >>> grise.plot.path(fit).get_xlabel()
    'level of the penalty'
    """
    if not isinstance(fit, Fit) or not fit.path:
        raise InputError("only a fit for prediction that chose its own penalty has a path")
    ax, curves = axes(ax, 7, 3.6), dict[str, list[tuple[float, float]]]()
    for row in fit.path:
        settings = dict(row)
        score = settings.pop("score")
        penalty = replace(fit.penalty, **settings)
        curves.setdefault(penalty.kind, []).append((penalty.level, score))
        if penalty == fit.penalty:
            ax.plot(penalty.level, score, "k*", markersize=12, zorder=3, label="chosen")
    for number, (kind, points) in enumerate(curves.items()):
        turn, colour = divmod(number, len(COLOURS))
        style = "o-" if turn == 0 else "s--"
        ax.plot(*zip(*sorted(points), strict=True), style, color=COLOURS[colour], ms=4, label=kind)
    ax.set(xlabel="level of the penalty", ylabel="pseudo-log-likelihood of a held-out row")
    ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
