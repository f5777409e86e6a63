"""A network's figure: where its nodes and lines end up on the canvas."""

import itertools

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib import colors, pyplot
from matplotlib.collections import LineCollection
from matplotlib.path import Path

import grise
from helpers import seeds

matplotlib.use("agg")

CHAIN = grise.Model.from_terms({("a", "b"): 0.6, ("b", "c"): -0.2, ("a", "c"): 0.4})


@pytest.fixture(autouse=True)
def close():
    yield
    pyplot.close("all")


def random_model(nodes, edges, seed):
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(nodes, edges, seed)
    names = [f"{'long name ' * rng.integers(3)}{k}" for k in graph]
    terms = {(names[a], names[b]): rng.normal() for a, b in graph.edges}
    return grise.Model.from_terms(terms, dict.fromkeys(names, (-1, 1)))


def lines(ax):
    return [s for c in ax.collections if isinstance(c, LineCollection) for s in c.get_segments()]


def places(ax):
    return {text.get_text(): text.get_position() for text in ax.texts}


def assert_clear(ax):
    """No label touches another, and each line touches just the two that it joins."""
    ax.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for line in lines(ax):
        path = Path(ax.transData.transform(line))
        assert sum(path.intersects_bbox(box, filled=False) for box in boxes) == 2


@pytest.mark.parametrize("seed", seeds(5, 1))
@pytest.mark.parametrize(("nodes", "edges"), [(20, 60), (60, 450)])
def test_no_edge_passes_under_a_node_that_it_does_not_join(nodes, edges, seed):
    ax = grise.plot.network(random_model(nodes, edges, seed), layout="spring")
    assert len(lines(ax)) == edges
    assert_clear(ax)


def test_that_holds_on_a_grid_and_on_the_users_small_axes():
    model = random_model(25, 90, 0)
    grid = {name: divmod(k, 5) for k, name in enumerate(model.variables)}
    assert_clear(grise.plot.network(model, layout=grid))
    assert_clear(grise.plot.network(model, pyplot.subplots(figsize=(5, 4))[1]))


def test_a_crowd_goes_on_a_circle_with_its_lines_clear_of_the_dots():
    ax = grise.plot.network(random_model(60, 450, 0))
    dots = ax.collections[-1].get_offsets().data
    assert np.ptp(np.linalg.norm(dots, axis=1)) < 1e-9
    assert {text.get_fontsize() for text in ax.texts} == {9}
    assert max(ax.figure.get_size_inches()) < 10
    for line in lines(ax):
        points = Path(line).interpolated(8).vertices
        assert np.sum(np.linalg.norm(points[:, None] - dots, axis=2).min(axis=0) < 0.09) == 2


def test_the_users_places_are_kept_unless_they_collide():
    layout = {"a": (10, 5), "b": (20, 5), "c": (30, 5), "other": (0, 0)}
    ax = grise.plot.network(CHAIN, layout=layout)
    assert np.allclose([places(ax)[name] for name in "abc"], [layout[name] for name in "abc"])
    assert_clear(ax)
    with pytest.warns(UserWarning, match="moved apart"):
        assert_clear(grise.plot.network(CHAIN, layout=layout | {"b": (10, 5)}))


def test_models_can_share_a_layout():
    both = [CHAIN, grise.Model.from_terms({("c", "b"): 0.6, ("a",): 1})]
    first, second = (places(grise.plot.network(model, layout=both)) for model in both)
    assert first == second != places(grise.plot.network(both[1]))


@pytest.mark.parametrize("groups", [{"_x": ["a", "b"], "$y$": ["c"]}, ["_x", "_x", "$y$"]])
def test_groups_labels_and_a_threshold(groups):
    ax = grise.plot.network(CHAIN, groups=groups, labels={"a": "first"}, threshold=0.4)
    fills = {t.get_text(): t.get_bbox_patch().get_facecolor() for t in ax.texts}
    assert fills["first"] == fills["b"] != fills["c"]
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["_x", "$y$"]
    assert len(lines(ax)) == 2
    assert ax.get_title() == "The strongest 2 of 3 cliques: strength at least 0.4"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "tree"}, "unknown layout"),
        ({"layout": {"a": (0, 0)}}, "no place for 'b', 'c'"),
        ({"layout": [(0, 0), (1, 1), (np.nan, 0)]}, "two finite numbers"),
        ({"layout": [CHAIN, grise.Model.from_terms({("a",): 1})]}, "same variables"),
        ({"groups": {"x": ["a"], "y": ["a"]}}, "in two groups"),
        ({"groups": {"x": ["q"]}}, "'q'"),
        ({"labels": ["one"]}, "each of the 3 variables"),
        ({"labels": {"q": "x"}}, "'q'"),
        ({"threshold": -1}, "threshold"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(grise.InputError, match=message):
        grise.plot.network(CHAIN, **options)


@pytest.mark.parametrize("kind", ["network", "matrix", "colouring"])
def test_a_letter_is_drawn_from_any_font_that_has_it(kind):
    def draw(name):
        model = grise.Model.from_terms({(name, "ωж"): 1})
        getattr(grise.plot, kind)(model).figure.canvas.draw()

    draw("ℊ")  # the default font lacks it, and a missing glyph would warn
    with matplotlib.rc_context({"font.family": ["DejaVu Sans", "STIXNonUnicode"]}):
        draw("\ue13f")  # a letter for private use
    with pytest.warns(UserWarning, match="missing from font"):
        draw("\U00016f00")  # Miao


def test_two_groups_share_places_and_the_difference_is_marked():
    other = grise.Model.from_terms({("b", "c"): -0.2, ("a", "c"): 0.4})
    ax = grise.plot.groups(grise.compare(CHAIN.sample(2000, 0), other.sample(2000, 1)))
    left, right = np.split(
        np.array([t.get_position() for t in ax.texts if t.get_text() in "abc"]), 2
    )
    assert np.ptp(right - left, axis=0) == pytest.approx([0, 0])
    bands = [c for c in ax.collections if colors.to_hex(c.get_color()[0]) == "#f0e442"]
    for band, nodes in zip(bands, (left, right), strict=True):
        assert np.allclose(band.get_segments(), [nodes[:2]])


def test_graphml_has_a_weight_that_layouts_accept(tmp_path):
    grise.save(CHAIN, tmp_path / "a.graphml")
    edge = nx.read_graphml(tmp_path / "a.graphml").edges["b", "c"]
    assert (edge["weight"], edge["unsigned_weight"]) == (-0.2, 0.2)


def test_a_network_says_which_letters_its_signs_refer_to():
    letters = {"sex": ["female", "male"], "a": ["no", "yes"], "b": ["no", "yes"], "n": [0, 1]}
    model = grise.Model.from_terms({("sex", "a"): 0.5, ("a", "b"): -0.3, ("b", "n"): 1}, letters)
    title = grise.plot.network(model).get_legend().get_title().get_text().replace("\n", " ")
    assert title == "Signs refer to higher values in n; 'male' in sex; 'yes' in the others"
