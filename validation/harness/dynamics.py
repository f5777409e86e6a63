"""Models and series whose dynamics are known."""

from __future__ import annotations

from pathlib import Path

import networkx as nx
import numpy as np

from grise.data.samples import Samples
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.utils.arrays import Floats

WEAK = 0.4  # the couplings that are hard to find, among strong ones


def of_matrix(couplings: Floats) -> Model:
    """The spins x0, x1, ... with some symmetric couplings."""
    pairs = np.argwhere(np.triu(couplings))
    return Model.from_terms({(f"x{a}", f"x{b}"): couplings[a, b] for a, b in pairs})


def cold_torus(glass: bool, rng: np.random.Generator) -> Model:
    """16 spins with couplings of 1, and one weak one. Independent rows of it hardly differ."""
    upper = np.triu(nx.to_numpy_array(nx.grid_2d_graph(4, 4, periodic=True)))
    upper[tuple(rng.choice(np.argwhere(upper)))] = WEAK
    return of_matrix(upper * rng.choice([-1 if glass else 1, 1], upper.shape))


def regular_glass(folder: str | None, rng: np.random.Generator) -> Floats:
    """16 spins with three neighbours each: the authors' own, from a folder of public data."""
    if folder is not None:
        return np.loadtxt(Path(folder, "dynamics", "glass16.tsv"))
    upper = np.triu(nx.to_numpy_array(nx.random_regular_graph(3, 16, rng), range(16)))
    upper *= rng.choice([-1, 1], upper.shape)
    upper[tuple(rng.choice(np.argwhere(upper), 2, replace=False).T)] = WEAK, -WEAK
    return np.asarray(upper + upper.T)


def random_arrows(p: int, rng: np.random.Generator) -> DirectedModel:
    """Each of p spins follows three, perhaps itself among them, at 0.5 in either sign."""
    causes = {f"x{u}": rng.choice(p, 3, replace=False) for u in range(p)}
    scopes = [(f"x{v}[t-1]", name) for name, own in causes.items() for v in own]
    return DirectedModel.from_terms({scope: rng.choice([-0.5, 0.5]) for scope in scopes})


def diaries(couplings: Floats, people: int, steps: int, rng: np.random.Generator) -> Samples:
    """Spins of people with fields of their own, which are correlated. `couplings` is [from, to]."""
    p, burn_in = len(couplings), 30
    fields = 0.55 * rng.normal(size=(people, 1)) + 0.45 * rng.normal(size=(people, p))
    rows = [rng.choice([-1, 1], (people, p))]
    for _ in range(burn_in + steps):
        chances = 1 / (1 + np.exp(-2 * (fields + rows[-1] @ couplings)))
        rows.append(np.where(rng.random((people, p)) < chances, 1, -1))
    table = np.stack(rows[-steps:], axis=1).reshape(-1, p)
    return Samples(table, cluster=np.arange(people).repeat(steps))
