"""The levels of a measured column, and the numbers that samples keep beside them."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import grise
from helpers import quietly, warned

RNG = np.random.default_rng(0)
N = 3000
COLUMNS = {
    "normal": RNG.normal(size=N),
    "income": np.exp(RNG.normal(10, 1.5, N)).round(2),
    "age": RNG.integers(18, 90, N),
    "visits": RNG.negative_binomial(0.1, 0.02, N),
    "rain": RNG.exponential(3, N) * (RNG.random(N) < 0.3),
    "heaped": np.where(RNG.random(N) < 0.5, 10, 1) * RNG.integers(1, 30, N),
    "tiny": RNG.normal(size=N) * 1e-200,
    "huge": RNG.normal(size=N) * 1e200,
    "close": 1e9 + RNG.random(N) / 100,
}
DATA = quietly(grise.Samples, COLUMNS)
each_column = pytest.mark.parametrize("name", COLUMNS)


@each_column
def test_a_level_is_a_run_of_at_least_five_values_whose_mean_is_its_letter(name):
    cells, levels = COLUMNS[name], DATA.variables[name]
    codes = DATA.codes[:, list(COLUMNS).index(name)].astype(int)
    assert (np.diff(codes[np.argsort(cells)]) >= 0).all()
    assert np.bincount(codes).min() >= 5
    assert len(levels) >= 18
    for code, letter in enumerate(levels):
        own = cells[codes == code]
        assert abs(letter - own.mean()) <= np.ptp(own) / 10 + 1e-15 * abs(letter)
    assert np.allclose(levels.shares, np.bincount(codes) / N)


def test_samples_give_back_their_own_numbers_also_through_a_file(tmp_path):
    frame = pd.DataFrame(COLUMNS).mask(RNG.random((N, len(COLUMNS))) < 0.05)
    data = quietly(grise.Samples, frame)
    grise.save(data, tmp_path / "s.csv")
    for again in (
        data,
        quietly(grise.read_samples, tmp_path / "s.csv"),
        pickle.loads(pickle.dumps(data)),
    ):
        assert np.array_equal(np.asarray(again, float), frame.to_numpy(), equal_nan=True)
        assert np.array_equal(again.codes, data.codes)


def test_a_rising_transformation_changes_no_level():
    table = {name: COLUMNS[name] for name in ("normal", "age", "visits", "rain")}
    bent = {name: np.cbrt(cells) + np.exp(cells / 50) for name, cells in table.items()}
    assert np.array_equal(grise.Samples(bent).codes, grise.Samples(table).codes)


def test_a_count_stands_for_as_many_rows():
    cells, counts = RNG.normal(size=(400, 2)), RNG.integers(0, 6, 400)
    counted = grise.Samples(cells, counts, weighting="counts")
    assert counted.variables == grise.Samples(cells.repeat(counts, axis=0)).variables


def test_a_column_that_others_nearly_determine_gets_finer_levels():
    x, y, z = RNG.normal(size=(3, N))
    sizes = grise.Samples({"x": x, "near": x + y / 10, "free": z}).variables.sizes
    assert min(sizes[:2]) > 2 * sizes[2]


@each_column
def test_drawn_values_keep_the_mean_the_range_and_the_rounding(name):
    cells, levels = COLUMNS[name], DATA.variables[name]
    drawn = levels.drawn(levels.levels(cells).repeat(20), np.random.default_rng(1))
    assert cells.min() <= drawn.min() <= drawn.max() <= cells.max()
    assert abs(np.mean(drawn - cells.mean())) < 0.05 * np.abs(cells - cells.mean()).mean()
    assert ((drawn % 1 == 0).all(), (drawn == 0).any()) == (
        (cells % 1 == 0).all(),
        (cells == 0).any(),
    )


def test_the_density_within_each_level_integrates_to_one():
    levels = DATA.variables["normal"]
    ends = [-30, *levels.cuts, 30]
    for low, high in itertools.pairwise(ends):
        mass = integrate.quad(lambda x: np.exp(levels.log_densities(np.array([x]))[0]), low, high)
        assert mass[0] == pytest.approx(1, abs=1e-6)


def test_rules_that_see_a_sketch_of_a_long_column_still_find_its_codes():
    cells = RNG.normal(50, 10, 20_000)
    coded = np.where(RNG.random(20_000) < 0.02, -999, cells)
    data, said = warned(grise.read_samples, {"a": coded, "b": cells[::-1]})
    assert "-999: a code outside the scale" in said
    expected = np.column_stack([np.where(coded == -999, np.nan, cells), cells[::-1]])
    assert np.array_equal(np.asarray(data, float), expected, equal_nan=True)


@pytest.mark.parametrize("read", [grise.Samples, grise.read_samples])
@pytest.mark.parametrize("rows", [100, 10_000])
def test_an_infinite_value_is_refused_by_the_name_of_its_column(read, rows):
    with pytest.raises(grise.InputError, match="'ratio': inf"):
        read({"ratio": np.append(RNG.random(rows), np.inf)})


def test_one_outlier_among_equal_numbers_is_left_out_or_refused_by_name():
    table = {"x": COLUMNS["normal"], "stuck": np.append(np.zeros(N - 1), 71.5)}
    data, said = warned(grise.read_samples, table)
    assert (list(data.variables), "left out 'stuck': nearly all its numbers" in said) == (
        ["x"],
        True,
    )
    forced = quietly(
        grise.read_samples, table, codebook={"columns": {"stuck": {"kind": "measured"}}}
    )
    with pytest.raises(grise.InputError, match="'stuck' cannot be modelled"):
        grise.learn(forced)


def test_one_wild_value_moves_no_letter_far():
    cells = COLUMNS["normal"]
    wild = grise.Samples({"x": np.append(cells[1:], 1e12)}).variables["x"]
    assert wild[-1] < cells.max() + 1


@pytest.mark.parametrize(("sign", "stray"), [(1, -0.5), (-1, 0.5)])
def test_a_stray_value_beyond_a_heap_leaves_it_a_point(sign, stray):
    levels = grise.Samples({"x": np.append(sign * COLUMNS["rain"], stray)}).variables["x"]
    drawn = levels.drawn(levels.levels(np.zeros(10)), RNG)
    assert drawn.tolist() == [0] * 10
    assert not np.signbit(drawn).any()


def test_no_letter_is_the_value_of_one_person_with_many_rows():
    incomes, people = COLUMNS["income"][:120].repeat(6), np.arange(120).repeat(6)
    table = {"income": incomes, "x": COLUMNS["normal"][:720]}
    named = quietly(grise.read_samples, table | {"person_id": people})
    for data in (named, grise.Samples(table, cluster=people)):
        assert set(data.variables["income"]).isdisjoint(incomes)
        assert np.bincount(data.codes[:, 0]).min() >= 30
        assert np.array_equal(np.asarray(data)[:, 0], incomes)


def test_a_few_amounts_among_zeros_are_a_measurement():
    cells = np.append(COLUMNS["income"][:12], np.zeros(500))
    assert set(quietly(grise.read_samples, {"paid": cells}).variables["paid"]) & set(cells) == {0}
