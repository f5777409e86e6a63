"""Each rule that proposes a codebook: what it mends, and the look-alikes that it leaves alone."""

import itertools

import numpy as np
import pandas as pd
import pytest

import grise
from helpers import quietly, same, warned

RNG = np.random.default_rng(0)
N = 400
CLEAN = pd.DataFrame({name: RNG.choice(["no", "yes"], N) for name in "abcd"})
SKIPPED = RNG.random(N) < 0.15  # the rows of people who answer neither c nor d
HALF = RNG.random(N) < 0.5


def ranked(data, name):
    ranks = data.variables.ranks[data.variables.column(name)]
    return ranks and [data.variables[name][k] for k in np.argsort(ranks)]


def skipping(frame, mark):
    return frame.assign(**{name: frame[name].astype(object).mask(SKIPPED, mark) for name in "cd"})


MARKS = ["-", ".", "--", "n.a.", "\\N", "#DIV/0!", "-99", "999", "9", "REFUSED", "Don’t know"]
MARKS += ["Prefer not to say", "Don't know / Refused", "not applicable", "Weiß nicht"]
MARKS += ["(blank)", "-9 Refused", "Would rather not say"]


@pytest.mark.parametrize("mark", MARKS)
def test_a_non_answer_is_a_missing_cell(tidy, mark):
    assert same(tidy(skipping(CLEAN, mark))[0], grise.Samples(skipping(CLEAN, None)))
    kept = tidy(skipping(CLEAN, mark), not_na=[mark])[0]
    assert len(kept.variables["c"]) == 3


def test_na_adds_to_the_usual_marks(tidy):
    frame = skipping(CLEAN, "NA").assign(a=CLEAN["a"].mask(HALF, "none"))
    expected = skipping(CLEAN, None).assign(a=CLEAN["a"].mask(HALF))
    assert same(tidy(frame, na=["none"])[0], grise.Samples(expected))


@pytest.mark.parametrize(("low", "high", "codes"), [(0, 3, [-1]), (1, 7, [8, 9]), (0, 8, [9])])
def test_codes_that_touch_a_scale_are_known_by_their_rows(tidy, low, high, codes):
    frame = CLEAN.assign(**{name: RNG.integers(low, high + 1, N) for name in "cd"})
    coded = frame.assign(**{n: frame[n].mask(SKIPPED, RNG.choice(codes, N)) for n in "cd"})
    assert same(tidy(coded)[0], grise.Samples(skipping(frame, None)))


def test_codes_that_only_partly_share_their_rows_stop(tidy):
    scale = {name: RNG.integers(4, size=N) for name in "cd"}
    frame = CLEAN.assign(
        **{n: np.where(SKIPPED & (RNG.random(N) < 0.75), -1, scale[n]) for n in "cd"}
    )
    with pytest.raises(grise.InputError, match=r"'c' is unclear.*--na=-1.*--not-na=-1"):
        tidy(frame)
    assert tidy(frame, na=[-1])[0].variables["c"] == (0, 1, 2, 3)
    assert tidy(frame, not_na=[-1])[0].variables["c"] == (-1, 0, 1, 2, 3)


@pytest.mark.parametrize("correlation", [0.5, 0.8, 0.97])
@pytest.mark.parametrize("letters", [range(1, 10), range(-1, 2), range(-1, 4)], ids=str)
def test_the_ends_of_correlated_scales_are_no_codes(tidy, correlation, letters):
    normal = RNG.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 5 * N)
    cells = np.array(letters)[np.digitize(normal, np.linspace(-1.3, 1.3, len(letters) - 1))]
    copied = np.where(RNG.random(5 * N) < correlation, cells[:, 0], RNG.permutation(cells[:, 0]))
    for second in (cells[:, 1], copied):
        frame = pd.DataFrame({"c": cells[:, 0], "d": second})
        assert same(tidy(frame)[0], grise.Samples(frame))


