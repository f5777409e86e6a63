"""`grise describe`, codebooks as files, the shapes of tables, and the shared cases."""

import io
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import grise
from grise.cli import main
from helpers import ROOT, quietly, same, shared

RNG = np.random.default_rng(0)
N = 300
SURVEY = pd.DataFrame(
    {
        "email": [f"p{k % 40}@example.org" for k in range(N)],
        "smokes": RNG.choice(["yes", "no", "Y", "N", "Refused"], N),
        'how "often"': RNG.choice(["never", "often", "sometimes", "-99"], N),
        "size": RNG.choice(["S", "M", "XL"], N),
        "pay": [f"{x:,}" for x in RNG.integers(500, 9000, N)],
        "pets": RNG.choice(["cat", "dog", "cat;dog"], N),
        "ward_a": np.arange(N) % 2,
        "ward_b": 1 - np.arange(N) % 2,
        "ticked": RNG.choice(["x", ""], N),
        "icd": RNG.choice(["250.1", "250.10", "401"], N),
        "w": RNG.lognormal(size=N),
    }
)


@pytest.fixture
def table(tmp_path):
    SURVEY.to_csv(tmp_path / "survey.csv", index=False)
    return tmp_path / "survey.csv"


def described(table, *flags):
    book = table.with_name("book.toml")
    assert main(["describe", str(table), "-o", str(book), *flags]) == 0
    return book


def identical(first, second):
    orders = first.variables.ranks == second.variables.ranks
    return same(first, second) and orders and first.weighting == second.weighting


def test_describe_gives_each_column_its_entry_and_its_reasons(table, capsys):
    assert main(["describe", str(table), "--weights", "w"]) == 0
    text = capsys.readouterr().out
    columns = tomllib.loads(text)["columns"]
    assert columns["email"] == {"role": "cluster"}
    assert columns["w"] == {"role": "survey weight"}
    assert columns["smokes"] == {
        "role": "variable",
        "kind": "nominal",
        "letters": ["no", "yes"],
        "missing": ["Refused"],
        "merged": {"Y": "yes", "N": "no"},
    }
    assert columns['how "often"']["letters"] == ["never", "sometimes", "often"]
    assert (columns["pay"]["kind"], "cuts" in columns["pay"]) == ("measured", False)
    assert "@" not in text
    assert all("\n# " in entry for entry in text.split("[columns.")[1:])


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"bins": 3, "drop": "w"}, {"pool": 100}])
def test_a_saved_codebook_gives_what_its_flags_gave(table, options):
    book = described(table, *(f"--{name}={value}" for name, value in options.items()))
    expected = quietly(grise.read_samples, table, **options)
    for source in (table, SURVEY):
        assert identical(grise.read_samples(source, codebook=book), expected)


def test_an_edited_codebook_prevails_over_the_rules_and_flags_over_it(table):
    book = tomllib.loads(described(table).read_text("utf-8"))
    columns = book["columns"]
    columns["smokes"] |= {"letters": ["yes", "no", "Refused"], "missing": []}
    columns["size"] |= {"kind": "ordered", "letters": ["S", "M", "L", "XL"]}
    columns["pay"] |= {"cuts": [2000], "letters": ["low", "high"]}
    columns['how "often"']["kind"] = "nominal"
    columns["w"] = {"role": "survey weight"}
    data = grise.read_samples(table, codebook=book)
    assert data.variables["smokes"] == ("yes", "no", "Refused")
    assert data.variables.ranks[:4] == [None, None, (0, 1, 2, 3), (0, 1)]
    pay = SURVEY["pay"].str.replace(",", "").astype(int)
    assert np.asarray(data)[:, 3].tolist() == np.where(pay > 2000, "high", "low").tolist()
    assert np.allclose(data.weights, SURVEY["w"])
    data = grise.read_samples(table, codebook=book, columns=["size", "smokes"], na=["Refused"])
    assert data.variables == {"size": ("S", "M", "L", "XL"), "smokes": ("yes", "no")}


