"""Other tools' formats, each against its usual reader."""

import contextlib
import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grise
from grise.cli import main
from helpers import KINDS, ROOT, Basis, shared

NAMES = ["=SUM(A1)", "<b>", "$x_1$", 'a,"b"']
ODD = grise.Model.from_terms(
    {tuple(NAMES[:2]): -0.5, tuple(NAMES[1:]): 0.7}, dict.fromkeys(NAMES, ("<", "=1"))
)


def by_pgmpy(path):
    """log Z and the marginals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pgmpy.inference import VariableElimination
        from pgmpy.readwrite import UAIReader

        network = UAIReader(str(path)).get_model()
        inference = VariableElimination(network)
        sums = [
            inference.query([f"var_{k}"], show_progress=False).values for k in range(len(network))
        ]
    return np.log(network.get_partition_function()), [each / each.sum() for each in sums]


def agree(model, path):
    log_z, marginals = by_pgmpy(path)
    assert model.log_partition() == pytest.approx(log_z)
    assert np.allclose(np.concatenate(list(model.marginals().values())), np.concatenate(marginals))


@pytest.mark.parametrize("kind", KINDS)
def test_pgmpy_reads_our_uai_files_and_so_do_we(kind, tmp_path):
    basis = Basis(
        kind, [2] * 4 if kind == "monomial" else [3, 2, 4, 2], 3, rng := np.random.default_rng(0)
    )
    theta = {s: t for s, t in basis.random_theta(rng).items() if "v3" not in s}  # one stays alone
    model = grise.Model(basis.family, theta, offset=-200.0)  # so that entries are tiny
    grise.save(model, path := tmp_path / "m.uai")
    agree(model, path)
    assert np.allclose(
        grise.load(path).marginal("x0", "x1", "x2"), model.marginal("v0", "v1", "v2")
    )
    assert grise.load(path).structure == [("x0", "x1", "x2")]


@pytest.mark.parametrize("name", ["simple5", "paskin"])
def test_we_read_uai_files_as_pgmpy_does(name):
    agree(grise.load(path := shared(f"data/uai/{name}.uai")), path)


@pytest.mark.parametrize(
    ("name", "floor"), [("network", None), ("279_ASP", 1e-7), ("format_example", 0.1)]
)
def test_a_uai_models_energy_is_the_sum_of_the_logs_in_its_file(name, floor):
    model = grise.load(path := shared(f"data/uai/{name}.uai"), floor)
    words = iter(path.read_text().split()[1:])
    sizes = [int(next(words)) for _ in range(int(next(words)))]
    scopes = [[int(next(words)) for _ in range(int(next(words)))] for _ in range(int(next(words)))]
    rows, expected = np.random.default_rng(0).integers(sizes, size=(20, len(sizes))), 0
    for scope in scopes:
        table = [float(next(words)) or floor for _ in range(int(next(words)))]
        expected += np.log(table)[np.ravel_multi_index(rows.T[scope], np.take(sizes, scope))]
    assert np.allclose(model.energy(rows), expected)
    if floor:
        with pytest.raises(grise.InputError, match=r"entry of zero.*--floor"):
            grise.load(path)


def test_the_authors_matrices_go_in_and_out(tmp_path):
    theirs = np.loadtxt(path := shared("data/gml/c_RISE_learned.csv"), delimiter=",")
    model = grise.load(path)
    assert (model.theta["x0"], model.theta["x1", "x3"]) == (theirs[0, 0], theirs[1, 3])
    assert main(["convert", str(path), str(tmp_path / "c.matrix.csv")]) == 0
    assert np.allclose(np.loadtxt(tmp_path / "c.matrix.csv", delimiter=","), theirs, atol=1e-15)
    with pytest.warns(grise.DataWarning, match="averaged"):
        grise.load(shared("data/gml/mvt_RISE_learned.csv"))
    with pytest.raises(grise.InputError, match="only pairs"):
        grise.save(ODD, tmp_path / "odd.matrix.csv")
    assert not (tmp_path / "odd.matrix.csv").exists()


def test_networkx_reads_our_graphml(tmp_path):
    fit = grise.learn(ODD.sample(2000, 0), order=3)
    grise.save(fit, tmp_path / "g.graphml")
    graph = nx.read_graphml(tmp_path / "g.graphml")
    assert list(graph) == NAMES
    assert np.array_equal(nx.to_numpy_array(graph), fit.matrix())
    edge = graph.edges[NAMES[:2]]
    assert (edge["sign"], edge["stderr"]) == (-1, fit.stderr[NAMES[:2]])
    assert json.loads(graph.edges[NAMES[2:]]["cliques"]) == [NAMES[1:]]
    grise.save(grise.Model.from_terms({("a\x01", "b"): 1}), tmp_path / "g.graphml")
    assert list(nx.read_graphml(tmp_path / "g.graphml")) == [r"a\x01", "b"]


def test_an_edge_list_is_safe_in_a_spreadsheet_and_can_be_fitted_again(tmp_path, capsys):
    grise.save(ODD, edges := tmp_path / "edges.csv")
    assert pd.read_csv(edges, keep_default_na=False).to_numpy().tolist() == [
        [*NAMES[1:], 0.7, 1, ""],
        ["'=SUM(A1)", "<b>", "", 0.5, -1, "-1"],
    ]
    grise.save(ODD.sample(300, 0), rows := tmp_path / "rows.csv")
    assert main(["learn", str(rows), "--structure", str(edges), "--json"]) == 0
    assert list(map(tuple, json.loads(capsys.readouterr().out)["structure"])) == ODD.structure


def test_results_are_tables_in_jupyter_and_text_stays_text():
    data = ODD.sample(200, 0)
    fit = grise.learn(data, order=3)
    check = grise.validation.cross_check(data, grise.monomials(data.variables), 2)
    for thing in (ODD, ODD.table(NAMES[:2]), fit, fit.bootstrap(2), check):
        page = thing._repr_html_()
        assert "<table>" in page
        assert "&lt;b&gt;" in page
        assert "<b>" not in page


def test_convert_refuses_what_it_cannot_do(tmp_path, capsys):
    model = str(ROOT / "examples/weather.json")
    assert main(["convert", model, str(tmp_path / "m.xyz")]) == 2
    assert "pass --to" in capsys.readouterr().err
    for name in ("m.csv", "m.graphml"):
        assert main(["convert", model, str(tmp_path / name)]) == 0
        assert main(["show", str(tmp_path / name)]) == 2
        assert "a graph alone" in capsys.readouterr().err


WORDS = ["MARKOV", "3", "2", "1", "3", "2", "2", "2", "0", "1", "1", "6", *"123456", "1", "2.5"]
JUNK = st.sampled_from(
    ["", "0", "-1", "1e999", "nan", "9" * 30, "255", "x", "#", "\xff", "1,2", "1e308"]
)


@given(st.booleans(), st.lists(st.tuples(st.integers(0, len(WORDS) - 1), JUNK), max_size=3))
def test_damaged_model_files_give_a_model_or_an_input_error(tmp_path_factory, uai, changes):
    words = list(WORDS) if uai else [*"1,2\n2,3\n", *[""] * len(WORDS)]
    for place, junk in changes:
        words[place] = junk
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(
        (" " * uai).join(words).encode("latin-1")
    )
    with warnings.catch_warnings(), contextlib.suppress(*[grise.InputError] * bool(changes)):
        warnings.simplefilter("ignore", grise.DataWarning)
        assert np.isfinite(grise.load(path).theta).all()


def test_toulbar2s_logarithms_and_packed_models_load(tmp_path):
    (tmp_path / "m.LG").write_text("MARKOV 2 2 2 1 2 0 1 4 0.3 -0.7 -0.7 0.3")
    model = grise.load(tmp_path / "m.LG")
    assert model.terms()["x0", "x1"] == pytest.approx(0.5)
    for name, start in (("m.uai.xz", b"\xfd7zXZ"), ("m.uai.bz2", b"BZh")):
        grise.save(model, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
        assert grise.load(tmp_path / name).log_partition() == pytest.approx(model.log_partition())
    with pytest.raises(grise.InputError, match=r"end the file's name in \.LG"):
        grise.load((tmp_path / "m.LG").rename(tmp_path / "m.uai"))


@pytest.mark.parametrize("text", ["0.2,0.1,0\n0,0,0.3\n0,0,0\n", "0.2,0,0\n0.1,0,0\n0,0.3,0\n"])
def test_a_triangular_matrix_has_each_coupling_once(text, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    expected = {("x0",): 0.2, ("x0", "x1"): 0.1, ("x1", "x2"): 0.3}
    assert grise.load(tmp_path / "m.csv").terms() == expected


@pytest.mark.parametrize("backend", ["fast", "reference"])
@pytest.mark.parametrize("loss", ["RISE", "logRISE", "RPLE"])
def test_rise_with_no_penalty_gives_the_log_odds_ratio(loss, backend):
    data = grise.Samples([[-1, -1], [-1, 1], [1, -1], [1, 1]], [50, 10, 20, 20])
    assert grise.rise(data, loss, c=0, backend=backend)[0, 1] == pytest.approx(
        np.log(5) / 4, abs=1e-3
    )
