import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import repad
from tests.partition.oracle import Objective, panel_of, random_frame


def small(**changes):
    columns = {
        "id": ["b", "a", "a", "b", "a", "b"],
        "t": [2002, 2000, 2002, 2004, 2006, 2000],
        "d": ["buy", "wait", "wait", "wait", "buy", "wait"],
        "x": [1, 0, 1, 0, 1, 0],
        "q0": [0.5, 1.5, 2.5, 3.5, 4.5, 5.5],
    }
    return pd.DataFrame(columns | changes)


def build(data, **roles):
    return repad.Panel(data, **{"agent": "id", "time": "t", "choice": "d", "x": "x", **roles})


def test_the_repr_gives_the_shape_of_the_panel():
    panel = build(small(), q="q0")
    assert "2 agents, 6 rows, 3 transitions, 1 gaps, time step 2" in repr(panel)
    assert panel.actions == ["buy", "wait"]


def test_names_stay_text_in_a_notebook():
    panel = build(small().rename(columns={"q0": "<b>"}), q="<b>")
    assert "&lt;b&gt;" in panel._repr_html_()


@pytest.mark.parametrize("seed", range(5))
def test_transitions_join_one_agent_one_step_apart(seed):
    frame = random_frame(seed)
    coded, expected = panel_of(frame)._coded, Objective(frame)
    origins = np.flatnonzero(coded.linked)
    found = zip(coded.source[origins], coded.source[origins + 1], strict=True)
    assert set(found) == set(zip(expected.before, expected.after, strict=True))


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.to_dict("list"),
        lambda frame: {name: column.to_numpy() for name, column in frame.items()},
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"id": "category", "d": "category", "q1": "category"}),
        lambda frame: frame.astype({"q0": object, "x": object, "t": object}),
        lambda frame: frame.set_index(frame.index[::-1] // 2),
        lambda frame: pl.from_pandas(frame),
        lambda frame: pl.from_pandas(frame).with_columns(pl.col("q1").cast(pl.Categorical)),
        lambda frame: pa.Table.from_pandas(frame),
    ],
)
def test_every_kind_of_table_gives_the_same_fit(convert):
    frame = random_frame(0)
    frame["id"], frame["d"] = "agent " + frame.id.astype(str), frame.d.map(dict(enumerate("abc")))
    frame["q1"] = frame.q1.map(dict(enumerate(["w", "x", "y", None, "z"])))
    frame["q2"] = frame.q2.where(frame.q2 != 3)
    frame["q3"] = frame.q0 > 0
    frame["t"] = pd.to_datetime((2000 + frame.t).astype(str), format="%Y")
    before = frame.copy()

    def fit(data):
        panel = build(data, q=["q0", "q1", "q2", "q3"])
        return repad.RePaD(10).fit(panel)

    expected, table = fit(frame), convert(frame)
    assert fit(table).partition_ == expected.partition_
    np.testing.assert_array_equal(expected.predict(table), expected.predict(frame))
    pd.testing.assert_frame_equal(frame, before)


def dated(times, **options):
    return repad.Panel(
        {"id": [1] * len(times), "t": times, "d": [0] * len(times)}, "id", "t", "d", **options
    )


@pytest.mark.parametrize(
    "times, step",
    [
        (pd.date_range("2020-01-01", periods=30, freq="MS"), "1 month"),
        (pd.date_range("2020-01-31", periods=30, freq=pd.offsets.MonthEnd()), "1 month"),
        (pd.date_range("2020-01-31", periods=30, freq=pd.offsets.BMonthEnd()), "1 month"),
        (pd.date_range("2020-01-01", periods=30, freq="QS"), "1 quarter"),
        (pd.date_range("2000-01-01", periods=30, freq="YS"), "1 year"),
        (pd.date_range("2020-01-01", periods=30, freq="W"), "1 week"),
        (pd.date_range("2020-01-01", periods=9, freq="28D"), "4 weeks"),
        (pd.date_range("2021-03-10", periods=30, freq="D", tz="Europe/Paris"), "1 day"),
        (pd.date_range("2021-10-30 20:00", periods=30, freq="60min", tz="Europe/Paris"), "1 hour"),
        (pd.period_range("2020Q1", periods=30, freq="Q"), "1 x period[Q-DEC]"),
        ([datetime.date(1500 + year, 6, 1) for year in range(30)], "1 year"),
        (np.arange(30) * 5.0, 5),
    ],
)
def test_the_step_is_in_calendar_units(times, step):
    panel = dated(pd.Series(times).drop(4))
    assert (panel.time_step, panel.n_gaps, panel.n_transitions) == (step, 1, len(times) - 3)


