import contextlib
import gzip
import json
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import grise
from grise.io.writing import write_table
from grise.utils import disk
from helpers import KINDS, Basis

TABLE = "vote,level,é\nyes,1,None\nno,2,x y\nyes,?,None\nno,10,x y\n"
ROWS = [["yes", 1, "None"], ["no", 2, "x y"], ["yes", None, "None"], ["no", 10, "x y"]]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "file"


@pytest.fixture(scope="module")
def read(path):
    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return grise.read_samples(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace(",", ";"),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " , "),
        TABLE.replace("x y", '"x y"').replace(",", "  "),
        TABLE.replace("\n", "\r\n"),
        TABLE.replace("\n", "\r"),
        TABLE.replace("\n", ",\n"),
        TABLE.replace("\n", "\n\n,,\n"),
        TABLE.replace("1,", "+1.0,").replace("?", "NA").replace("yes", "YES", 1),
        "Survey of 2020\n# exported, twice\n" + TABLE,
        "# " + TABLE,
        "# by me, today, here\n" + TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("cp1252"),
        gzip.compress(TABLE.encode(), mtime=0),
    ],
    ids=lambda content: repr(content[:25]),
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    data = read(content)
    assert data.variables == {"vote": ("no", "yes"), "level": (1, 2, 10), "é": ("None", "x y")}
    assert np.asarray(data).tolist() == ROWS


def test_a_zip_must_hold_one_table(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", TABLE)
        archive.writestr("__MACOSX/._a.csv", "")
    assert np.asarray(grise.read_samples(path)).tolist() == ROWS
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("b.csv", TABLE)
    with pytest.raises(grise.InputError, match=r"has 2: 'a\.csv', 'b\.csv'"):
        grise.read_samples(path)


@pytest.mark.parametrize(
    ("content", "options", "weights", "width"),
    [
        ("7,-1,1\n2,1,1\n", {}, [7, 2], 2),
        ("2,-1,1\n1,1,1\n3,1,-1\n", {}, [2, 1, 3], 2),
        ('"1,200",1,1\n"3,100",1,-1\n', {}, [1200, 3100], 2),
        ("1.200;1;1\n950;1;-1\n", {}, [1200, 950], 2),
        ("3,1\n1,-1\n", {}, [3, 1], 1),
        ("0.25,a,b\n0.75,b,b\n", {}, [0.25, 0.75], 2),
        ("1,0,1\n1,1,1\n2,0,0\n", {}, [1, 1, 2], 2),
        ("1,-1,1\n-1,1,1\n", {}, [1, 1], 3),
        ("0,1,2\n1,0,0\n0,1,1\n", {}, [1, 1], 3),
        ("7,-1,1\n2,1,1\n", {"format": "table"}, [1, 1], 3),
        ("count,a,b\n7,-1,1\n2,-1,1\n", {"format": "histogram"}, [7, 2], 2),
        ("answer\nvery good\nvery bad\n", {}, [1, 1], 1),
        ("a,b\na,b\nb,a\n", {"header": True}, [1, 1], 2),
    ],
)
def test_histograms_and_headers_are_told_from_the_content(read, content, options, weights, width):
    data = read(content, **options)
    assert (data.weights.tolist(), len(data.variables)) == (weights, width)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n\n1\n2,1\n", "ragged rows: line 4 has 1 cell, and line 1 has 2"),
        ("a,b\n1,2\n1,2,3\n2,2\n", "ragged rows: line 3"),
        ("a,b\n1,2,3\n1,2,3\n", "ragged rows: line 2"),
        ("1\n1,-1\n-1,1\n", "ragged rows: line 1"),
        ('a,b\n1,"2\n1,2\n', "line 2 is not valid CSV"),
        ("a,a\n1,2\n", "duplicate variable names: 'a'"),
        ("a,,c\n1,2,3\n", "column 2 has no name"),
        ("5,1,1\n-3,1,-1\n", "line 2 has the count '-3'"),
        ("5,1,1\nnan,1,-1\n", "line 2 has the count 'nan'"),
        ("1.200;1;1\n3.100;1;-1\n", "the point in 1.200 may mark thousands"),
        ("oops,1,1\n30,1,-1\n12,-1,1\n", "line 1 has the count 'oops'"),
        (
            "".join(f"{2 + i % 2 * 2},{','.join(f'{i:05b}')}\n" for i in range(32)),
            "could be counts",
        ),
        ("0,0,1\n1,1,0\n2,1,1\n", "could be counts or a variable"),
        (b"\x89PNG\0\0", "a PNG image"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-9], "damaged"),
    ],
    ids=lambda value: repr(value[:25]),
)
def test_a_bad_table_is_refused_with_its_name_and_the_cause(read, path, content, message):
    with pytest.raises(grise.InputError, match=message) as caught:
        read(content)
    assert str(caught.value).startswith(str(path))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,0\n2,1\nx,1\n", "holds numbers and also the text 'x'"),
        ("a,count\n0,5\n1,9\n1,7\n", "made a variable of 'count'"),
        ("a,b\ny,n\nn,y\ny,y\n" * 2, "line 5.*repeats the header"),
        (",a\n7,0\n8,1\n", "left out the first column"),
    ],
)
def test_what_may_be_a_misreading_is_pointed_out(read, content, message):
    with pytest.warns(grise.DataWarning, match=message):
        read(content)