def test_flags_change_what_a_codebook_says_of_dummies_and_of_merged_or_missing_cells(table):
    book = described(table)
    for options in ({"drop": "ward_a"}, {"columns": ["ward_a", "ward_b"]}, {"na": ["Y", "XL"]}):
        found, plain = (
            quietly(grise.read_samples, table, codebook=b, **options) for b in (book, None)
        )
        assert len(found.variables) == len(plain.variables)
        assert (found.codes == 255).sum() == (plain.codes == 255).sum()
    with pytest.raises(grise.InputError, match="merge_case does not apply"):
        grise.read_samples(table, codebook=book, merge_case=False)
    loose = {"columns": {"smokes": {"kind": "nominal"}}}
    assert quietly(grise.read_samples, table, codebook=loose).variables["smokes"] == ("no", "yes")


def test_the_rules_decide_what_a_codebook_leaves_open(table):
    data = quietly(grise.read_samples, table, codebook={"columns": {"smokes": {"missing": ["N"]}}})
    missing = np.equal(np.asarray(data)[:, 0], None)
    assert missing.tolist() == SURVEY["smokes"].isin(["N", "Refused"]).tolist()


def test_a_question_stands_in_the_codebook_until_its_line_is_deleted(tmp_path, capsys):
    (table := tmp_path / "t.csv").write_text("region,a\n" + "EU,0\nNA,1\nAPAC,1\n" * 9)
    book = described(table)
    assert "questions about 'region'" in capsys.readouterr().err
    assert main(["learn", str(table), "--codebook", str(book)]) == 2
    assert 'delete the line "unsure"' in capsys.readouterr().err
    lines = [line for line in book.read_text().splitlines() if not line.startswith("unsure")]
    book.write_text("\n".join(lines))
    assert grise.read_samples(table, codebook=book).variables["region"] == ("APAC", "EU")
    assert "NA" in grise.read_samples(table, codebook=book, not_na="NA").variables["region"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[columns.size", "not valid TOML"),
        ("version = 2", "upgrade grise"),
        ("[column.size]", "unknown key 'column'"),
        ("[columns.sise]\nkind = 'nominal'", "has the column 'sise', which the table lacks"),
        ("[columns.sise]\nrole = 'left out'", "has the column 'sise'"),
        ("[columns.size]\nothers = 'missing'", 'needs the key "letters"'),
        ("[table]\ntranspose = 'no'", "true or false"),
        ("[columns.size]\nlevels = []", "unknown key 'levels'"),
        ("[columns.size]\nrole = 'id'", "role of 'size' must be one of"),
        ("[columns.size]\nletters = ['S', 'M']", "line \\d+ has 'XL' in 'size'"),
        ("[columns.size]\nkind = 'ordered'", "list its letters"),
        ("[columns.size]\nkind = 'measured'", "also holds the text"),
        ("[columns.pay]\ncuts = [2, 1]", "rising numbers"),
        ("[columns.pay]\ncuts = [2]\nkind = 'nominal'", 'only the kind "measured"'),
        ("[table]\nskip_rows = 'two'", "skip_rows must be"),
    ],
)
def test_a_wrong_codebook_is_refused_with_the_cause(table, text, message):
    (book := table.with_name("book.toml")).write_text(text)
    with pytest.raises(grise.InputError, match=message):
        quietly(grise.read_samples, table, codebook=book)


def test_a_long_table_is_recognised_and_pivoted(tmp_path):
    wide = pd.DataFrame(RNG.choice(["aye", "nay", None], (60, 9), p=[0.5, 0.4, 0.1])).add_prefix(
        "m"
    )
    long = wide.rename_axis("ballot").reset_index().melt("ballot", var_name="member").dropna()
    long = long.assign(party=long["member"] < "m4").sample(frac=1, random_state=0)
    with pytest.raises(grise.InputError, match=r"--pivot ballot,member,value .*--format table"):
        grise.read_samples(long)
    assert "value" in quietly(grise.read_samples, long, format="table").variables
    long.to_csv(table := tmp_path / "long.csv", index=False)
    book = described(table, "--pivot", "ballot,member,value")
    assert same(grise.read_samples(table, codebook=book), grise.Samples(wide))
    with pytest.raises(grise.InputError, match=f"row {len(long) + 1} has the ballot .* of row 1"):
        grise.read_samples(pd.concat([long, long]), pivot=["ballot", "member", "value"])


