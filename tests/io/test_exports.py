"""What survey tools, spreadsheets and annealers write, and ordinary files that look alike."""

import contextlib
import io
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grise
from grise.cli import main
from helpers import quietly, same, shared, warned

ROWS = np.random.default_rng(0).integers(1, 4, size=(40, 3))
BODY = "".join(f"{a},{b},{c}\n" for a, b, c in ROWS)
PLAIN = grise.Samples(ROWS, names=["Q1", "Q2", "Q3"])
IDS = ",".join(f'"{{""ImportId"":""QID{k}""}}"' for k in range(3)) + "\n"


@pytest.mark.parametrize(
    ("top", "options"),
    [
        ('Q1,Q2,Q3\n"How\nold?",Sleep,Diet\n' + IDS, {}),
        ("Q1,Q2,Q3\n" + IDS, {}),
        ("Q1,Q2,Q3\nHow old are you,Hours of sleep,Meals a day\n", {}),
        ("Q1,Q2,Q3\nResponse,Response,Open-Ended Response\n", {}),
        ("sep=,\nQ1,Q2,Q3\n", {}),
        ('made;by;"a tool;\n1;2;3;4;5\nQ1,Q2,Q3\n', {"skip_rows": 2}),
        ("Q1,Q2,Q3\n1,1,1\n7,7\n", {"skip_rows": [2, 3]}),
    ],
)
def test_extra_rows_at_the_top_are_no_samples(read, top, options):
    assert same(quietly(read, top + BODY, **options), PLAIN)


def test_header_true_means_one_row_and_a_sample_may_say_response(read):
    assert len(quietly(read, "Q1,Q2,Q3\nyears,hours,meals\n" + BODY, header=True)) == 41
    assert len(read("kind,a,b\nResponse,1,0\n" + "Stimulus,1,0\nRest,0,1\n" * 9)) == 19
    top = "StartDate,EndDate,Status,Q1\nStart Date,End Date,Response Type,Do you smoke?\n"
    assert quietly(read, top + "1,2,IP,No\n1,3,IP,Yes\n").variables == {"Q1": ("No", "Yes")}


def test_a_title_above_two_columns_is_no_question(read):
    assert list(read("A report,\na,b\n0,1\n1,1\n").variables) == ["a", "b"]


def test_a_line_far_down_can_be_skipped_and_the_flag_takes_ranges(read, path, capsys):
    lines = ["a,b", *["0,1", "1,0", "1,1"] * 20_000]
    lines[50_000] = "7,7"
    assert read("\n".join(lines), skip_rows=[50_001]).variables["a"] == (0, 1)
    assert main(["learn", str(path), "--skip-rows", "2-4,50001"]) == 0
    assert "59,996 rows" in capsys.readouterr().err
    assert main(["learn", str(path), "--skip-rows", "two"]) == 2


@pytest.mark.parametrize("first", ["9,8,7", "refused,refused,refused", "1,x,2"])
def test_a_first_row_that_is_merely_rare_stays(read, first):
    assert len(quietly(read, f"Q1,Q2,Q3\n{first}\n{BODY}")) == 41
    assert len(read("a,b\nwidowed,other faith\n" + "single,none\nmarried,some\n" * 20)) == 41


def test_surveymonkeys_choices_and_matrices_get_their_questions(read):
    top = "Respondent ID,Collector ID,Start Date,Drinks?,,Rate us,,Age\n"
    top += ",,,Tea,Milk,Food,Price,Response\n"
    rows = (
        "1,5,1/1/24,Tea,,Good,Bad,Old\n2,5,1/1/24,Tea,Milk,Bad,,Young\n3,5,1/1/24,,,Bad,Good,Old\n"
    )
    data, said = warned(read, top + rows)
    names = ["Drinks?: Tea", "Drinks?: Milk", "Rate us: Food", "Rate us: Price", "Age"]
    assert list(data.variables) == names
    assert np.asarray(data)[1].tolist() == ["yes", "yes", "Bad", None, "Young"]
    assert np.asarray(data)[2, :2].tolist() == ["no", "no"]
    assert "'Collector ID', 'Start Date': they are the survey's own" in said


