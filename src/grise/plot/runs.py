"""How a fit came about."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from grise.core.basis.scopes import maximal
from grise.core.results.fit import Fit
from grise.core.results.nodes import NodeFit
from grise.core.results.suprise import Suprise
from grise.core.utils.colours import BLUE, COLOURS, VERMILION
from grise.core.utils.errors import InputError
from grise.core.utils.text import printable
from grise.plot.canvas import PLAIN, axes

_POINTS = 3000  # of one kind in one round


def convergence(fits: NodeFit | Mapping[str, NodeFit] | Fit, ax: Axes | None = None) -> Axes:
    """The gap, pass by pass: of one answer, of {label: answer}, or of SUPRISE's first round."""
    if isinstance(fits, Fit):
        fits = fits.rounds[0].nodes if fits.rounds else {}
    named = {fits.node: fits} if isinstance(fits, NodeFit) else fits
    if not isinstance(named, Mapping) or not any(
        len(getattr(f, "history", ())) for f in named.values()
    ):
        raise InputError(
            "only the answers of the fast backend's solve, solve_all and suprise have a history"
        )
    ax, few = axes(ax, 5, 3.4), len(named) <= len(COLOURS)
    lines = [
        ax.plot(
            1 + np.arange(len(fit.history)),
            fit.history["gap"].clip(1e-17),
            color=COLOURS[k * few],
            alpha=1 if few else 0.3,
        )[0]
        for k, fit in enumerate(named.values())
    ]
    tol = ax.axhline(next(iter(named.values())).options.tol, color="grey", linestyle="--")
    names = list(map(printable, named)) if few else [f"{len(named):,} nodes"]
    for text in ax.legend(
        [*lines[: len(names)], tol], [*names, "tol"], frameon=False, fontsize=8
    ).get_texts():
        text.set(**PLAIN)
    long = max(len(fit.history) for fit in named.values()) > 100
    ax.set(
        xlabel="passes over the data",
        ylabel="certified gap",
        yscale="log",
        xscale="log" if long else "linear",
    )
    return ax


def rounds(fit: Fit, ax: Axes | None = None) -> Axes:
    """The strength of each maximal clique in each round of SUPRISE, against the threshold."""
    if not isinstance(fit, Suprise):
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
            ax.plot(
                across[rows],
                strengths[rows],
                marker,
                color=colour,
                markersize=3,
                alpha=0.6,
                label=None if number else name,
            )
        ticks.append(
            f"round {number + 1}\n{(tested & each.keep).sum():,} kept\n{(~each.keep).sum():,} "
            "removed"
        )
    ax.axhline(fit.min_strength / 2, color="grey", linestyle="--", label="min_strength / 2")
    ax.set_xticks(range(len(ticks)), ticks, fontsize=8)
    ax.set(ylabel="strength", ylim=(0, None))
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