def test_a_list_of_events_is_recognised_and_binned(read):
    raster = 1 * (RNG.random((200, 5)) < 0.3)
    raster[[0, -1]] = 1
    windows, neurons = np.nonzero(raster)
    times = (windows + RNG.choice([0, 0.2, 0.9], len(windows))) * 0.1
    events = pd.DataFrame({"neuron": neurons, "time": times.round(3)})
    with pytest.raises(grise.InputError, match="--events neuron,time --window"):
        read(events.to_csv(index=False))
    expected = grise.Samples(raster, names=[*"01234"])
    assert same(read(events.to_csv(index=False), events=["neuron", "time"], window=0.1), expected)
    dated = events.assign(time=pd.Timestamp("2024-03-01") + pd.to_timedelta(windows, "min"))
    assert same(grise.read_samples(dated, events=["neuron", "time"], window=60), expected)
    with pytest.raises(grise.InputError, match="more than 50,000,000 rows"):
        grise.read_samples(events, events=["neuron", "time"], window=1e-9)


def test_saved_samples_are_plain_unless_they_need_their_codebook(tmp_path):
    grise.save(grise.Samples({"a": [0, 1], "b": ["x", "y"]}, [5, 7]), path := tmp_path / "s.csv")
    assert path.read_text() == "count,a,b\n5,0,x\n7,1,y\n"
    grise.save(grise.Samples({"a": ["1", "NA", None, ",=2"]}), path)
    first, *rest = path.read_text().splitlines()
    assert (first.startswith("# codebook: "), "=" in first) == (True, False)
    assert rest == ["a", "1", "NA", "NA_", '",=2"']


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("курит,кашель\n" + "да,нет\nнет,иногда\n" * 9, "cp1251"),
        ("ból głowy,śpi źle\n" + "często,wcale\nwcale,często\n" * 9, "cp1250"),
        ("吸烟,咳嗽\n" + "是的,没有\n没有,经常\n" * 9, "gbk"),
        ("a,b\n" + "0,x\n1,y\n" * 50_000 + "0,größer\n1,Fußgänger\n", "cp1252"),
        ("âge,avis\n" + "1,très bien\n2,mal\n" * 9, "cp1252"),
        ("a,b\n" + "1,I don’t\n2,I do\n" * 9, "cp1252"),
        ("a,b\n" + "0,x\n1,y\n" * 50_000 + "0,é\n", "utf-8"),
        ("a,b\n" + "uu,v\nww,x\n" * 13_106 + "www,xx\n" + "é,x\n" * 30, "utf-8"),
    ],
    ids=lambda value: value if len(value) < 9 else "",
)
def test_an_encoding_is_detected_or_named(read, text, encoding):
    expected = grise.Samples(pd.read_csv(io.StringIO(text)))
    assert same(read(text.encode(encoding)), expected)
    assert same(read(text.encode(encoding), encoding=encoding), expected)
    with pytest.raises(grise.InputError, match=r"not text in ascii.*--encoding"):
        read(text.encode(encoding), encoding="ascii")


BODY = "".join(f"{k % 2},{'xyz'[k % 3]},{'uv'[k % 5 // 3]},{k % 4}\n" for k in range(60))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("Study:,Sleep,,\nDate:,2024-03-01,,\na,b,7,12\n", ""),
        ("Study,Sleep,,\nSite,Leeds,,\n,,,\na,b,7,12\n", ""),
        ("a,b,7,12\n,1,2,\n,0.5,8.25,\n", ""),
        ("a,b,7,12\n-,,,-\n", ""),
        ("a,b,7,12\n,,,kg\n", ""),
        ("a,b,7,12\nint,string,string,int\n", "Source: us,2024,,\n"),
        ("a,b,7,12\n", "\nSource: our own survey\n"),
    ],
)
def test_what_stands_around_a_table_is_no_part_of_it(read, above, below):
    assert same(quietly(read, above + BODY + below), read("a,b,7,12\n" + BODY, header=True))


