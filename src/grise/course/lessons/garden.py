"""The small model that every lesson comes back to. It is made up.

Cloud brings rain and turns the sprinkler off, either of those wets the grass, and wet grass brings
out worms. Each variable is a spin: -1 for no, and +1 for yes.
"""

from typing import Any

import numpy as np

import grise
from grise.reference import design_matrix

model = grise.Model.from_terms(
    {
        ("cloud", "rain"): 0.8,
        ("cloud", "sprinkler"): -0.4,
        ("rain", "wet"): 0.7,
        ("sprinkler", "wet"): 0.5,
        ("wet", "worms"): 0.6,
        ("rain",): -0.3,
    }
)
names = list(model.variables)
family = grise.monomials(model.variables)  # every field and every pair: what we search among

# The same as arrays, for the plain reference. There the letters are 0 and 1.
scopes = [tuple(map(names.index, scope)) for scope in family.scopes]
f = [family.tables(scope)[0] for scope in family.scopes]
states = np.array(list(np.ndindex(2, 2, 2, 2, 2)))  # all 32 configurations
mu = np.exp(model.energy(2 * states - 1) - model.log_partition())  # their probabilities


def counts(n: int, seed: int = 0) -> Any:
    """How often each of the `states` is seen in n independent samples."""
    return np.random.default_rng(seed).multinomial(n, mu)


def at(name: str) -> tuple[Any, Any, list[str]]:
    """One node's centred functions g on the `states`, their true parameters, and their labels."""
    own = family.at(name).scopes
    truth = np.array([model.theta[scope] for scope in own])
    return design_matrix(states, scopes, f, names.index(name)), truth, list(map("–".join, own))
