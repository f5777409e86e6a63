"""The default gap follows the sample size, so that the data decide the graph."""

import itertools

import networkx as nx
import numpy as np
import pytest

import grise
from helpers import spins, warned

TORUS = nx.convert_node_labels_to_integers(nx.grid_graph((3, 3), periodic=True))
EDGES = sorted(tuple(sorted(edge)) for edge in TORUS.edges)
NAMED = {(f"x{i}", f"x{j}") for i, j in EDGES}
STATES = np.array(list(itertools.product((-1, 1), repeat=9)))


def cold_torus():
    """The probabilities of a ferromagnet with couplings of 2, and two weak ones."""
    couplings = dict.fromkeys(EDGES, 2.0) | {EDGES[0]: 0.4, EDGES[-1]: -0.4}
    odds = np.exp(sum(value * STATES[:, i] * STATES[:, j] for (i, j), value in couplings.items()))
    return odds / odds.sum()


COLD = grise.Samples(STATES, np.round(1e15 * cold_torus()), weighting="counts")


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_a_cold_torus_is_recovered_with_a_warning_about_double_precision(backend):
    fit, said = warned(grise.learn, COLD, radius=9, min_strength=0.4, backend=backend)
    assert set(fit.structure) == NAMED
    assert "double precision" in said


def test_a_given_tol_is_kept_even_where_it_is_too_loose_for_the_graph():
    fit = grise.learn(COLD, radius=9, min_strength=0.4, tol=1e-6)
    assert set(fit.structure) != NAMED


def test_exact_probabilities_count_as_a_large_sample():
    fit = grise.learn(grise.Samples(STATES, cold_torus()), radius=9, min_strength=0.4)
    assert set(fit.structure) == NAMED


@pytest.mark.parametrize("c", [0, None])
def test_rise_takes_tol_and_by_default_is_near_its_true_minimiser(c):
    exact = grise.rise(COLD, c=c, tol=1e-11)
    assert np.abs(warned(grise.rise, COLD, c=c)[0] - exact).max() < 0.01
    assert np.abs(grise.rise(COLD, c=c, tol=1e-2) - exact).max() > 0.1


@pytest.mark.parametrize(("n", "tol"), [(100, 1e-6), (5000, 1e-6), (1e6, 5e-9), (1e9, 5e-12)])
def test_the_solvers_error_is_under_a_tenth_of_the_standard_error(n, tol):
    data = spins(n * np.array([0.48, 0.02, 0.02, 0.48]))
    fit = grise.fast.solve(data, grise.monomials(data.variables), "x0", 9, method="entropic")
    assert fit.options.tol == pytest.approx(tol)
    coupling = np.log(24) / 2
    assert abs(fit.theta["x0", "x1"] - coupling) < 0.1 * np.cosh(coupling) / np.sqrt(n)


@pytest.mark.parametrize("options", [{}, {"goal": "prediction"}, {"structure": [("x0", "x1")]}])
def test_the_other_modes_follow_the_sample_size_too(options):
    assert grise.learn(spins([4e7, 1e7, 2e7, 3e7]), **options).gap <= 5e-11
