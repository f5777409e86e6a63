"""Inference where elimination is out of reach, against models whose answers are known."""

import itertools

import numpy as np
import pytest
from scipy.special import comb, logsumexp

import grise
from helpers import KINDS, Basis


def curie_weiss(p, coupling, field):
    """The model, and the log weight of each number of spins that are up."""
    names, up = [f"x{i}" for i in range(p)], np.arange(p + 1)
    terms = dict.fromkeys(itertools.combinations(names, 2), coupling / p)
    total = 2 * up - p
    logs = np.log(comb(p, up)) + coupling / p * (total**2 - p) / 2 + field * total
    return grise.Model.from_terms(terms | dict.fromkeys(zip(names), field)), logs


@pytest.mark.parametrize("kind", KINDS)
def test_both_methods_agree_with_enumeration(kind):
    rng = np.random.default_rng(0)
    basis = Basis(kind, [2] * 5 if kind == "monomial" else [3, 2, 4], 3, rng)
    theta = basis.random_theta(rng)
    model, shares = grise.Model(basis.family, theta, offset=2), basis.probabilities(theta)
    log_z = 2 + logsumexp([basis.energy(theta, row) for row in basis.rows()])
    entropy = -shares @ np.log(shares)
    for method in ("exact", "annealing"):
        found = model.normalisation(method=method)
        score = found.log_likelihood(basis.samples(shares))
        for (value, stderr), truth in zip(
            (found.log_partition, found.entropy, score), (log_z, entropy, -entropy), strict=True
        ):
            assert value == pytest.approx(truth, abs=4 * stderr + 1e-6)
            assert stderr == 0 if method == "exact" else 0 < stderr < 0.05


def test_the_error_bar_of_log_z_covers_at_its_rate():
    model, logs = curie_weiss(10, 1.5, 0.1)
    runs = [
        model.normalisation(seed, method="annealing", chains=100, steps=30) for seed in range(150)
    ]
    z = [(run.log_partition.value - logsumexp(logs)) / run.log_partition.stderr for run in runs]
    assert 0.9 <= np.mean(np.abs(z) < 1.96) <= 0.99
    assert np.std(z) == pytest.approx(1, abs=0.2)


def test_a_model_beyond_elimination_is_annealed():
    model, logs = curie_weiss(40, 1.3, 0.02)
    found = model.normalisation()
    assert found.method == "annealing"
    assert abs(found.log_partition.value - logsumexp(logs)) < 4 * found.log_partition.stderr < 0.2
    with pytest.raises(grise.InputError, match="normalisation"):
        model.log_partition()
    with pytest.warns(grise.ConvergenceWarning, match="Raise steps"):
        curie_weiss(40, 3, 0.3)[0].normalisation(steps=2)


def test_chains_stay_in_the_mode_that_they_start_in():
    model, _ = curie_weiss(30, 3, 0)
    for spin in (-1, 1):
        assert spin * np.asarray(model.sample(300, 0, start=[spin] * 30)).mean() > 0.95
    with pytest.warns(grise.ConvergenceWarning, match="several modes"):
        model.sample(300, 0)
    with pytest.raises(grise.InputError, match="takes no start"):
        model.sample(3, start=[1] * 30, method="exact")


@pytest.mark.parametrize("blanks", [8, 36])
def test_a_dense_models_score_sums_over_the_missing_cells(blanks):
    model, _ = curie_weiss(50, 0.8, 0.1)
    row = [None] * blanks + [1, 1, -1] * 20
    known, up = np.array(row[blanks:50]), np.arange(blanks + 1)

    def log_weight(total):
        totals = total + 2 * up - blanks
        return logsumexp(np.log(comb(blanks, up)) + 0.8 / 50 * totals**2 / 2 + 0.1 * totals)

    odds = [log_weight(known.sum() - 2 * spin) - log_weight(known.sum()) for spin in known]
    expected = -np.logaddexp(0, odds).sum()
    assert model.pseudo_log_likelihood([row[:50]]) == pytest.approx(
        expected, abs=1e-6 if blanks < 10 else 0.05
    )