def test_an_unknown_mark_among_numbers_stops(tidy):
    frame = CLEAN.assign(**{name: RNG.integers(1, 6, N) for name in "cd"})
    with pytest.raises(grise.InputError, match="--na=XX"):
        tidy(skipping(frame, "XX"))


def test_na_among_abbreviations_stops_unless_the_table_settles_it(tidy):
    frame = CLEAN.assign(region=RNG.choice(["EU", "NA", "APAC"], N))
    with pytest.raises(grise.InputError, match="--not-na NA"):
        tidy(frame)
    assert "NA" in tidy(frame, not_na="NA")[0].variables["region"]
    assert "NA" in tidy(frame.assign(region=frame["region"].mask(SKIPPED)))[0].variables["region"]
    assert "NA" not in tidy(skipping(frame, "NA"))[0].variables["region"]


@pytest.mark.parametrize(
    "letters",
    [
        ["+", "-"],
        ["+", "++", "-"],
        ["accepted", "pending", "refused"],
        ["known", "unknown"],
        ["Decayed", "Filled", "Missing", "Sound"],
        ["-", "1+", "2+"],
        ["Cl", "K", "Na"],
        ["AA", "Aa", "aa"],
        ["A", "a"],
        ["A", "AB", "B", "O"],
        ["A", "Absent", "B", "C"],
        ["No", "Yes, often", "Yes, sometimes"],
        ["Lyon, France", "Paris, France", "Rome, Italy"],
        ["art", "maths", "physics"],
    ],
    ids=str,
)
def test_ordinary_letters_stay(tidy, letters):
    frame = CLEAN.assign(subject=RNG.choice(letters, N))
    data, said = tidy(frame)
    assert (same(data, grise.Samples(frame)), said) == (True, "")


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        (["no", "yes"], ["N", "Y"]),
        (["no", "yes"], ["No ", "YES"]),
        (["no", "yes"], ["0", "1"]),
        (["no", "yes"], ["FALSE", "TRUE"]),
        (["female", "male"], ["F", "M"]),
        (["F", "M"], ["f", "m"]),
        (["ja", "nein"], ["Ja", "N"]),
        (["I don't", "très bien"], ["I  don’t", "tre\u0300s\xa0bien"]),
        (["1", "2"], ["1.0", "+2"]),
        (["1", "2"], ["01", "02"]),
        (["0.5", "1.5"], ["0.50", "1.50"]),
    ],
    ids=str,
)
def test_one_answer_in_several_spellings_is_one_letter(tidy, usual, other):
    picks = RNG.integers(2, size=N)
    clean = CLEAN.assign(e=np.array(usual)[picks])
    mixed = clean.assign(e=clean["e"].mask(SKIPPED, np.array(other)[picks]))
    assert same(tidy(mixed)[0], tidy(clean)[0])


def test_short_codes_in_two_cases_stop(tidy):
    frame = CLEAN.assign(e=RNG.choice([*"ABab"], N))
    with pytest.raises(grise.InputError, match=r"--merge-case.*--no-merge-case"):
        tidy(frame)
    assert tidy(frame, merge_case=True)[0].variables["e"] == ("a", "b")
    assert tidy(frame, merge_case=False)[0].variables["e"] == ("A", "B", "a", "b")


@pytest.mark.parametrize(
    "codes",
    [["250.1", "250.10", "401.9"], ["007", "7", "8"], ["1.1", "1.10", "1.2"], ["10", "1E1"]],
)
def test_different_codes_stay_different(tidy, codes):
    data = tidy(CLEAN.assign(e=RNG.choice(codes, N)))[0]
    assert (data.variables["e"], ranked(data, "e") if len(codes) > 2 else None) == (
        tuple(codes),
        None,
    )


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["800", "1,200", "15,000"], (800, 1200, 15000)),
        (["800", "1.200", "15.000"], (800, 1200, 15000)),
        (["800", "1 200", "1’500"], (800, 1200, 1500)),
        (["0,5", "1.200,5", "3"], (0.5, 3, 1200.5)),
        (["0.5", "1,200.5", "3"], (0.5, 3, 1200.5)),
        (["1", "1,5", "2", "5"], (1, 1.5, 2, 5)),
        (["1.125", "2", "2.375"], (1.125, 2, 2.375)),
    ],
    ids=str,
)
def test_formatted_numbers_are_numbers(tidy, texts, numbers):
    assert tidy(CLEAN.assign(e=RNG.choice(texts, N)))[0].variables["e"] == numbers


