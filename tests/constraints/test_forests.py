"""The best forest, against every forest in turn."""

import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import grise
from grise import constraints as c
from helpers import both_backends

LOOPS = {("a", "b"): 0.5, ("b", "c"): -0.4, ("a", "c"): 0.45, ("c", "d"): 0.3, ("b", "d"): 0.35}
DATA = grise.Model.from_terms(LOOPS | {("a",): 0.2}).sample(300, rng=0)
FAMILY = grise.monomials(DATA.variables)


def edges(theta):
    return [scope for scope in theta if len(scope) > 1 and theta.strength(scope) > 1e-7]


def by_enumeration(data, basis, radius, rules=None):
    names = data.variables.names
    trees = (
        t for t in combinations(combinations(names, 2), len(names) - 1) if nx.is_forest(nx.Graph(t))
    )
    families = (basis(data.variables, scopes=[*zip(names), *tree]) for tree in trees)
    return min(grise.fast.solve_joint(data, own, radius, rules, 1e-9).value for own in families)


@both_backends
@pytest.mark.parametrize("radius", [3, 0.6])
def test_the_answer_is_the_best_of_all_trees(backend, radius):
    fit = backend.solve_joint(DATA, FAMILY, radius, c.forest())
    assert nx.is_forest(nx.Graph(edges(fit.theta)))
    assert fit.value == pytest.approx(by_enumeration(DATA, grise.monomials, radius), abs=1e-6)


def test_five_spins_whose_search_splits_many_leaves_at_once():
    rng = np.random.default_rng(0)
    data = grise.Samples(rng.integers(2, size=(60, 5)))
    fit = grise.fast.solve_joint(data, grise.monomials(data.variables), 3, c.forest())
    assert fit.solves > 10
    assert fit.value == pytest.approx(by_enumeration(data, grise.monomials, 3), abs=1e-6)


def test_with_letters_and_another_set():
    data = grise.Samples(np.random.default_rng(0).integers(3, size=(80, 3)))
    box = c.box(-0.15, 0.15)
    fit = grise.fast.solve_joint(data, grise.indicators(data.variables), 9, c.forest() & box)
    assert len(edges(fit.theta)) == 2
    assert fit.value == pytest.approx(by_enumeration(data, grise.indicators, 9, box), abs=1e-6)


def test_a_triple_is_a_cycle():
    data = grise.Model.from_terms({("a", "b", "c"): 0.8, ("a", "b"): 0.3}).sample(300, rng=0)
    fit = grise.fast.solve_joint(data, grise.monomials(data.variables, 3), 3, c.forest())
    assert fit.theta["a", "b", "c"] == 0


def test_suprise_solves_it_jointly_and_a_node_alone_warns():
    fit = grise.learn(DATA, radius=3, min_strength=0.2, constraints=c.forest())
    assert nx.is_tree(fit.graph())
    assert not fit.violations
    with pytest.warns(UserWarning, match="solve_joint"):
        grise.fast.solve(DATA, FAMILY, "a", 3, c.forest())


def test_a_cycle_is_as_far_from_the_set_as_its_weakest_edge():
    assert grise.certify(DATA, FAMILY, None, LOOPS, 3, c.forest()).violation == pytest.approx(0.4)


def test_its_certificate_is_checked_and_a_false_one_is_not(tmp_path):
    certificate = grise.fast.solve_joint(DATA, FAMILY, 3, c.forest()).certificate()
    verdict = grise.verify(certificate, DATA, c.forest(), 1e-6, full=True)
    assert verdict
    assert "no cycle among the links" in str(verdict)
    assert not grise.verify(certificate, DATA, c.whole_model(c.max_degree(2)))
    certificate.save(path := tmp_path / "forest.json")
    claim = json.loads(path.read_text("utf-8"))
    (choice,) = claim["set"]["choices"]
    # With no cycle to close, no edge is forced out. With nothing but cycles, theta is outside.
    for links in ([[k, -k - 1] for k in range(6)], [["a", "b"]] * 6):
        choice["links"] = links
        path.write_text(json.dumps(claim), "utf-8")
        assert "not proved" in str(grise.verify(path))
