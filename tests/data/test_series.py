"""Which rows of a table follow one another."""

import numpy as np
import pandas as pd
import pytest

import grise
from grise.data.series import in_time_order
from helpers import quietly, shared, warned


def diary(people=12, days=6, beeps=4):
    """Each row's x says which row it is, so that a step can be told by its two ends."""
    index = pd.MultiIndex.from_product([range(1, k + 1) for k in (people, days, beeps)])
    frame = index.to_frame(index=False, name=["id", "day", "beep"])
    return frame.assign(x=np.arange(len(frame)) + 0.5, y=np.arange(len(frame)) % 3)


def steps(table, **options):
    series = quietly(in_time_order, quietly(grise.read_samples, table, **options))
    assert list(series.data.variables) == ["x", "y"]
    rows = (series.data._values["x"] - 0.5).astype(int).tolist()
    return {(rows[k - 1], rows[k]) for k in np.flatnonzero(series.runs)}


WITHIN_DAYS = {(k - 1, k) for k in range(288) if k % 4}
WITHIN_PEOPLE = {(k - 1, k) for k in range(288) if k % 24}


def stamps(frame, style, jitter=0):
    minutes = np.random.default_rng(0).integers(0, 1 + jitter, len(frame))
    times = pd.to_timedelta(frame.day * 1440 + frame.beep * 180 + 360 + minutes, "min")
    return (pd.Timestamp("2024-02-27") + times).dt.strftime(style)


