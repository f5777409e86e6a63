"""What a model says of rows with missing cells, against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import chisquare

import grise
from grise.model.inference import conditionals
from helpers import KINDS, Basis


def setting(kind):
    rng = np.random.default_rng(3)
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 4, 2], 3, rng)
    theta = basis.random_theta(rng)
    theta = {s: t for s, t in theta.items() if not {"v0", "v3"} <= set(s)}
    model = grise.Model(basis.family, theta)
    rows = np.asarray(model.sample(60, rng)).astype(object)
    rows[rng.random(rows.shape) < 0.4] = None
    return basis, model, basis.probabilities(theta), rows


def posterior(basis, distribution, row, column):
    odds = dict.fromkeys(basis.variables[f"v{column}"], 0)
    for full, p in zip(basis.rows(), distribution, strict=True):
        if all(c == column or row[c] in (None, full[c]) for c in range(4)):
            odds[full[column]] += p
    return {letter: p / sum(odds.values()) for letter, p in odds.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_conditionals_predictions_and_scores_sum_over_what_is_missing(kind):
    basis, model, distribution, rows = setting(kind)
    score = 0
    for column, name in enumerate(basis.variables):
        distributions = [posterior(basis, distribution, row, column) for row in rows]
        best = [max(each, key=each.get) for each in distributions]
        own = list(zip(rows[:, column], distributions, best, strict=True))
        assert np.allclose(
            model.conditional(name, rows), [list(each.values()) for each in distributions]
        )
        others = pd.DataFrame(rows, columns=list(basis.variables)).drop(columns=name)
        assert model.predict(name, others).tolist() == best
        score += sum(np.log(each[cell]) for cell, each, _ in own if cell is not None)
    assert model.pseudo_log_likelihood(rows) == pytest.approx(score / len(rows))


def enumerated(model, rows):
    """Each row's most probable completion, and the mean log-probability of the observed cells."""
    every = np.array(list(itertools.product(*model.variables.values())), object)
    logs = model.energy(every) - logsumexp(model.energy(every))
    fitting = [
        np.where(((every == row) | np.equal(row, None)).all(axis=1), logs, -np.inf) for row in rows
    ]
    return every[np.argmax(fitting, axis=1)].tolist(), logsumexp(fitting, axis=1).mean()


@pytest.mark.parametrize("kind", KINDS)
def test_blanks_are_filled_together_and_summed_out_of_the_likelihood(kind):
    _, model, _, rows = setting(kind)
    best, likelihood = enumerated(model, rows)
    assert np.asarray(model.fill(rows)).tolist() == best
    assert model.normalisation().log_likelihood(rows) == pytest.approx((likelihood, 0))


@pytest.mark.parametrize("way", ["enumeration", "annealing", "annealing of a patch"])
def test_so_they_are_in_a_dense_model(way, monkeypatch):
    rng = np.random.default_rng(1)
    basis = Basis("indicator", [2, 3, 2, 2, 3, 2, 2, 2, 2, 2, 2, 2], 2, rng)
    model = grise.Model(basis.family, basis.random_theta(rng))
    rows = np.asarray(model.sample(20, rng)).astype(object)
    rows[rng.random(rows.shape) < 0.6] = None
    rows[:5] = None
    best, likelihood = enumerated(model, rows)
    if way != "enumeration":
        monkeypatch.setattr(conditionals, "_ENUMERATED", 0)
        monkeypatch.setattr(conditionals, "find_order", lambda *_: None)
        monkeypatch.setattr(conditionals, "_CROWDED", 6 if way == "annealing" else 99)
    found = model.normalisation().log_likelihood(rows)
    assert np.asarray(model.fill(rows)).tolist() == best
    assert (found.stderr > 0) == (way != "enumeration")
    assert found.stderr < 0.03
    assert found.value == pytest.approx(likelihood, abs=4 * found.stderr + 1e-9)


def test_two_opposed_blanks_are_not_both_given_their_own_best_letter():
    model = grise.Model.from_terms({("a", "b"): -8.0})
    assert sorted(np.asarray(model.fill([[None, None]]))[0]) == [-1, 1]


@pytest.mark.parametrize("method", ["exact", "gibbs"])
def test_samples_given_evidence_follow_the_conditional_distribution(method):
    basis, model, distribution, _ = setting("indicator")
    drawn = np.asarray(model.sample(5000, 0, given={"v1": 3}, method=method))
    allowed = {row: p for row, p in zip(basis.rows(), distribution, strict=True) if row[1] == 3}
    counts = [(drawn == row).all(axis=1).sum() for row in allowed]
    expected = np.array(list(allowed.values()))
    assert chisquare(counts, 5000 * expected / expected.sum()).pvalue > 1e-4
    with pytest.raises(grise.InputError, match="unknown letter 9"):
        model.sample(1, given={"v1": 9})


def test_a_long_patch_is_eliminated_and_a_dense_one_is_sampled():
    names = [f"s{i}" for i in range(30)]
    chain = grise.Model.from_terms(dict.fromkeys(itertools.pairwise(names), 2.0))
    assert chain.conditional("s29", {"s0": 1})[1] == pytest.approx((1 + np.tanh(2) ** 29) / 2)
    terms = dict.fromkeys(itertools.combinations(names, 2), 1e-4) | {("s0", "s1"): 0.5}
    distribution = grise.Model.from_terms(terms).conditional("s1", {"s0": 1})
    assert distribution[1] == pytest.approx((1 + np.tanh(0.5)) / 2, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("convention", "values"), [("spin", (-1, 1)), ("01", (0, 1))])
def test_each_convention_gives_the_energy_up_to_a_constant(kind, convention, values):
    basis = Basis(kind, [2] * 3, 3, rng := np.random.default_rng(0))
    model = grise.Model(basis.family, basis.random_theta(rng))
    points = [
        dict(zip(basis.variables, v, strict=True)) for v in itertools.product(values, repeat=3)
    ]
    terms = model.terms(convention).items()
    energies = [
        sum(c * np.prod([at[name] for name in scope]) for scope, c in terms) for at in points
    ]
    assert np.ptp(model.energy(basis.rows()) - energies) < 1e-12