@pytest.mark.parametrize(
    "times, step, transitions",
    [
        ([0, 2, 4], 1, 0),
        (pd.bdate_range("2024-01-01", periods=12), "business day", 11),
        (pd.to_datetime(["2020-11-03", "2021-02-20", "2023-07-01"]), "year", 1),
        (pd.to_datetime(["2020-01-01", "2020-01-15", "2020-02-12"]), pd.Timedelta(days=14), 1),
        (pd.to_datetime(["2020-01-01", "2020-03-01", "2020-07-01"]), pd.DateOffset(months=2), 1),
        (pd.to_datetime(["2020-01-01", "2020-02-01"]), "MS", 1),
    ],
)
def test_a_stated_step(times, step, transitions):
    assert dated(times, time_step=step).n_transitions == transitions


def test_irregular_dates_draw_a_warning():
    with pytest.warns(repad.RepadWarning, match="time_step"):
        dated(pd.to_datetime(["2020-11-03", "2021-02-20", "2022-07-01", "2023-06-05"]))


def test_dropped_rows_leave_gaps_and_are_reported():
    frame = small(x=[np.nan, 0, 1, 0, 1, 0])
    panel = build(frame, q="q0", missing="drop")
    assert (panel.n_rows, panel.n_transitions, panel.n_gaps, panel.time_step) == (5, 1, 2, 2)
    assert "1 rows dropped" in repr(panel)
    tree = repad.RePaD(2).fit(panel)
    np.testing.assert_array_equal(tree.predict(panel), tree.predict(frame)[1:])


def test_indexing_equals_building_from_those_rows():
    frame = random_frame(2)
    rows = np.random.default_rng(0).permutation(len(frame))[:100]
    part = pickle.loads(pickle.dumps(panel_of(frame)[rows]))
    tree, expected = repad.RePaD().fit(part), repad.RePaD().fit(panel_of(frame.iloc[rows]))
    pd.testing.assert_frame_equal(tree.path_, expected.path_)
    np.testing.assert_array_equal(tree.predict(part), expected.predict(frame.iloc[rows]))
    np.testing.assert_array_equal(part.groups, frame.id.to_numpy()[rows])


@pytest.mark.parametrize(
    "data, roles, message",
    [
        (small(), {"q": "Q0"}, "no column 'Q0'. Did you mean 'q0'"),
        (small(t=[0, 1, 1, 2, 3, 4]), {}, r"Rows 1 and 2 .*id=a, t=1"),
        (small(d=["a", None, "a", "a", "a", "a"]), {}, "'d' is missing in row 1.*drop"),
        (small(x=[0, 0, 0, np.nan, 0, np.nan]), {}, "'x' is missing in 2 rows, first in row 3"),
        (small(x=[np.nan] * 6), {"missing": "drop"}, "empty"),
        (small(id=[1, 1, 1, 2, 2, np.nan]), {"missing": "drop"}, "'id' is missing in row 5"),
        (small(x=[0, 0, np.inf, 0, 0, 0]), {}, "'x' is infinite in row 2"),
        (small(q0=[0, -np.inf, 0, 0, 0, 0]), {"q": "q0"}, "'q0' is infinite in row 1"),
        (small(q0=[0, "n/a", 0, 0, 0, 0]), {"q": "q0"}, "'q0' mixes .* 'n/a' in row 1"),
        (small(q0=2**60 + np.arange(6)), {"q": "q0"}, r"'q0' .* beyond 2\*\*53"),
        (small(q0=pd.date_range("2020", periods=6)), {"q": "q0"}, "'q0' .* Convert"),
        (small(t=list("abcdef")), {}, "time column 't'"),
        (small(t=np.arange(6) / 2), {}, "'t' is not a whole number"),
        (small().iloc[:0], {}, "empty"),
        (small(), {"q": "x"}, "'x' is given both as x and as q"),
        (small(), {"q": ["q0", "q0"]}, "'q0' is listed twice"),
        (small(), {"time_step": 3}, "shorter time_step"),
        (small(), {"missing": "omit"}, "missing must be one of"),
        (small(m=[0, 0, 1, 0, 0, 0]), {"market": "m"}, "two markets.*To cluster.*In a game"),
        (pd.concat([small(), small().x], axis=1), {}, "several columns called 'x'"),
        ({"id": [1, 2], "t": [1], "d": [1], "x": [1]}, {}, "same number of rows"),
    ],
)
def test_bad_input_is_named(data, roles, message):
    with pytest.raises(ValueError, match=message):
        build(data, **roles)


def test_an_x_that_is_too_fine_is_told_how_to_bin():
    frame = random_frame(0, n_agents=30)
    frame["x"] = np.random.default_rng(0).random(len(frame))
    with pytest.raises(ValueError, match=r"own state. Bin 'x'.*qcut"):
        panel_of(frame)


@pytest.mark.parametrize("data", [np.zeros((3, 3)), pl.DataFrame({"id": [1]}).lazy(), None])
def test_what_is_not_a_table(data):
    with pytest.raises(TypeError, match="pandas, polars or pyarrow"):
        build(data)
