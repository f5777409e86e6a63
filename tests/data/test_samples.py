import pickle

import numpy as np
import pandas as pd
import pytest

import grise
from grise import Samples


def test_letters_are_labels_with_numbers_sorted_by_value():
    rows = [[10, "b", True, 0.5], [2, "a", False, 2.0], [-1, "b", True, 0.5]]
    data = Samples(rows)
    assert data.variables == {
        "x0": (-1, 2, 10),
        "x1": ("a", "b"),
        "x2": (False, True),
        "x3": (0.5, 2),
    }
    assert np.asarray(data).tolist() == rows


@pytest.mark.parametrize("alphabets", [{"x0": [3, 2, 1]}, [[3, 2, 1]], [3, 2, 1]])
def test_a_declared_alphabet_keeps_its_order_and_its_unseen_letters(alphabets):
    data = Samples(np.array([[1], [3]]), alphabets=alphabets)
    assert data.variables == {"x0": (3, 2, 1)}
    assert np.asarray(data).tolist() == [[1], [3]]


def test_a_frame_brings_its_names_orders_and_missing_cells():
    frame = pd.DataFrame(
        {
            "size": pd.Categorical(["big", "small", None], ["small", "mid", "big"], ordered=True),
            "count": pd.array([1, None, 2], dtype="Int64"),
            "float": [np.nan, 1.0, 0.0],
            "text": ["None", "x", None],
            "flag": pd.array([True, None, False], dtype="boolean"),
        }
    )
    data = Samples(frame)
    assert data.variables["size"] == ("small", "mid", "big")
    assert np.asarray(data).tolist() == [
        ["big", 1, None, "None", True],
        ["small", None, 1, "x", None],
        [None, 2, 0, None, False],
    ]


def test_a_frame_as_a_dict_of_dicts_or_of_records_gives_its_letters():
    frame = pd.DataFrame({"a": ["x", "y"], "b": [5, 7]})
    for orient in ("dict", "list", "records"):
        assert np.asarray(Samples(frame.to_dict(orient))).tolist() == [["x", 5], ["y", 7]]


def test_masked_cells_are_missing():
    data = Samples(np.ma.masked_equal([[1, 9], [2, 3]], 9))
    assert np.asarray(data).tolist() == [[1, None], [2, 3]]


def test_samples_do_not_change_with_their_sources_and_survive_pickling():
    rows, weights = np.array([[0, 1], [1, 0]], dtype=np.uint8), np.ones(2)
    data = Samples(rows, weights)
    rows[:], weights[:] = 0, 5
    copy = pickle.loads(pickle.dumps(data))
    assert (np.asarray(copy).tolist(), copy.weights.tolist()) == ([[0, 1], [1, 0]], [1, 1])
    with pytest.raises(TypeError, match="read-only"):
        data.variables["x0"] = (1, 0)


def test_incomplete_rows_are_dropped_once_with_a_count():
    data = Samples([[0, 0], [1, 1], [0, 1], [None, 1], [0, np.nan]])
    with pytest.warns(grise.DataWarning, match="dropped 2 incomplete rows of 5") as caught:
        fit = grise.learn(data, radius=1, min_strength=0.1, missing="drop")
    assert (fit.n, len(caught)) == (3, 1)
    with pytest.raises(grise.InputError, match="no complete rows"):
        grise.learn([[None, 1], [0, None]], radius=1, min_strength=1, missing="drop")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "no rows"),
        (np.empty((0, 3)), {}, "no rows"),
        (pd.DataFrame({"a": []}), {}, "no rows"),
        ([[1, 2], [1]], {}, "ragged rows: row 1 has 1 cell"),
        ({"a": [1, 2], "b": [1]}, {}, "ragged"),
        ([1, 2], {}, "2-D"),
        (np.ones(3), {}, "2-D"),
        (np.ones((2, 2, 2)), {}, "2-D"),
        ([[[1], [2]]], {}, "one number or one text"),
        (None, {}, "2-D"),
        ("votes.csv", {}, "read_samples"),
        ([[1], [2]], {"weights": [1, -1]}, "not negative, but row 1 has -1"),
        ([[1], [2]], {"weights": [np.nan, 1]}, "row 0 has NaN"),
        ([[1], [2]], {"weights": [0, 0]}, "sum to 0"),
        ([[1], [2]], {"weights": [1]}, "one for each"),
        ([[1], [2]], {"alphabets": {"x0": [0, 1]}}, "letter 2 in row 1.*alphabet of 'x0'"),
        ([[1], [2]], {"alphabets": {"y": [1, 2]}}, "unknown variable 'y'"),
        ([[1], [2]], {"alphabets": {"x0": [1, 2, 1]}}, "repeats a letter"),
        ([[1, 2]], {"names": ["a", "a"]}, "duplicate"),
        ([[1, 2]], {"names": "ab"}, "list of 2"),
        ([[1, None]], {}, "'x1' is missing in every row"),
        ([[np.inf]], {}, "'x0': inf cannot be a letter"),
        ([[k / 7] for k in range(300)] + [["n.d."]], {}, "'x0' is a measurement, and row 300"),
        ([{"a": 1}, [1]], {}, "all be"),
        ([[1, 2]], {"names": {"a", "b"}}, "list of 2"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(data, options, message):
    with pytest.raises(grise.InputError, match=message):
        Samples(data, **options)
