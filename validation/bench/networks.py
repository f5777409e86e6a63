"""Nine kinds of small model, on which structure recovery is measured."""

from collections.abc import Callable, Sequence

import networkx as nx
import numpy as np

from grise.data.variables import Scope
from grise.model.model import Model
from grise.validation.bench.cases import glass, potts, random_table, triples
from grise.validation.theory.standard import grid_edges, named_edges


def _names(p: int) -> list[str]:
    return [f"x{i}" for i in range(p)]


def _spins(edges: Sequence[Scope], couplings: Sequence[float], fields: Sequence[float]) -> Model:
    names = _names(len(fields))
    terms = dict(zip([*edges, *zip(names)], [*couplings, *fields], strict=True))
    return Model.from_terms(terms, dict.fromkeys(names, (-1, 1)))


def _sparse(p: int, edges: int, rng: np.random.Generator) -> list[Scope]:
    return named_edges(nx.gnm_random_graph(p, edges, seed=rng))


def ferromagnet(rng: np.random.Generator) -> Model:
    """A 6 x 6 torus with couplings of 0.45, which is near its critical point."""
    return Model.from_terms(dict.fromkeys(grid_edges((6, 6)), 0.45))


def regular(rng: np.random.Generator) -> Model:
    """50 spins of degree 3, with couplings of 0.15 to 0.8 in either sign and fields up to 0.4."""
    edges = named_edges(nx.random_regular_graph(3, 50, seed=rng))
    couplings = rng.uniform(0.15, 0.8, 75) * rng.choice([-1, 1], 75)
    return _spins(edges, couplings.tolist(), rng.uniform(-0.4, 0.4, 50).tolist())


def hubs(rng: np.random.Generator) -> Model:
    """Three stars of 15 leaves, with couplings of 0.3 in either sign."""
    stars = nx.disjoint_union_all([nx.star_graph(15)] * 3)
    return _spins(named_edges(stars), rng.choice([-0.3, 0.3], 45).tolist(), [0] * 48)


def symptoms(rng: np.random.Generator) -> Model:
    """24 bits that are mostly 0, with 36 positive couplings between them."""
    tables = {edge: np.diag([0, rng.uniform(0.6, 1.4)]) for edge in _sparse(24, 36, rng)}
    tables |= {(name,): np.array([0, -rng.uniform(1.8, 3.2)]) for name in _names(24)}
    return Model.from_tables(dict.fromkeys(_names(24), (0, 1)), tables)


def independent(rng: np.random.Generator) -> Model:
    """50 spins with fields up to 1.6, and no coupling."""
    return _spins([], [], rng.uniform(-1.6, 1.6, 50).tolist())


def mixed(rng: np.random.Generator) -> Model:
    """24 variables of two to six letters, some of them rare, with 32 edges."""
    letters = dict(zip(_names(24), rng.integers(2, 7, 24).tolist(), strict=True))
    sizes = dict.fromkeys(_sparse(24, 32, rng), 0.35) | dict.fromkeys(zip(letters), 0.8)
    tables = {s: random_table([letters[u] for u in s], size, rng) for s, size in sizes.items()}
    return Model.from_tables({name: range(q) for name, q in letters.items()}, tables)


NETWORKS: dict[str, Callable[[np.random.Generator], Model]] = {
    "spin glass": lambda rng: glass(8, rng),
    "ferromagnet": ferromagnet,
    "random regular": regular,
    "hubs": hubs,
    "rare symptoms": symptoms,
    "independent": independent,
    "Potts": lambda rng: potts(5, rng),
    "mixed alphabets": mixed,
    "triples": lambda rng: triples(20, rng),
}
