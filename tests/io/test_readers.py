"""One table in every kind of file and container, each written by that kind's own library."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import feather
from scipy import sparse
from scipy.io import savemat

import grise
from helpers import ROOT, quietly, same, warned

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "k": RNG.choice([2, 10], 60),
        "gap": RNG.choice([1, 2, 3, np.nan], 60),
        "word": pd.Series(RNG.choice(["très bien", "a, b", "it's", None], 60), dtype=object),
        "size": RNG.normal(size=60).round(2),
    }
)
TEXTS = FRAME.fillna({"word": ""})
ARRAYS = {name: TEXTS[name].to_numpy(str if name == "word" else float) for name in FRAME}
BITS = RNG.integers(2, size=(30, 4))
SCALE = ["never", "now and then", "daily"]


def arff(frame, path):
    kinds = ["{2, 10}", "numeric", """{'très bien', 'a, b', "it's"}""", "REAL"]
    lines = ["% a comment", "@RELATION 'a table'"]
    lines += [f"@attribute {name} {kind}" for name, kind in zip(frame, kinds, strict=True)]
    rows = (", ".join("?" if pd.isna(x) else repr(x) for x in row) for row in frame.values.tolist())
    path.write_text("\r\n".join([*lines, "@data", *rows]), "utf-8")


def stream(frame, path):
    with pa.ipc.new_stream(path, (table := pa.table(frame)).schema) as writer:
        writer.write_table(table, 25)


def into(path, save, *arguments, **options):
    with path.open("wb") as file:
        save(file, *arguments, **options)


WRITERS = {
    "xlsx": lambda path: into(path, FRAME.to_excel, index=False),
    "parquet": lambda path: (
        FRAME.set_axis(range(120, 0, -2)).iloc[list(range(60))].to_parquet(path)
    ),
    "feather": lambda path: feather.write_feather(FRAME, path),
    "arrow stream": lambda path: stream(FRAME, path),
    "sav": lambda path: pyreadstat.write_sav(TEXTS, path),
    "zsav": lambda path: pyreadstat.write_sav(TEXTS, path, compress=True),
    "dta 114": lambda path: TEXTS.to_stata(path, write_index=False),
    "dta 118": lambda path: TEXTS.to_stata(path, write_index=False, version=118),
    "xpt": lambda path: pyreadstat.write_xport(TEXTS, path),
    "rds": lambda path: rdata.write_rds(path, FRAME),
    "rda": lambda path: rdata.write_rda(path, {"survey": FRAME, "seed": 1}, compression="xz"),
    "mat": lambda path: into(path, savemat, ARRAYS),
    "mat struct": lambda path: into(path, savemat, {"s": ARRAYS}, do_compression=True),
    "npz": lambda path: into(path, np.savez_compressed, **ARRAYS),
    "arff": lambda path: arff(FRAME, path),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_one_table_gives_the_same_samples_in_each_format_packed_or_not(kind, read, tmp_path):
    expected = quietly(read, FRAME.to_csv(index=False))
    assert expected.variables["k"] == (2, 10)
    WRITERS[kind](saved := tmp_path / "saved")
    for pack in (bytes, gzip.compress, bz2.compress, lzma.compress):
        assert same(quietly(read, pack(saved.read_bytes())), expected)
    with pytest.raises(grise.InputError):
        read(saved.read_bytes()[: 70 if kind == "arff" else 300])


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [
        ("parquet", "pyarrow.parquet", "parquet"),
        ("sav", "pyreadstat", "spss"),
        ("rds", "rdata", "r"),
    ],
)
def test_an_absent_library_is_named_with_its_extra(kind, module, extra, path, monkeypatch):
    WRITERS[kind](path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(grise.InputError, match=rf'pip install "\.\[{extra}\]"'):
        grise.read_samples(path)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_are_letters_in_order_and_declared_values_are_missing(kind, path):
    code = 99 if kind == "sav" else "a"
    frame = pd.DataFrame({"q": [3, 1, code, 2], "ends": [1, 2, 3, 1]})
    labels = {"q": dict(enumerate(SCALE, 1)) | {code: "refused"}, "ends": {1: "low", 3: "high"}}
    missing = {"missing_ranges" if kind == "sav" else "missing_user_values": {"q": [code]}}
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_value_labels=labels, **missing)
    data, said = warned(grise.read_samples, path)
    assert data.variables == {"q": tuple(SCALE), "ends": (1, 2, 3)}
    assert np.asarray(data)[:, 0].tolist() == ["daily", "never", None, "now and then"]
    assert data.variables.ranks[0] == (0, 1, 2)
    assert "only some values have labels in 'ends" in said


def test_an_ordered_column_keeps_its_order_in_arrow(path):
    frame = pd.DataFrame({"q": pd.Categorical(["daily", None, *SCALE], SCALE, ordered=True)})
    frame.to_parquet(path)
    tables = pa.table(frame), {"q": pa.array(frame["q"])}, grise.read_samples(path)
    for data in map(grise.Samples, tables):
        assert same(data, grise.Samples(frame))
        assert data.variables.ranks == [(0, 1, 2)]


def test_a_frame_from_r_itself_has_its_order_and_its_dates(read):
    # saveRDS(data.frame(q = an ordered factor, t = four dates), ascii = TRUE), a word to a line
    words = (
        "A 2 262658 131840 787 2 781 4 3 NA 1 2 1026 1 262153 6 levels 16 3 262153 2 lo 262153 3 "
        "mid 262153 2 hi 1026 1 262153 5 class 16 2 262153 7 ordered 262153 6 factor 254 782 4 "
        "18262 18263 18264 18265 1026 767 16 1 262153 4 Date 254 1026 1 262153 5 names 16 2 262153 "
        "1 q 262153 1 t 1026 767 16 1 262153 10 data.frame 1026 1 262153 9 row.names 13 2 NA -4 "
        "254 "
    )
    with pytest.warns(grise.DataWarning, match="left out 't': dates"):
        data = read(words.replace(" ", "\n"))
    assert data.variables == {"q": ("lo", "mid", "hi")}
    assert np.asarray(data).ravel().tolist() == ["hi", None, "lo", "mid"]


def test_containers_in_memory():
    cells = pa.chunked_array([[2, 10], [None]])
    for table in ({"k": cells}, pa.table({"k": cells}), pa.record_batch({"k": [2, 10, None]})):
        assert np.asarray(grise.Samples(table)).tolist() == [[2], [10], [None]]
    for matrix in (sparse.csr_matrix(BITS), sparse.coo_array(BITS), xr.DataArray(BITS)):
        assert same(grise.Samples(matrix), grise.Samples(BITS))
    named = xr.DataArray(BITS, dims=("time", "cell"), coords={"cell": [*"abcd"]})
    for table in (named, named.to_dataset("cell"), pa.table(named.to_pandas())):
        assert same(grise.Samples(table), grise.Samples(BITS, names=[*"abcd"]))
        assert grise.learn(table).model.predict("a", table).shape == (30,)


@pytest.mark.parametrize("labels", [[0, 1, 2, 3], [0, 1, 2, 7]])
def test_a_frame_with_numbered_columns_can_lack_the_one_predicted(labels):
    model = grise.learn(
        frame := pd.DataFrame(BITS, columns=labels), goal="prediction", penalty=1
    ).model
    for name, label in zip(model.variables, labels, strict=True):
        whole = model.conditional(name, frame)
        assert np.array_equal(model.conditional(name, frame.drop(columns=label)), whole)
        assert np.allclose(model.conditional(name, frame.iloc[0].drop(label)), whole[0])


def test_a_matrix_is_found_among_other_objects(path):
    named = grise.Samples(BITS, names=[*"abcd"])
    into(
        path,
        savemat,
        {"X": sparse.csc_matrix(BITS), "names": np.array([*"abcd"], object), "dt": 0.02},
    )
    assert same(grise.read_samples(path), named)
    into(path, sparse.save_npz, sparse.csr_matrix(BITS.T))
    assert same(grise.read_samples(path, transpose=True), grise.Samples(BITS))
    into(path, np.savez, samples=BITS, w=np.arange(30))
    assert "and not 'w'" in warned(grise.read_samples, path)[1]
    assert same(grise.read_samples(path, weights="w"), grise.Samples(BITS, np.arange(30)))
    into(path, np.savez, train=BITS, test=BITS[:9])
    with pytest.raises(grise.InputError, match=r"'train', 'test': say which.*--sheet"):
        grise.read_samples(path)
    assert len(grise.read_samples(path, sheet="test")) == 9


def test_matlabs_hdf5_files_are_stored_on_their_side(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["spikes"] = BITS.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert same(grise.read_samples(path), grise.Samples(BITS))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (pickle.dumps(FRAME), "a Python pickle"),
        (b"\x89HDF\r\n\x1a\n\0", "an HDF5 file"),
        (gzip.compress(b"SQLite format 3\0"), "an SQLite database"),
        (b"%PDF-1.7\n", "a PDF"),
        (b'[{"a": 1}]', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_named(read, content, kind):
    with pytest.raises(grise.InputError, match=f"it is {kind}"):
        read(content)


@pytest.mark.parametrize("name", ["PAR1", "MATLAB version", "BZh", "ORC", "X", "CDF", "Obj"])
def test_a_header_that_starts_like_a_signature_is_text(read, name):
    assert list(read(f"{name},b\n0,1\n1,1\n").variables) == [name, "b"]


@pytest.mark.parametrize("names", [["species", "DUCK"], ["ORC", "b"]])
def test_so_is_one_that_has_a_whole_signature_in_its_place(read, names):
    assert list(read("\t".join(names) + "\n0\t1\n1\t1\n").variables) == names


np.savez(NPZ := io.BytesIO(), a=BITS[:3])
WHOLE = [
    b"@relation r\n@attribute 'a b' {x,'y z'}\n@attribute s string\n@attribute n real\n"
    b"@data\nx,'t',1\n'y z',u,?\n",
    b'{"type": "SampleSet", "sample_data": {"data": [[1], [2]]}, "variable_labels": [0, 1], '
    b'"variable_type": "SPIN", "vectors": {"num_occurrences": {"data": [3, 4]}}}',
    NPZ.getvalue(),
    bz2.compress(b"bits,n\n01,3\n10,4\n11,1\n"),
]


@given(
    st.integers(0, len(WHOLE) - 1),
    st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=2)), max_size=3),
)
def test_damaged_files_give_samples_or_an_input_error(read, which, changes):
    content = bytearray(WHOLE[which])
    for place, new in changes:
        content[place % len(content) : place % len(content) + 1] = new
    with contextlib.suppress(grise.InputError) if changes else contextlib.nullcontext():
        assert len(quietly(read, bytes(content)))


def test_matlabs_hdf5_files_may_hold_cells_and_sparse_matrices(path):
    def text(group, name, word):
        group[name] = np.array([[ord(letter)] for letter in word], "u2")
        group[name].attrs["MATLAB_class"] = np.bytes_("char")
        return group[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        places, matrix = file.create_group("#refs#"), sparse.csc_array(BITS)
        names = [[text(places, name, name)] for name in ("a", "bé", "c", "d")]
        file.create_dataset("names", data=names, dtype=h5py.ref_dtype)
        group = file.create_group("X")
        group.attrs["MATLAB_sparse"] = len(BITS)
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert same(grise.read_samples(path), grise.Samples(BITS, names=["a", "bé", "c", "d"]))


def test_arff_may_have_tabs_comments_weights_and_sparse_rows(read):
    head = "@relation r\n@attribute\ta\t{no,yes} % a remark\n@attribute 'b %' integer\n@data\n"
    data = read(head + "yes\t2 % one\nno, ?, {3}\n{1 5}\n{0 yes}, {2}\n")
    assert np.asarray(data).tolist() == [["yes", 2], ["no", None], ["no", 5], ["yes", 0]]
    assert (list(data.variables), data.weights.tolist()) == (["a", "b %"], [1, 3, 1, 2])


@pytest.mark.parametrize("right", [True, False])
def test_intervals_from_pandas_keep_their_order_in_feather(path, right):
    frame = pd.DataFrame({"age": pd.cut(RNG.integers(1, 130, 60), [0, 5, 20, 100], right=right)})
    frame.to_feather(path)
    assert same(data := grise.read_samples(path), grise.Samples(frame))
    assert data.variables.ranks == [(0, 1, 2)]


def test_labels_are_taken_as_they_are(path):
    labels = dict(enumerate(["NA", "?", "Refused", "yes", "Y", "01"], 1))
    frame = pd.DataFrame({"q": [*labels] * 5})
    pyreadstat.write_sav(frame, path, variable_value_labels={"q": labels})
    assert np.asarray(grise.read_samples(path)).ravel().tolist() == [*labels.values()] * 5


A, B = ["n", "y", "y", None, "y", "n"], ["u", "u", "v", "v", "v", "u"]
PAIRS = {"Var1": ["n", "y", "n", "y"], "Var2": ["u", "u", "v", "v"]}
OF_R = {  # what each object of objects.rda holds; objects.R makes them
    "study$raw$rows": grise.Samples({"a": A, "b": B}),
    "with_na_level": grise.Samples({"a": A, "b": B}),
    "texts": grise.Samples({"a": A, "b": B}),
    "crossed": grise.Samples(PAIRS, [2, 1, 0, 2]),
    "scaled": grise.Samples({"b": B, "z": [-1, 0, 1] * 2}),
    "answers": grise.Samples({"i1": [0, 1, 1], "i2": [1, None, 0]}),
    "labels": grise.Samples({"f": ["NA", "?", "Refused", None, "1", "01"]}),
}


@pytest.mark.parametrize("name", OF_R)
def test_objects_that_r_itself_saved(name):
    assert same(grise.read_samples(ROOT / "tests/io/objects.rda", sheet=name), OF_R[name])


def test_a_name_that_r_has_twice_is_an_error_and_no_column_is_lost():
    with pytest.raises(grise.InputError, match="duplicate variable names: 'a'"):
        grise.read_samples(ROOT / "tests/io/objects.rda", sheet="twice")
