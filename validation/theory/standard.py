"""The Ising models on which sample complexity is usually studied."""

import math
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from grise.data.variables import Scope
from grise.model.model import Model
from grise.utils.errors import InputError, generator, one_of, positive, whole

GRAPHS = ("lattice", "torus", "regular")


def standard_model(
    graph: str,
    size: int | Sequence[int],
    coupling: float = 0.4,
    *,
    degree: int | None = None,
    glass: bool = False,
    weakest: float | None = None,
    rng: int | np.random.Generator = 0,
) -> Model:
    """A ferromagnet or a spin glass on a standard graph, with spins x0, x1, ... and no fields.

    Parameters
    ----------
    graph : {"lattice", "torus", "regular"}
        A grid with open edges, a periodic grid, or a random regular graph.
    size : int or tuple of int
        The sides of a grid, such as (4, 4). One side gives a chain or a ring. For a regular graph,
        the number of spins.
    coupling : float, default 0.4
        The size β of the couplings.
    degree : int, optional
        For a regular graph, each spin's number of neighbours. By default 3.
    glass : bool, default False
        Whether each coupling has a random sign. Otherwise all are positive.
    weakest : float, optional
        The size α of the first edge's coupling, at most β. It lets β grow while α stays fixed.
    rng : int or numpy.random.Generator, default 0
        The seed of a random graph and of random signs.

    Returns
    -------
    Model
        The model.

    Raises
    ------
    InputError
        If there is no such graph, or an argument does not apply to it.

    Examples
    --------
    >>> import grise
    >>> model = grise.theory.standard_model("torus", (4, 4), 0.7, weakest=0.4)
    >>> len(model.variables), len(model.structure)
    (16, 32)
    >>> len(grise.theory.standard_model("regular", 10, glass=True).structure)
    15
    """
    stream, coupling = generator(rng), positive("coupling", coupling)
    if one_of("graph", graph, GRAPHS) == "regular":
        edges = _regular_edges(whole("size", size, 2), 3 if degree is None else degree, stream)
    elif degree is not None:
        raise InputError(f"degree is for a regular graph, and not for a {graph}")
    else:
        edges = grid_edges(_sides(size, periodic=graph == "torus"), periodic=graph == "torus")

    couplings = np.full(len(edges), coupling)
    if weakest is not None:
        couplings[0] = positive("weakest", weakest)
        if weakest > coupling:
            raise InputError(f"weakest, {weakest:g}, is above the coupling, {coupling:g}")
    if glass:
        couplings *= stream.choice([-1, 1], len(edges))
    spins = {f"x{i}": (-1, 1) for i in range(len(set().union(*edges)))}
    return Model.from_terms(dict(zip(edges, couplings.tolist(), strict=True)), spins)


def grid_edges(sides: Sequence[int], periodic: bool = True) -> list[Scope]:
    """The edges of a grid, whose spins are numbered row by row."""
    return named_edges(nx.convert_node_labels_to_integers(nx.grid_graph(sides, periodic)))


def _sides(size: Any, periodic: bool) -> list[int]:
    """A grid's sides, checked. Around a shorter side than 3, an edge would meet itself."""
    sides = [whole("a side", side, 3 if periodic else 1) for side in np.ravel(size).tolist()]
    if math.prod(sides) < 2:
        raise InputError(f"a grid needs at least two spins, but its sides are {size!r}")
    return sides


def _regular_edges(p: int, degree: int, rng: np.random.Generator) -> list[Scope]:
    if whole("degree", degree) >= p or p * degree % 2:
        raise InputError(
            f"no graph gives each of {p} spins {degree} neighbours: the degree must be below the "
            "number of spins, and their product must be even"
        )
    return named_edges(nx.random_regular_graph(degree, p, seed=int(rng.integers(2**32))))


def named_edges(graph: Any) -> list[Scope]:
    """The edges of a graph on 0, 1, ..., between the spins x0, x1, ..."""
    return [(f"x{a}", f"x{b}") for a, b in graph.edges]
