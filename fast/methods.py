"""The methods that users name, each made of one or more solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from grise.core.arrays import Flags, Floats
from grise.fast import entropic
from grise.fast.quasi_newton import quasi_newton
from grise.fast.region import Region, numpy_pieces, shrunk
from grise.fast.search import Search
from grise.fast.spectral import spectral

Method = Callable[[Search, int], None]

_NEWTON_SIZE = 2000  # the most factors at a node for which a dense Hessian is worth its cost


def auto(search: Search, limit: int) -> None:
    """The cheapest solver that applies, and then each dearer one for the nodes that are left."""
    terms, factors = search.terms, search.layout.shape[1]
    if search.open.any() and (pieces := numpy_pieces(search)) is not None:
        # Newton's method costs about this many passes: for its Hessians, and for its cone programs.
        price = 100 + 2 * factors + min(100 * factors**2 // len(search.problem.data), 2000)
        budget = limit if factors > _NEWTON_SIZE else min(limit, len(search.passes) + price)
        if not search.passes:
            search.precision.coarsen(search.open, len(search.problem.data) * search.best.size)
        if not (terms.constraints or terms.penalty):
            search.run("quasi-newton", quasi_newton, budget)
        search.run("spectral", partial(spectral, region=Region(search, pieces)), budget)
        search.settle()
    if search.wants(limit):
        from grise.fast.newton import newton  # it loads cvxpy

        search.run("newton", newton, limit)


def entropic_adaptive(search: Search, limit: int) -> None:
    """Entropic descent. It knows only the ball: where more binds, `auto` goes on from there."""
    search.run("entropic", entropic.adaptive, limit)
    search.reopen(_project(search) | (bool(search.terms.constraints) & (search.layout.sizes > 0)))
    auto(search, len(search.passes) + limit)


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
