"""The methods that users name, each made of one or more solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.fast import entropic
from grise.fast.region import Region, numpy_pieces, shrunk
from grise.fast.search import Search
from grise.fast.spectral import spectral

Method = Callable[[Search, int], None]

_FIRST_ORDER_PASSES = 200  # after which Newton's method is the cheaper way to finish


def auto(search: Search, limit: int) -> None:
    """Projected gradient where numpy can project, and Newton's method for whatever is left."""
    if search.open.any() and (pieces := numpy_pieces(search)) is not None:
        budget = min(limit, len(search.passes) + _FIRST_ORDER_PASSES)
        search.run("spectral", partial(spectral, region=Region(search, pieces)), budget)
    if search.open.any():
        from grise.fast.newton import newton  # it loads cvxpy

        search.run("newton", newton, limit)


def entropic_adaptive(search: Search, limit: int) -> None:
    """Entropic descent. It knows only the ball: where more binds, `auto` goes on from there."""
    search.run("entropic", entropic.adaptive, limit)
    search.reopen(_project(search) | (bool(search.terms.constraints) & (search.layout.sizes > 0)))
    auto(search, max(limit, len(search.passes) + _FIRST_ORDER_PASSES + 100))


def entropic_paper(search: Search, limit: int) -> None:
    """Algorithm 2. Zero-sum tables that fall outside the ball are scaled back into it."""
    search.run("entropic-paper", entropic.as_printed, limit)
    if (outside := _project(search)).any():
        search.reopen(outside)
        search.visit(shrunk(search.best, search.terms.radius))


def two_step(search: Search, limit: int) -> None:
    """Algorithm 3: entropic descent on the ball, then the projection, wherever it lands."""
    search.run("two-step", entropic.adaptive, limit)
    search.ball_norm = np.abs(search.best).sum(axis=1)
    _project(search)


def _project(search: Search) -> Flags:
    """Make the best points zero-sum, which keeps their values. Say which have left the ball."""
    if search.layout.family.zero_sum:
        search.best = search.layout.zero_sum(search.best)
    norms: Floats = np.abs(search.best).sum(axis=1)
    return norms > search.terms.radius * (1 + 1e-12)


METHODS: dict[str, Method] = {
    "auto": auto,
    "entropic": entropic_adaptive,
    "entropic-paper": entropic_paper,
    "two-step": two_step,
}
