"""What the pictures show, read back from their Axes."""

import itertools

import matplotlib
import numpy as np
import pytest
from matplotlib import colors, pyplot

import grise
from grise.cli import main
from grise.utils.colours import BLUE, GREY, VERMILION
from helpers import ROOT, shared

matplotlib.use("agg")

NAMES = ["$x_1$", r"$\frac{$", "_<b>", "=A1"]
MODEL = grise.Model.from_terms(
    {tuple(NAMES[:2]): -0.4, tuple(NAMES[1:]): 0.8}, dict.fromkeys(NAMES, ("$a^$", "b"))
)
DATA = MODEL.sample(500, 0)
FIT = grise.learn(DATA, order=3, radius=3, min_strength=0.4)
PICTURES = {
    "network": (FIT,),
    "factor_graph": (MODEL,),
    "colouring": (MODEL,),
    "matrix": (MODEL,),
    "table": (MODEL, NAMES[1:]),
    "curve": (FIT, *NAMES[:2]),
    "comparison": (MODEL, FIT),
    "convergence": (FIT,),
    "region": (grise.confidence(DATA, 3, order=3), 0.4),
    "rounds": (FIT,),
    "bootstrap": (FIT.bootstrap(3),),
    "path": (grise.learn(DATA, goal="prediction"),),
    "check": (FIT.check(),),
    "centrality": (FIT,),
    "stability": (FIT.stability(8),),
    "groups": (grise.compare(DATA, MODEL.sample(300, 1), 20, names=NAMES[:2], order=3),),
    "contacts": (np.ones((9, 9)),),
}


@pytest.fixture(autouse=True)
def close():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", grise.plot.__all__)
def test_each_picture_draws_on_its_axes_and_text_stays_text(name):
    _, ax = pyplot.subplots()
    assert getattr(grise.plot, name)(*PICTURES[name], ax=ax) is ax
    ax.figure.canvas.draw()  # as mathematics, the second name would raise
    assert all(panel.has_data() for panel in (ax.child_axes if name == "check" else [ax]))
    with pytest.raises(grise.InputError):
        getattr(grise.plot, name)(*["junk"] * len(PICTURES[name]))


def test_width_is_strength_and_colour_is_sign():
    tables = {
        ("a", "b"): [[1, 0], [0, 1]],
        ("b", "c"): [[0, 2], [2, 0]],
        ("c", "d"): [[1, 0, 0], [0, 0, 1]],
    }
    model = grise.Model.from_tables(dict.fromkeys("abc", (0, 1)) | {"d": [*"xyz"]}, tables)
    lines = grise.plot.network(model).collections
    widths = {colors.to_hex(each.get_color()[0]).upper(): each.get_linewidth()[0] for each in lines}
    assert widths == pytest.approx({BLUE: 2.5, VERMILION: 5, GREY: 2.5})


def test_a_fit_is_drawn_by_effect_and_trend():
    variables = {"a": (0, 1), "b": (1, 2, 3), "c": (0, 1)}
    tables = {
        ("a", "b"): [[1, 0, -1], [-1, 0, 1]],
        ("b", "c"): [[0, 2], [1, 1], [2, 0]],
        "c": [3, 0],
    }
    fit = grise.learn(grise.Model.from_tables(variables, tables).sample(3000, 0))
    lines, (first, second) = grise.plot.network(fit).collections, fit.edges()
    widths = {colors.to_hex(each.get_color()[0]).upper(): each.get_linewidth()[0] for each in lines}
    assert widths == pytest.approx({BLUE: 5, VERMILION: 5 * second["effect"] / first["effect"]})
    assert np.sign(grise.plot.matrix(fit).images[0].get_array()[1]).tolist() == [1, 0, -1]


def test_a_dense_model_is_drawn_in_part_and_says_so():
    pairs = itertools.combinations(map(str, range(20)), 2)
    ax = grise.plot.network(grise.Model.from_terms({s: 1 + k for k, s in enumerate(pairs)}))
    assert ax.get_title() == "The strongest 80 of 190 cliques"
    assert len(ax.collections[0].get_segments()) == 80


def test_a_contact_map_marks_the_best_pairs_at_their_numbers():
    scores = np.zeros((20, 20))
    scores[2, 15] = scores[15, 2] = scores[3, 4] = scores[4, 3] = 1
    ax = grise.plot.contacts(scores, [*range(101, 111), *range(121, 131)])
    assert ax.collections[0].get_offsets().tolist() == [[126, 103]]


def test_the_layout_is_stable_and_no_label_hides_another():
    fit = grise.learn(shared("data/votes/house_votes_84.csv"))
    first, second = (grise.plot.network(fit) for _ in range(2))
    assert [t.get_position() for t in first.texts] == [t.get_position() for t in second.texts]
    first.figure.canvas.draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in first.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(first.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_the_numbers_drawn_are_the_fits():
    assert np.array_equal(
        grise.plot.table(MODEL, NAMES[:2]).images[0].get_array(), [[-0.4, 0.4], [0.4, -0.4]]
    )
    kept = grise.plot.rounds(FIT).lines[-3].get_ydata()
    assert sorted(kept) == pytest.approx(sorted(map(FIT.theta.strength, FIT.structure)))
    found = next(
        line for line in grise.plot.comparison(MODEL, FIT).lines if "found" in line.get_label()
    )
    assert np.allclose(found.get_xdata(), found.get_ydata(), atol=0.15)


def test_the_command_draws_and_finds_a_bad_path_first(tmp_path, capsys):
    assert (
        main(["show", str(ROOT / "examples/weather.json"), "--plot", str(tmp_path / "a.png")]) == 0
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    for bad, message in (("a.bmp", "must end in"), ("no/a.pdf", "cannot be written")):
        assert main(["learn", "absent.csv", "--plot", str(tmp_path / bad)]) == 2
        assert message in capsys.readouterr().err


def test_drawing_the_path_leaves_the_fit_as_it_was():
    data = grise.Model.from_terms({("a", "b"): 0.5}).sample(200, rng=0)
    fit = grise.learn(data, goal="prediction")
    before = [dict(row) for row in fit.path]
    grise.plot.path(fit)
    assert fit.path == before