BASE = [("smoker", "cough", 1)]
CASES = {  # the edges with their signs, or what the message must say
    **dict.fromkeys(["base.csv", "frame.csv", "codes.csv", "title_two_cells.csv"], BASE),
    **{f"missing_{k}.csv": BASE for k in ("-99_in_text", "dash", "-1", "8_9")},
    **{f"spelling_{k}.csv": BASE for k in ("Y_yes", "y_Y", "nbsp", "apostrophe")},
    **{f"crosstab_{k}.csv": BASE for k in ("ref", "total", "percent", "2x2")},
    **dict.fromkeys(["total_score.csv", "total_and_mean.csv", "leak_comment.csv"], BASE),
    **dict.fromkeys(["missing_value_error.xlsx", "summary_first.xlsx"], BASE),
    **{name: [] for name in ("na_option.csv --na=-99", "real_count.csv", "leak_email.csv")},
    "ticks.csv": [("Smoker", "Cough", 1)],
    "cp1251.csv": [("курит", "кашель", 1)],
    "central_european.csv": [("ból głowy", "śpi źle", 1)],
    "list_wrapped.RData": [("a", "b", 1), ("b", "c", 1)],
    "numbered_questions.csv": [("11", "12", 1), ("12", "25", 1), ("25", "31", 1), ("3", "11", 1)],
    "marker_map_rows.csv": [(f"m{k}", f"m{k + 1}", None) for k in (1, 2, 3, 5, 6, 7)],
    "region_NA.csv": "--not-na NA",
    "long_votes.csv": "--pivot ballot,member,choice",
    "transposed.csv": "--transpose",
    "two_sites.xlsx": "--sheet 'Site A,Site B'",
}


@pytest.mark.parametrize("case", CASES)
def test_the_shared_tables_give_their_networks_or_their_messages(case, capsys):
    name, *flags = case.split()
    status = main(["learn", str(shared(f"cases/tables/{name}")), "--json", *flags])
    out, err = capsys.readouterr()
    if isinstance(CASES[case], str):
        assert (status, CASES[case] in err) == (2, True)
    else:
        assert sorted((*e["scope"], e["sign"]) for e in json.loads(out)["cliques"]) == CASES[case]


def test_the_shared_tables_have_their_rows_and_letters():
    def read(name, **options):
        return quietly(grise.read_samples, shared(f"cases/tables/{name}"), **options)

    for name in ("crosstab_total.csv", "crosstab_percent.csv"):
        assert same(read(name), read("crosstab_ref.csv"))
    for name in ("thousands_comma.csv", "thousands_point.csv"):
        assert read(name).variables["rent"] == (500, 900, 1500, 2500)
    assert read("codes.csv").variables.sizes[-3:].tolist() == [5, 3, 4]
    assert [len(read(f"{n}.csv")) for n in ("ticks", "marker_map_rows")] == [200, 150]
    assert len(read("two_sites.xlsx", sheet="Site A,Site B")) == 200
    votes = grise.learn(read("long_votes.csv", pivot=["ballot", "member", "choice"]))
    assert (len(votes.variables), len(votes.edges())) == (24, 23)
    scores = grise.contacts(shared("cases/tables/nul_separated.a3m"))
    assert np.unravel_index(scores.argmax(), scores.shape) == (2, 7)


@pytest.mark.parametrize(("name", "secret"), [("email", "example.org"), ("comment", "biopsy")])
def test_no_output_holds_what_identifies_a_person(name, secret, tmp_path, capsys):
    model, report = tmp_path / "m.json", tmp_path / "r.html"
    table = str(shared(f"cases/tables/leak_{name}.csv"))
    assert main(["learn", table, "-o", str(model), "--report", str(report)]) == 0
    assert secret not in model.read_text() + report.read_text("utf-8") + "".join(
        capsys.readouterr()
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("source;target\ncloud;rain\nrain;umbrella\n", "2 cliques"),
        ("cloud\train\nrain\tumbrella\ttraffic\n", "2 cliques"),
        ("Cloud,Rain\nrain,umbrella\n", "unknown variable 'Cloud'"),
    ],
)
def test_a_structure_is_read_like_any_table(text, expected, tmp_path, capsys):
    (path := tmp_path / "edges").write_text(text, "utf-16")
    main(["learn", str(ROOT / "examples/weather.csv"), "--structure", str(path)])
    assert expected in "".join(capsys.readouterr())