@pytest.mark.parametrize(
    ("text", "options", "rows", "weights"),
    [
        ("010\n110\n001\n", {}, [[0, 1, 0], [1, 1, 0], [0, 0, 1]], [1, 1, 1]),
        ("state\n+-\n--\n+?\n", {}, [[1, -1], [-1, -1], [1, None]], [1, 1, 1]),
        ("bits,shots\n00,70\n01,5\n11,25\n", {}, [[0, 0], [0, 1], [1, 1]], [70, 5, 25]),
        ("70 00\n5 01\n25 11\n", {}, [[0, 0], [0, 1], [1, 1]], [70, 5, 25]),
        ("id,s\n1,01\n2,01\n3,10\n", {}, [[0, 1], [0, 1], [1, 0]], [1, 1, 1]),
        ("s,n\n00,7\n01,5\n11,2\n", {"weights": "n"}, [[0, 0], [0, 1], [1, 1]], [7, 5, 2]),
        ("012\n210\n122\n", {}, [[0, 1, 2], [2, 1, 0], [1, 2, 2]], [1, 1, 1]),
        ("ud\ndu\n", {"separator": "none"}, [["u", "d"], ["d", "u"]], [1, 1]),
    ],
)
def test_strings_of_letters_are_split(read, text, options, rows, weights):
    data = read(text, **options)
    assert (np.asarray(data).tolist(), data.weights.tolist()) == (rows, weights)


@pytest.mark.parametrize(
    "text",
    [
        "y\n2001\n2002\n2001\n",
        "w\nleft\ndown\nleft\n",
        "a,b\n10,1\n11,0\n10,0\n",
        "k\n0\n1\n10\n",
        "zip\n10001\n94110\n02134\n",
        "s,y\n0101,0\n0110,1\n1100,1\n",
    ],
)
def test_numbers_and_words_are_not(read, text):
    assert list(read(text).variables) == text.split()[0].split(",")


def test_a_string_of_another_length_is_an_error(read):
    with pytest.raises(grise.InputError, match="line 7 has 2 letters"):
        read("000\n001\n010\n011\n100\n101\n11\n")


def test_variables_in_rows_are_pointed_out_and_can_be_turned(read):
    bare = "".join(" ".join(map(str, row)) + "\n" for row in ROWS.T)
    assert "--transpose" in warned(read, bare)[1]
    assert same(read(bare, transpose=True), grise.Samples(ROWS))
    named = "".join(f"Q{k + 1},{','.join(map(str, row))},\n" for k, row in enumerate(ROWS.T))
    assert same(read(named, transpose=True), PLAIN)
    frame = {"name": ["Q1", "Q2", "Q3"]} | {f"t{k}": row for k, row in enumerate(ROWS)}
    assert same(grise.read_samples(frame, transpose=True), PLAIN)


@pytest.mark.parametrize("shape", [(12, 12), (20, 45)])
def test_a_square_or_wide_table_of_samples_is_read_as_it_is(read, shape):
    rows = np.random.default_rng(0).integers(2, size=shape)
    assert same(read("".join(",".join(map(str, row)) + "\n" for row in rows)), grise.Samples(rows))


def test_an_adjacency_matrix_is_refused(read):
    upper = np.triu(np.random.default_rng(0).integers(2, size=(8, 8)), 1)
    for text in (
        "id,u,v\nu,0,1\nv,0,0\n",
        "\n".join(",".join(map(str, r)) for r in upper + upper.T),
    ):
        with pytest.raises(grise.InputError, match="symmetric matrix"):
            read(text)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("# of pets,b\n0,1\n2,0\n", "# of pets"),
        ("# pets,b\n0,n\n2,y\n", "# pets"),
        ("# a,b\n0,1\n1,0\n", "a"),
    ],
)
def test_a_hash_stays_in_a_name_unless_numpy_put_it_there(read, text, name):
    assert list(read(text).variables) == [name, "b"]