def test_an_archive_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(disk, "MAX_BYTES", 1000)
    with pytest.raises(grise.InputError, match="more than 1,000 bytes"):
        read(gzip.compress(b"1,1\n" * 1000))


@given(st.lists(st.sampled_from([*'01a,;\n\r"# .-?', "1e999", "9" * 400, "\xff", "PK\x03\x04"])))
def test_any_bytes_give_samples_or_an_input_error(read, pieces):
    with warnings.catch_warnings(), contextlib.suppress(grise.InputError):
        warnings.simplefilter("ignore", grise.DataWarning)
        assert len(read("".join(pieces).encode("latin-1")))


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.zip"])
def test_text_is_written_so_that_it_stays_text_and_reads_back(tmp_path, name):
    rows = [["=1+1", "+", -1, True], ["'@x", "-", 0.5, False], ["two\nlines", "+", -1, True]]
    with disk.writing(tmp_path / name) as file:
        write_table(grise.Samples(rows, names=["=SUM(A1)", 'a,"b"', "<b>", "d"]), file)
    assert disk.read(tmp_path / name).startswith(b'\'=SUM(A1),"a,""b""",<b>,d\n\'=1+1,+,-1,True\n')
    data = grise.read_samples(tmp_path / name)
    assert (list(data.variables), np.asarray(data).tolist()) == (
        ["=SUM(A1)", 'a,"b"', "<b>", "d"],
        rows,
    )


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "kept").write_text("old")
    with contextlib.suppress(KeyboardInterrupt), disk.writing(tmp_path / "kept") as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept", "old")]


# Model files


@given(st.sampled_from(KINDS), st.integers(0, 1000))
def test_a_model_survives_its_file_exactly(path, kind, seed):
    rng = np.random.default_rng(seed)
    basis = Basis(kind, [2] * 3 if kind == "monomial" else rng.integers(2, 4, size=3), 3, rng)
    model = grise.Model(basis.family, basis.random_theta(rng), rng.normal())
    grise.save(model, path)
    assert (
        grise.load(path)
        == model
        != grise.Model(basis.family, basis.random_theta(rng), model.offset)
    )
    assert grise.load(path).energy(basis.rows()).tolist() == model.energy(basis.rows()).tolist()


VERSION_1 = {
    "format": "grise-model",
    "version": 1,
    "basis": "custom",
    "variables": [
        {"name": "a", "alphabet": ["1", 1, 0.5]},
        {"name": "b", "alphabet": [False, True]},
    ],
    "offset": 1.0,
    "terms": [{"scope": ["a", "b"], "theta": [0.5], "tables": [[[0, 1], [1, 0], [0, 0]]]}],
}


@pytest.mark.parametrize(
    ("basis", "alphabet", "term", "energies"),
    [
        ("custom", ["1", 1, 0.5], VERSION_1["terms"][0], [1.5, 1]),
        ("monomial", ["1", 1], {"scope": ["a", "b"], "theta": 0.5}, [0.5, 1.5]),
        ("indicator", ["1", 1], {"scope": ["a", "b"], "theta": [[2, -2], [-2, 2]]}, [-1, 3]),
    ],
)
def test_a_version_1_file_opens(path, basis, alphabet, term, energies):
    variables = [{"name": "a", "alphabet": alphabet}, VERSION_1["variables"][1]]
    path.write_text(
        json.dumps(VERSION_1 | {"basis": basis, "variables": variables, "terms": [term]})
    )
    assert grise.load(path).energy([["1", True], [1, True]]).tolist() == energies


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(VERSION_1)[:-20], "damaged"),
        ("[]", "not a model file"),
        ("[" * 100_000, "not a model file"),
        ('{"version": 1, "version": 1}', "repeated"),
        (json.dumps(VERSION_1 | {"version": 3}), "version 3, which is newer.*upgrade"),
        (json.dumps(VERSION_1 | {"basis": "wavelet"}), "unknown basis"),
        (json.dumps(VERSION_1 | {"terms": VERSION_1["terms"] * 2}), "listed twice"),
        (json.dumps(VERSION_1).replace("[0.5]", "[NaN]"), "damaged.*finite"),
        (json.dumps(VERSION_1).replace("[0.5]", "[0.5, 1]"), "damaged.*shape"),
        (json.dumps(VERSION_1).replace('"theta"', '"beta"'), '"theta" is missing'),
    ],
    ids=lambda value: value[-25:],
)
def test_a_damaged_or_newer_model_file_is_refused(path, text, message):
    path.write_text(text)
    with pytest.raises(grise.InputError, match=message):
        grise.load(path)


def places(value, trail=()):
    yield trail
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*trail, key))


@pytest.mark.parametrize("junk", [None, "x", -1, [], {}, [[]], [None], {"a": 1}, 10**400], ids=type)
def test_junk_anywhere_in_a_model_file_gives_a_model_or_an_input_error(path, junk):
    for *trail, last in list(places(VERSION_1))[1:]:
        parent = document = json.loads(json.dumps(VERSION_1))
        for key in trail:
            parent = parent[key]
        parent[last] = junk
        path.write_text(json.dumps(document))
        with warnings.catch_warnings(), contextlib.suppress(grise.InputError):
            warnings.simplefilter("ignore", grise.DataWarning)
            assert np.isfinite(grise.load(path).log_partition())