FORMS = {
    "day and beep": lambda frame: frame,
    "beep before day": lambda frame: frame[["x", "beep", "y", "day", "id"]],
    "a running counter": lambda frame: frame.assign(t=frame.day * 8 + frame.beep).drop(
        columns=["day", "beep"]
    ),
    "a date and beep": lambda frame: frame.assign(day=stamps(frame, "%Y-%m-%d")),
    "a stamp and beep": lambda frame: frame.assign(sent=stamps(frame, "%Y-%m-%d %H:%M", 30)).drop(
        columns="day"
    ),
    "a date of any name": lambda frame: frame.assign(sent=stamps(frame, "%Y-%m-%d")).drop(
        columns="day"
    ),
    "Unix times": lambda frame: frame.assign(
        timestamp=1.7e9 + frame.day * 86_400 + frame.beep * 9000
    ).drop(columns=["day", "beep"]),
    "a stamp as well": lambda frame: frame.assign(sent=stamps(frame, "%Y-%m-%d %H:%M", 30)),
    **{
        f"stamps as {style}": lambda frame, style=style: frame.assign(
            sent=stamps(frame, style, 30)
        ).drop(columns=["day", "beep"])
        for style in ("%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M")
    },
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", ["as is", "shuffled", "reversed", "by time"])
def test_no_step_crosses_a_night_or_a_person_in_any_order_of_the_rows(form, order):
    frame = diary()
    rows = {
        "as is": frame.index,
        "shuffled": np.random.default_rng(0).permutation(len(frame)),
        "reversed": frame.index[::-1],
        "by time": frame.sort_values(["day", "beep"], kind="stable").index,
    }
    assert steps(FORMS[form](frame).iloc[rows[order]]) == WITHIN_DAYS


@pytest.mark.parametrize("is_blank", [False, True])
def test_a_missed_prompt_is_a_gap_whether_its_row_is_blank_or_absent(is_blank):
    frame = diary()
    frame.loc[[1, 42], ["x", "y"]] = np.nan
    kept = {step for step in WITHIN_DAYS if not {1, 42} & set(step)}
    assert steps(frame if is_blank else frame.dropna()) == kept


def test_without_times_the_rows_are_in_order_and_a_blank_one_is_a_gap():
    frame = diary().drop(columns=["day", "beep"])
    frame.loc[5, ["x", "y"]] = np.nan
    assert steps(frame) == WITHIN_PEOPLE - {(4, 5), (5, 6)}


def test_times_can_be_named_dropped_or_ignored():
    frame = diary().sample(frac=1, random_state=0)
    assert steps(frame.rename(columns={"day": "p", "beep": "q"}), time=["p", "q"]) == WITHIN_DAYS
    assert steps(frame, columns=["x", "y"]) == WITHIN_DAYS
    assert steps(diary(), drop=["day", "beep"], time=False) == WITHIN_PEOPLE
    data = grise.Samples(frame[["x", "y"]], cluster=frame.id, time=frame.day * 8 + frame.beep)
    assert np.count_nonzero(in_time_order(data).runs) == len(WITHIN_DAYS)


def test_named_times_are_saved_with_the_samples(tmp_path):
    frame = diary().rename(columns={"day": "p", "beep": "q"}).sample(frac=1, random_state=0)
    grise.save(quietly(grise.read_samples, frame, time=["p", "q"]), tmp_path / "again.csv")
    assert steps(tmp_path / "again.csv") == WITHIN_DAYS


def test_a_repeated_time_is_reported_and_joins_no_two_rows():
    frame = diary()
    frame.loc[2, "beep"] = 2
    with pytest.warns(grise.DataWarning, match="repeated by 1 row, first by row 3"):
        in_time_order(quietly(grise.read_samples, frame))
    assert steps(frame) == WITHIN_DAYS - {(1, 2), (2, 3)}


def test_a_day_alone_keeps_the_order_of_its_rows():
    assert steps(diary().drop(columns="beep")) == WITHIN_DAYS


def test_people_who_share_their_times_and_are_not_named_are_refused():
    with pytest.raises(grise.InputError, match="--cluster"):
        quietly(grise.learn, diary().drop(columns="id"), lag=1)


def test_a_reaction_time_is_no_clock():
    times = np.random.default_rng(0).lognormal(6, 0.3, 288).round()
    data = grise.Samples(diary()[["x", "y"]].assign(time=times))
    with pytest.warns(grise.DataWarning, match="'time' is not taken for the rows' time"):
        series = in_time_order(data)
    assert "time" in series.data.variables
    assert np.array_equal(series.places, np.arange(288))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (grise.Samples([[0, 1], [1, 0]], [3, 4]), {}, "rows with counts have no order"),
        (grise.Samples([[0, 1], [1, 0]]), {"lag": 2}, "no row has 2 rows before it"),
        (grise.Samples([[0, 1], [1, 0]] * 3, time=list("abcdef")), {}, "'a', which is no time"),
        (grise.Samples([[0, 1], [1, 0]] * 3, cluster=[1, 1, 2, 2, 3, 3]), {}, "two rows a person"),
        (grise.Samples([[0, 1], [1, 0]] * 3), {"pooled": True}, "have no clusters"),
        (grise.Samples([[0, 1], [1, 0]] * 3), {"lag": 0}, "lag must be"),
    ],
)
def test_a_table_that_is_no_series_is_refused(table, options, message):
    with pytest.raises(grise.InputError, match=message):
        grise.learn(table, **{"lag": 1} | options)


def test_the_real_diary_has_the_steps_that_pandas_counts():
    frame = pd.read_csv(shared("data/diary/fried.csv"))
    answered = frame.dropna(how="all", subset=frame.columns[3:])
    follows = answered.sort_values(["id", "day", "beep"]).groupby(["id", "day"]).beep.diff() == 1
    series = quietly(in_time_order, quietly(grise.read_samples, frame))
    assert np.count_nonzero(series.runs) == follows.sum()
    assert len(series.data.variables) == 18


