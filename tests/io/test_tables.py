"""Tables as people save them."""

import contextlib
import csv
import gzip
import io
import tracemalloc
import warnings
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grise
from grise.cli import main
from grise.data.samples import from_codes
from grise.data.variables import with_order
from grise.io.options import Options
from grise.io.readers import delimited as reading
from grise.io.tables import grid
from grise.utils import disk
from helpers import quietly, same, shared

SHAPES = {
    "votes/house_votes_84.csv": (435, 17),
    "votes/house-votes-84.data": (435, 17),
    "bfi/bfi.csv": (2800, 25),
    "sachs/sachs_discrete.csv": (5400, 11),
    "bn/asia_5000.csv": (5000, 8),
    "bn/child_5000.csv": (5000, 20),
    "bn/insurance_5000.csv": (5000, 27),
    "bn/alarm_5000.csv": (5000, 37),
    "gml/a_samples.csv": (8, 3),
    "gml/c_samples.csv": (16, 4),
    "gml/mvt_samples.csv": (512, 9),
}


def delimited(rows, encoding="utf-8", **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue().encode(encoding)


def workbook(rows, *others):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(
            [int(c) if isinstance(c, str) and c.lstrip("-").isdigit() else c for c in row]
        )
    for number, other in enumerate(others):
        sheet = book.create_sheet(f"more{number}")
        for row in other:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


STYLES = {
    "semicolons": lambda rows: delimited(rows, "utf-8-sig", delimiter=";"),
    "tabs": lambda rows: delimited(rows, "utf-16", delimiter="\t"),
    "spaces": lambda rows: delimited(rows, delimiter=" ", lineterminator="\r"),
    "quoted": lambda rows: delimited(rows, "cp1252", quoting=csv.QUOTE_ALL),
    "untidy": lambda rows: delimited([["Données"], ["# a, b"], [], *([*r, ""] for r in rows), []]),
    "xlsx": lambda rows: workbook([["A title"], [], *([None, *row] for row in rows)]),
    "npy": lambda rows: npy(np.array(rows)),
}


@cache
def original(name):
    rows = list(csv.reader(shared(f"data/{name}").read_text().splitlines()))
    return rows, quietly(grise.read_samples, shared(f"data/{name}"))


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.thorough
def test_public_tables_give_the_same_samples_in_every_style(read, name):
    rows, data = original(name)
    assert data.codes.shape == SHAPES[name]
    for style, save in STYLES.items():
        if style != "xlsx" or data.codes.size < 45_000:  # openpyxl is slow
            assert same(quietly(read, save(rows)), data), style


@given(
    st.lists(
        st.sampled_from(["1", " 2", "", "é", "-1.0", "long text", '"q"', '"a\nb"']),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([",", " ", "\t"]),
    st.integers(0, 99),
)
def test_lines_are_cut_as_the_csv_module_cuts_them(texts, end, separator, seed):
    rows = np.random.default_rng(seed).choice([*texts, *["0"] * 30], (90, 2))
    content = end.join(map(separator.join, rows)) + end * (seed % 3)
    lines = io.StringIO(content, newline=None)
    lines = (line.strip() + "\n" for line in lines) if separator == " " else lines
    reader, expected, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), {}, 1
    for row in reader:
        expected[line], line = row, reader.line_num + 1
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "_CHUNK", 61)
        found = reading.grid_in(io.BytesIO(content.encode()), Options(separator=separator))
    cut = {line: found.row(k)[: found.widths[k]] for k, line in enumerate(found.lines.tolist())}
    assert {n: row for n, row in cut.items() if any(row)} == {
        n: row for n, row in expected.items() if any(row)
    }


def test_what_was_read_is_said_on_standard_error(capsys):
    for name, note in (("house-votes-84.data", "no header"), ("house_votes_84.csv", "a header")):
        assert main(["learn", str(shared(f"data/votes/{name}")), "--json"]) == 0
        assert f"435 rows of 17 variables, as a table with {note}" in capsys.readouterr().err


def test_frames_keep_their_types_and_their_order():
    levels = ["low", "mid", "high"]
    cells = {"o": ["high", None, "low"], "b": [True, None, False], "i": [2, 1, None]}
    frames = [
        pd.DataFrame(cells).astype(
            {"o": pd.CategoricalDtype(levels, True), "b": "boolean", "i": "Int64"}
        ),
        pl.DataFrame(cells, schema_overrides={"o": pl.Enum(levels)}),
    ]
    for data in map(grise.Samples, frames):
        assert data.variables == {"o": tuple(levels), "b": (False, True), "i": (1, 2)}
        assert np.asarray(data).T.tolist() == list(cells.values())
    with pytest.raises(grise.InputError, match="collect"):
        grise.Samples(frames[1].lazy())


