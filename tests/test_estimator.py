"""The scikit-learn estimator."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer
from sklearn.utils.estimator_checks import estimator_checks_generator

import grise
from helpers import ROOT

FRAME = pd.read_csv(ROOT / "examples/weather.csv")
SLOW = "check_sample_weight_equivalence_on_dense_data"


@pytest.mark.filterwarnings("ignore::grise.DataWarning")
@pytest.mark.parametrize(
    ("estimator", "check"),
    [
        pytest.param(*pair, marks=[pytest.mark.thorough] * (pair[1].func.__name__ == SLOW))
        for pair in estimator_checks_generator(grise.MarkovNetwork())
    ],
    ids=lambda each: getattr(each, "func", type(each)).__name__,
)
def test_scikit_learns_checks(estimator, check):
    with warnings.catch_warnings():
        if check.func.__name__ == SLOW:  # 30 measurements in 15 rows have no maximum likelihood
            warnings.simplefilter("ignore", grise.ConvergenceWarning)
        check(estimator)


def test_it_is_learn_with_names_weights_scores_and_samples():
    weights = np.arange(len(FRAME)) % 3
    network = pickle.loads(
        pickle.dumps(clone(grise.MarkovNetwork()).fit(FRAME, sample_weight=weights))
    )
    assert network.model_ == grise.learn(grise.Samples(FRAME, weights)).model
    assert network.feature_names_in_.tolist() == list(FRAME)
    assert network.score(FRAME) == pytest.approx(network.model_.pseudo_log_likelihood(FRAME))
    assert np.array_equal(network.sample(5, 1), network.sample(5, 1))
    assert set(network.sample(50, 0).ravel()) == {"no", "yes"}
    with pytest.warns(grise.DataWarning, match="'rain' have letters that fit never saw"):
        assert network.score(FRAME.assign(rain="hail")) == network.score(FRAME.assign(rain=None))
    with pytest.raises(grise.InputError, match="cannot be scored"):
        network.score(FRAME.replace("no", "n"))


def test_a_grid_search_over_a_pipeline_finds_the_order():
    rng = np.random.default_rng(0)
    spins = np.asarray(grise.Model.from_terms({tuple("abc"): 0.8}).sample(600, rng))
    pipeline = make_pipeline(
        KBinsDiscretizer(2, encode="ordinal", strategy="uniform"), grise.MarkovNetwork()
    )
    search = GridSearchCV(pipeline, {"markovnetwork__order": [2, 3]}, cv=3)
    assert search.fit(spins + rng.normal(0, 0.1, spins.shape)).best_params_ == {
        "markovnetwork__order": 3
    }


def test_it_has_every_parameter_of_learn_and_passes_them_on():
    ours = set(grise.MarkovNetwork().get_params())
    theirs = set(inspect.signature(grise.learn).parameters)
    assert ours - {"alphabets", "weighting"} == theirs - {"data", "lag", "pooled"}
    options = {"loss": "pseudo-likelihood", "penalty": 0.01, "penalty_norm": "group", "tol": 1e-7}
    network = grise.MarkovNetwork(min_strength=0.4, backend="reference", **options).fit(FRAME)
    node = network.fit_.nodes["rain"]
    used = vars(node.options) | {"loss": node.options.loss.name}
    assert (node.method, {key: used[key] for key in options}) == ("cvxpy", options)
    network = grise.MarkovNetwork(radius=4, min_strength=0.4, method="entropic").fit(FRAME)
    assert network.fit_.nodes["rain"].method == "entropic"