def test_plain_learning_names_the_lag_only_where_there_is_one():
    rng = np.random.default_rng(0)
    model = grise.DirectedModel.from_terms({("a[t-1]", "b"): 0.5, ("b[t-1]", "c"): 0.5})
    series = np.asarray(model.trajectory(1000, rng))
    with pytest.warns(grise.DataWarning, match=r"in the row before.*--lag 1"):
        grise.learn(series)
    chain = np.asarray(grise.Model.from_terms({("a", "b"): 1, ("b", "c"): 1}).sample(1000, rng))
    fields = rng.normal(size=(50, 1)).repeat(20, axis=0)
    others = [
        grise.Samples(rng.permutation(series)),
        grise.Samples(chain[np.lexsort(chain.T)]),
        grise.Samples(rng.normal(size=(1000, 4)) < fields, cluster=np.arange(1000) // 20),
        grise.Samples(np.tile(np.indices((2, 3, 4)).reshape(3, -1).T, (20, 1))),
    ]
    for data in others:
        assert "--lag" not in str(warned(grise.learn, data))


def test_a_frames_index_tells_of_people_and_times():
    frame = diary().sample(frac=1, random_state=0)
    assert steps(frame.set_index(["id", "day", "beep"])) == WITHIN_DAYS
    dates = pd.date_range("1995-01-01", periods=288)
    assert len(steps(diary()[["x", "y"]].set_index(dates)[::-1]) & WITHIN_PEOPLE) == 276


def test_one_persons_days_are_no_people():
    series = quietly(in_time_order, quietly(grise.read_samples, diary(1, 72).drop(columns="id")))
    assert series.data.design.clusters is None
    assert np.count_nonzero(series.runs) == len(WITHIN_DAYS)


def test_a_coarser_clock_that_adds_nothing_breaks_no_series():
    frame = diary()[["x", "y"]].assign(day=np.arange(288), week=np.arange(288) // 7)
    assert len(steps(frame, cluster=False)) == 287


def test_of_two_columns_of_dates_the_one_in_order_is_the_time():
    frame = diary().assign(sent=stamps(diary(), "%Y-%m-%d %H:%M")).drop(columns=["day", "beep"])
    frame["exported"] = np.random.default_rng(0).permutation(frame.sent)
    assert steps(frame) == WITHIN_DAYS
    with pytest.raises(grise.InputError, match="different orders"):
        steps(frame.sample(frac=1, random_state=0))


def test_prompts_at_random_times_keep_most_steps_and_the_limit_can_be_set():
    frame = diary()[["x", "y"]].assign(hour=np.random.default_rng(0).integers(1, 6, 288).cumsum())
    assert len(steps(frame)) > 0.75 * 287
    assert len(steps(frame, longest_step=5)) == 287
    with pytest.warns(grise.DataWarning, match="count as gaps"):
        in_time_order(quietly(grise.read_samples, frame, longest_step=1))


def test_saving_says_when_it_drops_times_that_a_series_needs(tmp_path):
    frame = FORMS["stamps as %d.%m.%Y %H:%M"](diary())
    with pytest.warns(grise.DataWarning, match="'sent' is not saved"):
        grise.save(quietly(grise.read_samples, frame), tmp_path / "again.csv")


def spikes(windows):
    rows, cells = np.nonzero(np.random.default_rng(0).random((windows, 3)) < 0.5)
    return pd.DataFrame({"neuron": np.take(list("abc"), cells), "time": rows + 0.5})


def test_trials_of_spikes_are_not_laid_over_one_another():
    frame = pd.concat([spikes(50).assign(trial=k) for k in range(4)])
    with pytest.raises(grise.InputError, match="start again with each 'trial'"):
        grise.read_samples(frame, events=["neuron", "time"], window=1)
    data = grise.read_samples(frame, events=["neuron", "time"], window=1, cluster="trial")
    one = grise.read_samples(spikes(50), events=["neuron", "time"], window=1)
    assert np.array_equal(data.codes, np.tile(one.codes, (4, 1)))
    assert np.count_nonzero(in_time_order(data).runs) == len(data) - 4


def test_a_pause_in_a_recording_is_a_gap():
    frame = pd.concat([spikes(300), spikes(300).assign(time=lambda own: own.time + 5000)])
    with pytest.warns(grise.DataWarning, match="pause in the recording"):
        data = grise.read_samples(frame, events=["neuron", "time"], window=1)
    assert 590 < np.count_nonzero(in_time_order(data).runs) <= 598


def test_a_daily_rhythm_is_warned_of_and_can_be_allowed_for():
    frame = diary(60, 10, 5).drop(columns=["x", "y"])
    noise = np.random.default_rng(0).logistic(size=(3, len(frame)))
    frame = frame.assign(
        **{x: (own + frame.beep > 3) * 1 for x, own in zip("abc", noise, strict=True)}
    )
    assert "rise or fall with 'beep'" in str(warned(grise.learn, frame, lag=1))
    fit = quietly(grise.learn, frame.assign(phase=frame.beep), lag=1, pooled=True)
    assert {source for source, _ in fit.graph().edges} == {"phase"}