def test_dimods_sample_sets_are_counts_of_their_variables(read):
    expected = grise.Samples({"0": [1, -1, 1], "q": [-1, -1, -1], "(0, 1)": [1, 1, 1]}, [3, 4, 1])
    header = ',0,q,"(0, 1)",chain_break_fraction,energy,num_occurrences\n'
    assert same(
        quietly(read, header + "0,1,-1,1,0,-2.5,3\n1,-1,-1,1,0,1,4\n2,1,-1,1,0.1,-2.5,1\n"),
        expected,
    )
    document = {
        "type": "SampleSet",
        "sample_data": {"data": [[5], [4], [5]]},
        "sample_packed": True,
    }
    document |= {"variable_labels": [0, "q", [0, 1]], "variable_type": "SPIN"}
    assert same(
        read(json.dumps(document | {"vectors": {"num_occurrences": {"data": [3, 4, 1]}}})), expected
    )

    class SampleSet:
        vartype, variables = "SPIN", (0, "q", (0, 1))
        record = np.rec.fromarrays(
            [np.asarray(expected), [3, 4, 1]], dtype=[("sample", "i1", 3), ("num_occurrences", int)]
        )

    assert same(grise.Samples(SampleSet()), expected)
    assert same(grise.read_samples(SampleSet()), expected)


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_merged_cells_have_their_value_throughout(read):
    rows = [["A title"], ["site", "mood", None], [None, "am", "pm"]]
    rows += [["north", 1, 2], [None, 2, None], ["south", 1, 1], [None, None, 2]]
    data = read(workbook(["A1:C1", "A2:A3", "B2:C2", "A4:A5", "B5:C5", "A6:A7"], data=rows))
    assert list(data.variables) == ["site", "mood: am", "mood: pm"]
    expected = [["north", 1, 2], ["north", 2, 2], ["south", 1, 1], ["south", None, 2]]
    assert np.asarray(data).tolist() == expected


def test_the_sheet_of_samples_is_found_and_its_sequels_are_named(read):
    table = [list(PLAIN.variables), *ROWS.tolist()]
    codebook = [["name", "meaning"], ["Q1", "age"], ["Q2", "sleep"], ["Q3", "diet"]]
    assert same(
        read(workbook(Sheet1=[["Our survey"], ["2024"]], Sheet2=codebook, Sheet3=table)), PLAIN
    )
    assert same(read(workbook(Sheet1=[table[0][::-1], *table[1:5]], Sheet2=table)), PLAIN)
    book = workbook(may=[["May"], *table[:31]], june=[["June"], [], table[0], *table[31:]])
    with pytest.raises(grise.InputError, match=r"'may', 'june' have the same.*--sheet may,june"):
        read(book)
    assert same(read(book, sheet="may,june"), PLAIN)


CASES = {  # what the command must say, on standard error or in its report
    "missing_code.csv": "-99: a code outside the scale. --na",
    "bit_strings.txt": "x0 -- x1     +",
    "dimod_counts.csv": "a -- b       +   0.69",
    "blank_count.csv": "line 6 has the count",
    "qualtrics.csv": "read 32 rows",
    "surveymonkey.csv": "read 30 rows",
    "surveymonkey_multi.csv": "have?: Dog: no (spin -1), yes",
    "raster_small.txt": "--transpose",
    "raster_small.txt --transpose": "2 cliques",
    "adjacency.csv": "symmetric matrix",
    "table.arff": "4 rows of 2 variables",
    "table.dta": "4 rows of 2 variables",
    "table.mat": "2 rows of 2 variables",
    "excel_two_columns.csv": "Letters of a, b:",
    "hash_header.csv": "Letters of # of kids:",
    "survey_weights.csv --weights w": "No cliques",
    "copied_column.csv --radius 1000 --min-strength 0.2": "'b' is a function of 'a'",
}


@pytest.mark.parametrize("case", CASES)
def test_the_shared_cases_give_their_right_results(case, capsys):
    name, *flags = case.split()
    status = main(["learn", str(shared(f"cases/files/{name}")), *flags])
    assert CASES[case] in "".join(capsys.readouterr())
    assert status == 2 * (name in ("blank_count.csv", "adjacency.csv"))


CELLS = [
    "",
    " ",
    "0",
    "1",
    "01",
    "+-",
    "-99",
    "0.5",
    "1e400",
    "9" * 30,
    "a",
    "n",
    "count",
    "id",
    "NA",
]
CELLS += ["Response", "energy", "num_occurrences", "# x", '"', "2024-01-01", "sep=;", "é", "true"]
OPTIONS = {"transpose": st.booleans(), "header": st.booleans(), "skip_rows": st.integers(0, 2)}
OPTIONS |= {"pool": st.just(2), "bins": st.just(2), "separator": st.just("none")}
OPTIONS |= {"weights": st.sampled_from(["n", "n,count"]), "format": st.just("histogram")}


@settings(max_examples=400)
@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.tuples(*[st.sampled_from(CELLS)] * width), min_size=1, max_size=14
        )
    ),
    st.fixed_dictionaries({}, optional=OPTIONS),
)
def test_any_grid_gives_samples_or_an_input_error(read, rows, options):
    with contextlib.suppress(grise.InputError):
        data = quietly(read, "\n".join(map(",".join, rows)), **options)
        assert np.asarray(data).shape == (len(data.weights), len(data.variables))
