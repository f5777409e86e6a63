import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grise
from grise import graphs
from grise.constraints.conic.form import zero_sums
from grise.model.basis.theta import structure
from helpers import KINDS, Basis

AB = {"a": (0, 1), "b": ("x", "y", "z")}


@pytest.mark.parametrize("kind", KINDS)
def test_tables_are_the_papers_basis_functions(kind):
    basis = Basis(kind, [2] * 4 if kind == "monomial" else [2, 3, 4], 3, np.random.default_rng(0))
    assert basis.family.scopes == list(basis.tables)
    assert basis.family.size == sum(map(len, basis.tables.values()))
    for scope, tables in basis.tables.items():
        np.testing.assert_allclose(basis.family.tables(scope), tables, atol=1e-15)


def test_global_centring_is_the_inclusion_exclusion_formula():
    basis = Basis("custom", [2, 3, 4], 3, np.random.default_rng(0))
    scope = ("v0", "v1", "v2")
    f = np.array(basis.tables[scope])
    subsets = [r for size in range(4) for r in itertools.combinations((1, 2, 3), size)]
    h = sum((-1) ** len(r) * f.mean(axis=r, keepdims=True) for r in subsets)
    np.testing.assert_allclose(basis.family.globally_centred(scope), h, atol=1e-14)
    g = basis.family.locally_centred(scope, "v1")
    np.testing.assert_allclose(g, f - f.sum(axis=2, keepdims=True) / 3, atol=1e-14)


def test_the_projector_keeps_energies_and_its_range_is_the_zero_sum_set():
    basis = Basis("indicator", [2, 3, 4], 3, None)
    family = basis.family.at("v1")
    projector = np.array([family.project(unit) for unit in np.eye(family.size)])
    np.testing.assert_allclose(basis.design("v1") @ projector, basis.design("v1"), atol=1e-14)
    sums = zero_sums(family).A.toarray()
    np.testing.assert_allclose(sums @ projector, 0, atol=1e-14)
    assert len(sums) == np.linalg.matrix_rank(sums) == family.size - round(np.trace(projector))


def test_a_function_is_given_letters_in_the_order_of_its_scope():
    family = grise.custom(AB, {("b", "a"): [lambda b, a: a * (b == "z")], "a": [0, 1]})
    assert family.scopes == [("a",), ("a", "b")]
    assert family.tables(("a", "b")).tolist() == [[[0, 0, 0], [0, 0, 1]]]


def test_the_papers_example_1_is_too_large_until_it_is_rescaled():
    variables = {"sigma": (-1, 1), "s": (-1, 1)}
    basis = {("sigma", "s"): [lambda a, s: a + s, lambda a, s: a * (s - 1)]}
    with pytest.raises(
        grise.InputError, match=r"function 1 of \('sigma', 's'\).*\|g\| = 2.*rescale"
    ):
        grise.custom(variables, basis)
    tables = grise.custom(variables, basis, rescale=True).tables(("sigma", "s"))
    assert tables.tolist() == [[[-2, 0], [0, 2]], [[1, 0], [-1, 0]]]


def test_a_function_that_ignores_a_variable_of_its_scope_is_pointed_out():
    with pytest.warns(grise.DataWarning, match="does not depend on 'b'"):
        grise.custom(AB, {("a", "b"): [lambda a, b: a]})


@given(st.lists(st.sets(st.sampled_from("abcdef"), min_size=1), max_size=10))
def test_arrays_and_networkx_find_the_maximal_scopes(scopes):
    family = grise.monomials(dict.fromkeys("abcdef", (0, 1)), scopes=scopes)
    expected = sorted({tuple(sorted(s)) for s in scopes if not any(s < other for other in scopes)})
    graph = graphs.factor_graph(family)
    assert structure(family) == graphs.structure(graph) == expected
    colours = graphs.colouring(graph)
    assert all(len({colours[name] for name in scope}) == len(scope) for scope in scopes)


def test_a_span_is_every_factor_on_a_maximal_clique():
    graph = graphs.factor_graph(grise.indicators(AB))
    span = [(("a", "b"), number) for number in range(6)]
    assert graphs.maximal_cliques(graph) == {("a", "b"): span}
    assert graphs.maximal_factors(graph) == span
    assert len(graph) == 2 + 11


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: grise.monomials(AB), "'b' has 'x', 'y', 'z': use the indicator"),
        (lambda: grise.indicators(AB, order=0), "order must be"),
        (lambda: grise.indicators(AB, order=1.5), "order must be"),
        (lambda: grise.indicators(["a", "b"]), "name: alphabet"),
        (lambda: grise.indicators(AB, scopes=[("a", "c")]), "unknown variable 'c'"),
        (lambda: grise.indicators(AB, scopes=[("a", "a")]), "twice"),
        (lambda: grise.custom(AB, {("a", "b"): [np.ones((3, 2))]}), r"shape \(3, 2\)"),
        (lambda: grise.custom(AB, {("a",): [[0, np.nan]]}), "finite"),
        (lambda: grise.custom(AB, {("a",): []}), "no basis function"),
        (lambda: grise.custom(AB, {("a",): [lambda a: 1 / a]}), r"failed on the letters \(0,\)"),
        (
            lambda: grise.monomials({f"x{i}": (0, 1) for i in range(2000)}, order=4),
            f"{sum(math.comb(2000, r) for r in (1, 2, 3, 4)):,} parameters.*too large.*GB",
        ),
        (
            lambda: grise.indicators({f"x{i}": range(200) for i in range(150)}, order=150),
            r"e\+345 parameters",
        ),
        (
            lambda: grise.indicators(
                dict.fromkeys("abcdefghi", range(200)), scopes=[[*"abcdefghi"]]
            ),
            "too large for memory",
        ),
    ],
)
def test_a_bad_family_is_refused_with_the_cause(make, message):
    with pytest.raises(grise.InputError, match=message):
        make()


def test_a_part_of_a_family_keeps_its_origin_which_cannot_be_changed():
    family = grise.monomials(dict.fromkeys("abc", (-1, 1)))
    part = family.at("a").at("b")
    assert part.origin is family
    with pytest.raises(AttributeError):
        part.origin = part
    assert part.detached().origin.scopes == [("a", "b")]