def test_amounts_of_money_are_measurements(tidy):
    pay = RNG.integers(500, 90_000, N)
    assert same(tidy(CLEAN.assign(e=[f"${x:,}" for x in pay]))[0], tidy(CLEAN.assign(e=pay))[0])


@pytest.mark.parametrize(
    "rising",
    [
        ["<5", "5-9", "10+"],
        ["none", "1", "2", "3 or more"],
        ["Under 18", "18 to 24 years", "25–64 years", "65 and over"],
        ["Less than $9,000", "$9,000-$19,999", "$20,000 - $100,000", "More than $100k"],
        ["<10k", "10k-50k", ">50k"],
        ["[0,5)", "[5,10)", "[10,100)"],
        ["5 mg", "10 mg", "100 mg"],
        ["never", "rarely", "it depends", "often", "always"],
    ],
    ids=str,
)
def test_ranges_and_scales_with_one_more_answer_are_ordered(tidy, rising):
    assert list(map(str, ranked(tidy(CLEAN.assign(e=RNG.choice(rising, N)))[0], "e"))) == rising


@pytest.mark.parametrize(
    "letters",
    [
        ["6 months", "1-2 years", "3 weeks"],
        ["1-0", "2-1", "0-3"],
        ["low", "medium", "high", "critical"],
    ],
)
def test_several_units_scores_and_scales_with_an_unknown_step_are_not(tidy, letters):
    assert ranked(tidy(CLEAN.assign(e=RNG.choice(letters, N)))[0], "e") is None


@pytest.mark.parametrize(("tick", "blank"), [("x", ""), ("✓", None), (1, None), ("X", "-")])
def test_a_tick_is_yes_and_a_row_with_none_is_a_sample(tidy, tick, blank):
    frame = CLEAN.map({"yes": tick, "no": blank}.get)
    assert same(tidy(frame)[0], grise.Samples(CLEAN))


@pytest.mark.parametrize("separator", [";", ", ", "|"])
def test_several_choices_in_a_cell_become_variables(tidy, separator):
    rows = CLEAN[(CLEAN == "yes").any(axis=1)]
    lists = [separator.join(RNG.permutation(row.index[row == "yes"])) for _, row in rows.iterrows()]
    data = tidy(pd.DataFrame({"has": lists, "e": rows["a"]}), drop="e")[0]
    assert same(data, grise.Samples(rows.add_prefix("has: ")))


@pytest.mark.parametrize("drop_first", [False, True])
@pytest.mark.parametrize("kind", [int, bool])
def test_dummy_columns_are_one_variable(tidy, drop_first, kind):
    frame = CLEAN.assign(colour=RNG.choice(["blue", "green", "grey", "red"], N))
    dummies = pd.get_dummies(frame, columns=["colour"], drop_first=drop_first, dtype=kind)
    expected = frame.replace("blue", "(other)") if drop_first else frame
    assert same(tidy(dummies)[0], grise.Samples(expected))
    assert same(tidy(dummies.assign(colour=frame["colour"]))[0], grise.Samples(frame))
    assert len(tidy(dummies, columns=list(dummies))[0].variables) == len(dummies.columns)


def test_sites_that_only_exclude_their_neighbours_are_no_dummies(tidy):
    pairs = np.eye(3, dtype=int)[RNG.integers(3, size=(N, 3))][:, :, :2]
    frame = pd.DataFrame(pairs.reshape(N, 6)).add_prefix("site_")
    assert same(tidy(frame)[0], grise.Samples(frame))