def test_arrays_and_sheets(read):
    assert np.asarray(read(npy([[1.0, np.nan], [0, 0.5]]), format="table")).tolist() == [
        [1, None],
        [0, 0.5],
    ]
    assert read(npy([[7, -1, 1], [2, 1, 1]])).weights.tolist() == [7, 2]
    assert list(read(npy(np.array([(1, "a")], [("n", int), ("s", "U1")]))).variables) == ["n", "s"]
    book = workbook([["a", "b"], [True, None], [False, "z"]], [["c"], [1], [1]])
    assert np.asarray(read(book)).tolist() == [[True, None], [False, "z"]]
    assert read(book, sheet="more0").variables == {"c": (1,)}


SURVEY = "id;sex;height;w;gene\n" + "".join(
    f"{100 + 7 * k % 41};{'mf'[k % 2]};1,{50 + k};{k % 3};{['AA', 'Aa', 'aa', '-9'][k % 4]}\n"
    for k in range(40)
)


def test_options_choose_columns_and_letters(read):
    with pytest.warns(grise.DataWarning, match="left out 'id'"):
        data = read(SURVEY, weights="w", bins=4, na=["-9"], merge_case=True)
    assert data.variables == {"sex": ("f", "m"), "height": (1, 2, 3, 4), "gene": ("aa",)}
    assert np.asarray(data)[:, 1].tolist() == [1 + k // 10 for k in range(40)]
    assert data.weights.tolist() == [k % 3 for k in range(40)]
    assert list(read(SURVEY, columns=["w", "sex"]).variables) == ["w", "sex"]
    assert list(read(SURVEY, drop=["id", "height", "gene"], format="table").variables) == [
        "sex",
        "w",
    ]
    data = read("a,b\nNA,2\n?,.\nnull,2.0\n", na=["."], not_na=["NA", "?"])
    assert data.variables == {"a": ("?", "NA"), "b": (2,)}
    assert read("a,b|c\n1,2|3\n", separator="|").variables == {"a,b": (1.2,), "c": (3,)}


def test_the_options_reach_the_command(path, capsys):
    path.write_text(SURVEY)
    flags = ["--drop", "id", "--weights", "w", "--bins", "2", "--na", "x,-9", "--merge-case"]
    assert main(["learn", str(path), *flags]) == 0
    out, err = capsys.readouterr()
    assert "3 variables" in out
    assert "end at 1.69" in err


def test_a_frequency_table_from_r_is_a_histogram(read):
    with pytest.warns(grise.DataWarning) as caught:
        data = read('"","a","b","Freq"\n"1","n","n",30\n"2","y","n",0\n"3","y","y",12\n')
    assert (list(data.variables), data.weights.tolist()) == (["a", "b"], [30, 0, 12])
    assert "counted the rows by 'Freq'" in str(caught[1].message)


BITS = pd.DataFrame(np.random.default_rng(0).integers(2, size=(40, 20))).add_prefix("q")


def test_what_pandas_numpy_and_spreadsheets_add_is_understood(read, path):
    assert (
        len(
            read(
                pd.DataFrame(np.random.default_rng(0).integers(5, size=(40, 4))).to_csv(index=False)
            )
        )
        == 40
    )
    np.savetxt(path, BITS, header=" ".join(BITS))
    assert same(grise.read_samples(path), grise.Samples(BITS))
    for last in (",".join(map(str, BITS.sum())), "Total" + ",1" * 19):
        with pytest.warns(grise.DataWarning, match="line 42: totals"):
            assert len(read(BITS.to_csv(index=False) + last)) == 40
    with pytest.warns(grise.DataWarning, match="counted the rows by '0'"):
        read(BITS.groupby(["q0", "q1", "q2"]).size().to_csv())
    with pytest.raises(grise.InputError, match="could be counts or a variable"):
        read(BITS.assign(q0=np.arange(40) % 25 + 18).to_csv(index=False, header=False))


def test_learn_tidies_a_frame_as_it_would_a_file():
    frame = pd.DataFrame({"id": range(400), "a": ["Yes", "no", "yes", ""] * 100})
    with pytest.warns(grise.DataWarning, match="left out 'id'"):
        assert grise.learn(frame).variables == {"a": ("no", "yes")}


def test_names_that_look_like_letters_read_back_as_names(path):
    for cells_by_name in ({"0": [0, 1, 1], "1": [1, 0, 1]}, {"A": [*"ACGA"], "C": [*"CCGA"]}):
        grise.save(data := grise.Samples(cells_by_name), path)
        assert same(grise.read_samples(path), data)
    with pytest.raises(grise.InputError, match="can be saved only as"):
        grise.save(data, path.with_suffix(".xlsx"))


CORRELATIONS = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=[*"abc"]).corr()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SURVEY, {"bins": 0}, "'height' is continuous.*--bins 0 refuses"),
        (
            "a,pay\n" + "".join(f"{k % 2},{k * 7919 % 1000}\n" for k in range(50)),
            {"bins": 0},
            "'pay' is continuous",
        ),
        (SURVEY.replace("1,55", "tall"), {"bins": 3}, "also holds the text 'tall'.*--na"),
        (SURVEY, {"drop": "hight"}, "no column 'hight'"),
        (SURVEY, {"weights": "sex"}, "line 2 has the count 'm'"),
        (SURVEY, {"weights": "n"}, "no column 'n'"),
        (SURVEY, {"bins": 1}, "bins must be"),
        ("a,b,a\n1,2,3\n", {}, "'a', in columns 1 and 3"),
        (CORRELATIONS.to_csv(), {}, "symmetric matrix"),
        (CORRELATIONS.round(2).to_csv(index_label="name"), {}, "symmetric matrix"),
        (CORRELATIONS.to_csv(index=False, header=False), {}, "symmetric matrix"),
        (npy(CORRELATIONS), {}, "symmetric matrix"),
        (npy(np.array([[{}]])), {}, "running code"),
        (npy(np.ones(3)), {}, "2-D"),
        (npy(np.ones((2, 2))).replace(b"(2, 2), }         ", b"(2, 99999999999)} "), {}, "damaged"),
        (workbook([["a"], [1]]), {"sheet": "x"}, "no sheet 'x'"),
        (b"\xd0\xcf\x11\xe0 and so on", {}, "old or locked Excel"),
        ("1," * 100_001, {}, "100,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_what_cannot_be_read_is_refused_with_the_way_out(read, content, options, message):
    with pytest.raises(grise.InputError, match=message):
        quietly(read, content, **options)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (disk, "MAX_BYTES", "bytes"),
        (grid, "MAX_ROWS", "rows"),
        (grid, "MAX_COLUMNS", "a line of over"),
    ],
)
def test_input_past_a_limit_is_refused_without_being_held(
    read, monkeypatch, module, limit, message
):
    monkeypatch.setattr(module, limit, 10**7)
    bomb = gzip.compress((b"1,1," if "line" in message else b"1,1\n") * 2**22, 1) * 8
    tracemalloc.start()
    with pytest.raises(grise.InputError, match=message):
        read(bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26  # half of what it unpacks to


TEXT = st.text(st.sampled_from([*"aA1,;|\t \"'\n\r#=-+@.é\xa0"]), max_size=4)
ODD = ["1", "1.0", "NA", "NA_", "true", "Refused", "Total", "yes", "Y", "1,500", "a@b.org", "low"]
LETTER = st.integers(-3, 3) | st.sampled_from([0.5, 1e-20, -99, True, *ODD]) | TEXT
NAME = TEXT.filter(str.strip) | st.sampled_from(["count", "id", "0", "email", "x0"])


@settings(max_examples=150)
@given(st.lists(NAME, min_size=1, max_size=3, unique_by=lambda name: str(name.split())), st.data())
def test_samples_survive_their_csv(path, names, data):
    alphabets = [data.draw(st.lists(LETTER, min_size=1, max_size=4, unique=True)) for _ in names]
    row = st.tuples(*(st.sampled_from([*letters, None]) for letters in alphabets))
    rows = data.draw(st.lists(row, min_size=1, max_size=5))
    weights = data.draw(st.none() | st.tuples(*[st.sampled_from([0.1, 2, 1e12])] * len(rows)))
    weighting = data.draw(st.sampled_from(["auto", "counts", "sampling"]))
    samples = grise.Samples(rows, weights, names, alphabets, weighting=weighting)
    orders = {name: data.draw(st.permutations(samples.variables[name])) for name in names[1:]}
    variables = with_order(samples.variables, orders)
    grise.save(from_codes(variables, samples.codes, samples.weights, samples.design), path)
    again = quietly(grise.read_samples, path)
    assert same(again, samples)
    assert repr(again.variables) == repr(variables)  # which tells 1 from True
    assert (again.variables.ranks, again.weighting) == (variables.ranks, samples.weighting)


WHOLE = [
    save([["a", "b"], ["1", "x"], ["2", "y"]])
    for save in (*STYLES.values(), lambda r: gzip.compress(delimited(r), mtime=0))
]


@given(
    st.integers(0, len(WHOLE) - 1),
    st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=2)), max_size=3),
)
def test_damaged_tables_give_samples_or_an_input_error(read, which, changes):
    content = bytearray(WHOLE[which])
    for place, new in changes:
        content[place % len(content) : place % len(content) + 1] = new
    with warnings.catch_warnings(), contextlib.suppress(grise.InputError):
        warnings.simplefilter("ignore", grise.DataWarning)
        assert len(read(bytes(content)))
