import pytest

import grise
from helpers import panel


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("case", "make", "order", "radius", "min_strength"),
    [
        ("glass", grise.monomials, 2, 2, 0.4),
        ("potts", grise.indicators, 2, 25, 1.2),
        ("triples", grise.monomials, 3, 5, 0.25),
    ],
)
def test_suprise_finds_exactly_the_true_structure(case, make, order, radius, min_strength, seed):
    data, cliques = panel(case, 8000, seed)
    fit = grise.fast.suprise(data, make(data.variables, order), radius, min_strength)
    assert fit.structure == cliques