def test_rare_events_that_never_meet_by_chance_are_no_dummies(tidy):
    frame = pd.DataFrame({f"sign_{k}": 1 * (np.arange(N) % 50 == k) for k in range(4)})
    assert same(tidy(frame)[0], grise.Samples(frame))


ITEMS = pd.DataFrame(RNG.integers(1, 6, (N, 6)), columns=[*"uvwxyz"])


@pytest.mark.parametrize(
    "derived",
    [
        {"s": ITEMS.sum(axis=1)},
        {"m": ITEMS.mean(axis=1).round(2)},
        {"score": ITEMS["u"] + ITEMS["v"] + 12 - ITEMS["w"] - ITEMS["x"]},
        {"gain": ITEMS["u"] - ITEMS["v"]},
        {
            "p": ITEMS[[*"uvw"]].sum(axis=1),
            "q": ITEMS[[*"xyz"]].sum(axis=1),
            "r": ITEMS.sum(axis=1),
        },
    ],
    ids=lambda derived: ",".join(derived),
)
def test_columns_that_are_computed_from_others_are_left_out(tidy, derived):
    for frame in (ITEMS.assign(**derived), pd.DataFrame(derived).join(ITEMS)):
        data, said = tidy(frame)
        assert same(data, grise.Samples(ITEMS))
        assert f"left out {next(iter(derived))!r}: a " in said


def test_a_noisy_sum_and_spins_with_a_fixed_total_stay(tidy):
    assert "s" in tidy(ITEMS.assign(s=ITEMS.sum(axis=1) + RNG.integers(2, size=N)))[0].variables
    spins = pd.DataFrame(RNG.permuted(np.tile([-1, -1, 0, 0, 1, 1], (N, 1)), axis=1)).add_prefix(
        "s"
    )
    assert same(tidy(spins)[0], grise.Samples(spins))


PEOPLE = RNG.integers(30, size=N)
NAMES = [f"{a} {b}" for a in ("Anna", "Oyelaran", "Peter", "Xiu", "Zdenka") for b in "ABCDEF"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("who", [f"p{k}@example.org" for k in PEOPLE]),
        ("who", [f"p{k % 2}@example.org" for k in PEOPLE]),
        ("who", [f"+44 20 7946 0{k:03}" for k in PEOPLE]),
        ("who", [f"(202) 555-01{k:02}" for k in PEOPLE]),
        ("who", [f"{k + 1} Example Street" for k in PEOPLE]),
        ("who", [NAMES[k] for k in PEOPLE]),
        ("Surname", [f"Xyz{chr(97 + k % 9)}" for k in PEOPLE]),
        ("phone", 2025550100 + PEOPLE),
        ("who", 7700900000 + 7 * PEOPLE),
        ("who", [f"{k + 1} rue Exemple" for k in PEOPLE]),
        ("who", [f"{k:08x}-0000-4000-8000-000000000000" for k in PEOPLE]),
        ("subjno", 101 + PEOPLE),
        ("Participant", [f"S{k % 6}" for k in PEOPLE]),
        ("other", ["none"] * (N - 1) + ["Please ring me about the biopsy"]),
        ("Comments", ["ok", "fine"] * (N // 2 - 2) + ["My sister had it too"] * 4),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[0]),
)
def test_what_identifies_a_person_is_no_variable_unless_asked_for(tidy, name, cells):
    frame = CLEAN.assign(**{name: cells})
    data, said = tidy(frame)
    assert same(data, grise.Samples(CLEAN))
    assert str(cells[-1]) not in said
    assert name in tidy(frame, columns=["a", name])[0].variables


def test_what_one_person_wrote_in_is_dropped_and_the_answers_stay(tidy):
    written = ["I would rather call myself a poet", "ask me at x@example.org", "y@example.org"]
    data, said = tidy(CLEAN.assign(a=[*written, *CLEAN["a"][3:]]))
    assert same(data, grise.Samples(CLEAN.assign(a=[None] * 3 + [*CLEAN["a"][3:]])))
    assert "poet" not in said


def test_qualtrics_columns_are_left_out_of_any_kind_of_table(tidy):
    own = {"Status": 0, "Progress": PEOPLE, "Duration__in_seconds_": PEOPLE}
    assert same(tidy(CLEAN.assign(**own, DistributionChannel="web"))[0], grise.Samples(CLEAN))
    assert "Progress" in tidy(CLEAN.assign(**own))[0].variables


CROSS = pd.DataFrame(itertools.product("fm", "ny", "pq"), columns=[*"abc"])
COUNTS = np.array([40, 10, 10, 40, 25, 25, 5, 45])


@pytest.mark.parametrize("name", ["n", "count", "Freq"])
@pytest.mark.parametrize("rows", [4, 8])
def test_a_cross_table_is_read_whatever_is_added_to_it(tidy, name, rows):
    keys = CROSS[:rows].loc[:, "b" if rows == 4 else "a" :]
    table = keys.assign(**{name: COUNTS[:rows]})
    shares = 100 * table[name] / table[name].sum()
    total = pd.DataFrame({"b": ["Total"], name: [table[name].sum()]})
    margins = table.groupby(list(keys)[:-1], as_index=False)[name].sum().assign(c="All")
    for frame in (
        table,
        table.assign(percent=shares.round(1)),
        table.assign(**{"%": [f"{x:.1f}%" for x in shares]}),
        table.assign(rel=(shares / 100).round(3)),
        pd.concat([table, total]),
        pd.concat([margins, table, total])[list(table)],
    ):
        assert same(tidy(frame)[0], grise.Samples(keys, COUNTS[:rows]))


def test_a_cross_table_that_lacks_its_counts_or_lies_across_stops(tidy):
    with pytest.raises(grise.InputError, match="how many samples"):
        tidy(CROSS.assign(percent=COUNTS / 2))
    across = pd.DataFrame(
        {"smokes": ["no", "yes", "Total"], "ill": [10, 40, 50], "well": [45, 5, 50]}
    )
    across["Total"] = across["ill"] + across["well"]
    with pytest.raises(grise.InputError, match="--weights ill,well,"):
        tidy(across)
    data = tidy(across, weights="ill,well")[0]
    assert dict(data.variables) == {"smokes": ("no", "yes"), "outcome": ("ill", "well")}
    assert data.weights.tolist() == [10, 40, 45, 5]


def test_an_answer_named_total_is_no_margin(tidy):
    table = CROSS.assign(c=["Partial", "Total"] * 4, n=COUNTS)
    assert same(tidy(table)[0], grise.Samples(table[[*"abc"]], COUNTS))


def test_a_variable_named_count_is_one_even_in_wide_rows(tidy):
    wide = pd.DataFrame(RNG.integers(1, 6, (N, 14))).add_prefix("q")
    for cells in (RNG.poisson(12, N), RNG.poisson(1.5, N)):
        data = tidy(pd.DataFrame({"count": cells}).join(wide))[0]
        assert ("count" in data.variables, data.weights.max()) == (True, 1)


def test_rows_of_totals_and_means_are_no_samples(tidy):
    frame = ITEMS.set_axis([f"p{k}" for k in range(N)])
    summaries = pd.DataFrame({"Total": frame.sum(), "Mean": frame.mean(), "SD": frame.std()}).T
    assert same(tidy(pd.concat([frame, summaries]).reset_index())[0], grise.Samples(ITEMS))
    ending = pd.DataFrame({"u": [0, 1] * 20 + [7], "v": [1, 1, 0, 0] * 10 + [5]})
    assert len(tidy(ending)[0]) == 41


def test_a_dict_takes_the_way_of_a_frame_and_its_model_takes_it_back():
    columns = {"a": np.where(HALF, CLEAN["a"].str.title() + " ", CLEAN["a"]), "id": range(N)}
    columns["k"] = [("1", "2", "NA")[k % 3] for k in range(N)]
    fit, said = warned(grise.learn, columns)
    assert fit.variables == {"a": ("no", "yes"), "k": (1, 2)}
    assert "left out 'id'" in said
    clean = quietly(grise.read_samples, columns)
    assert fit.model.pseudo_log_likelihood(columns) == fit.model.pseudo_log_likelihood(clean)


def test_a_non_answer_in_any_language_stops(tidy):
    with pytest.raises(grise.InputError, match="--na='Nie wiem'"):
        tidy(skipping(CLEAN, "Nie wiem"))
    assert same(tidy(skipping(CLEAN, "Nie wiem"), na="Nie wiem")[0], tidy(skipping(CLEAN, None))[0])
    copied = CLEAN.assign(c=(cells := RNG.choice([*"pqr"], N)), d=cells)
    assert same(tidy(copied)[0], grise.Samples(copied))


@pytest.mark.parametrize("values", [[19, 29, 49, 99], [-9, -6, -3, 0, 3]])
def test_numbers_that_go_on_as_they_began_are_no_codes(tidy, values):
    assert list(tidy(CLEAN.assign(e=RNG.choice(values, N)))[0].variables["e"]) == values


def test_what_na_names_is_missing_among_ticks_and_formatted_numbers(tidy):
    frame = CLEAN.assign(
        c=np.where(HALF, "yes", "-9"), d=np.where(HALF, RNG.choice(["0,5", "1,5"], N), "-9,0")
    )
    rows = np.asarray(tidy(frame, na=[-9])[0])
    assert np.equal(rows[:, 2:], None).tolist() == np.column_stack([~HALF, ~HALF]).tolist()


def test_dummies_may_stand_apart_and_a_namesake_does_not_replace_them(tidy):
    colours = RNG.choice([*"pqrs"], N)
    frame = pd.get_dummies(CLEAN.assign(c=colours), columns=["c"])[
        ["c_p", "a", "c_r", "c_q", "b", "c_s"]
    ]
    assert np.asarray(tidy(frame)[0])[:, 0].tolist() == colours.tolist()
    assert list(tidy(frame.assign(c=CLEAN["c"]))[0].variables) == ["c_p/c_r/c_q/c_s", *"abc"]


def test_a_non_answer_is_no_choice(tidy):
    data = tidy(CLEAN.assign(e=RNG.choice(["tea", "milk", "tea;milk", "Refused"], N)))[0]
    assert list(data.variables)[4:] == ["e: milk", "e: tea"]


def test_margins_are_known_by_their_sums_under_any_label(tidy):
    table = CROSS.assign(n=COUNTS)
    both = table.groupby(["b", "c"], as_index=False)["n"].sum().assign(a="Persons")
    assert same(tidy(pd.concat([table, both]))[0], grise.Samples(CROSS, COUNTS))
    with pytest.raises(grise.InputError, match="labels stands once"):
        tidy(table.assign(a=table["a"].mask(table["a"].duplicated())), weights="n")


def test_pandas_and_rs_own_cross_tables(read):
    data = quietly(grise.read_samples, CLEAN.value_counts().to_frame())
    assert (list(data.variables), data.weights.sum()) == ([*"abcd"], N)
    crossed = pd.crosstab([CLEAN["a"], CLEAN["b"]], CLEAN["c"] + CLEAN["d"])
    for source in (lambda: grise.read_samples(crossed), lambda: read(crossed.to_csv())):
        with pytest.raises(grise.InputError, match="--weights nono,noyes,yesno,yesyes"):
            quietly(source)
    data = read('"","u","v"\n"n",30,12\n"y",7,40\n', weights=["u", "v"])
    assert data.variables == {"row": ("n", "y"), "outcome": ("u", "v")}
    with pytest.raises(grise.InputError, match="Keep only the counts"):
        read("g,yes,no\nm,30 (60%),20 (40%)\nf,10 (20%),40 (80%)\n")


def test_a_rare_answer_in_the_last_row_is_no_summary(tidy):
    assert len(tidy(CLEAN.assign(a=[*CLEAN["a"][1:], "average"]))[0]) == N
