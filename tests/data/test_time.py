"""Calendar codes, stated steps and the clock, against pandas' and Python's own calendars."""

import dataclasses
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

import repad
from repad._data.clock import Clock


def frame_of(*agents):
    """A list of times for each agent, as shuffled rows."""
    parts = [pd.DataFrame({"id": i, "t": list(times), "d": 0}) for i, times in enumerate(agents)]
    return pd.concat(parts).sample(frac=1, random_state=0, ignore_index=True)


def build(frame, step=None):
    return repad.Panel(frame, "id", "t", "d", time_step=step)


def moments(panel):
    coded = panel._coded
    phase = np.zeros_like(coded.period) if coded.phase is None else coded.phase
    return coded.in_own_order(coded.period), coded.in_own_order(phase)


def written(form, freq, start="1997-11-01", n=40):
    return [int(date.strftime(form)) for date in pd.date_range(start, periods=n, freq=freq)]


def parts(first_year, per_year, scale, n=40):
    return [(first_year + i // per_year) * scale + i % per_year + 1 for i in range(1, n + 1)]


def iso_weeks(year, n):
    days = [datetime.date(year, 6, 1) + datetime.timedelta(weeks=i) for i in range(n)]
    return [100 * day.isocalendar().year + day.isocalendar().week for day in days]


MONTH_END = pd.offsets.MonthEnd()
CLEAR = {
    "yyyymm": (written("%Y%m", "MS"), "1 month"),
    "yyyymm as floats": ([float(t) for t in written("%Y%m", "MS")], "1 month"),
    "yyyymm, quarterly": (written("%Y%m", "3MS"), "1 quarter"),
    "yyyymm, half-yearly": (written("%Y%m", "6MS"), "2 quarters"),
    "yyyymm, annual": (written("%Y%m", "12MS"), 100),
    "yyyyq": (parts(2001, 4, 10), "1 quarter"),
    "daily": (written("%Y%m%d", "D", "1999-12-01", 200), "1 day"),
    "weekly": (written("%Y%m%d", "7D"), "1 week"),
    "monthly": (written("%Y%m%d", "MS"), "1 month"),
    "on the 15th": ([t + 14 for t in written("%Y%m%d", "MS")], "1 month"),
    "month ends": (written("%Y%m%d", MONTH_END), "1 month"),
    "quarter ends": (written("%Y%m%d", 3 * MONTH_END), "1 quarter"),
    "annual": (written("%Y%m%d", "12MS"), 10_000),
    "ends of February": (written("%Y%m%d", 12 * MONTH_END, "1990-02-28"), "1 year"),
    "ISO weeks": (iso_weeks(2003, 700), "1 week"),
    "Stata weeks": (parts(2003, 52, 100, 700), "1 week"),
    "yyyyddd": (written("%Y%j", "D", "1999-12-01", 900), "1 day"),
    "yyyyddd, monthly": (written("%Y%j", "MS"), "1 month"),
}
UNCLEAR = {
    "yyyyqq": (parts(2001, 4, 100), "1 quarter"),
    "yyyyh": (parts(2001, 2, 10), "2 quarters"),
    "yyyyhh": (parts(2001, 2, 100), "2 quarters"),
    "yymm": (parts(85, 12, 100), "1 month"),
    "yymm like years": (parts(19, 12, 100), "1 month"),
    "yyq": (parts(85, 4, 10), "1 quarter"),
    "yyww": (parts(11, 52, 100, 200), "1 week"),
    "yymmdd": (written("%y%m%d", "D", "2020-01-01", 200), "1 day"),
    "yyddd": (written("%y%j", "D", "1995-12-01", 900), "1 day"),
}


def assert_counts_evenly(times, stated, step):
    """Fit on the first half, with one row left out, and go on through the second."""
    half = len(times) // 2
    frame = frame_of(times[:3] + times[4:half], times[2:half])
    panel = build(frame, stated)
    assert (panel.time_step, panel.n_gaps, panel._coded.phase) == (step, 1, None)
    assert moments(panel)[0].tolist() == [times.index(t) for t in frame.t]
    clock = pickle.loads(pickle.dumps(panel))._coded.clock
    assert clock.values(np.arange(len(times))).tolist() == times
    period, phase = clock.place(pd.Series(times[::-1]))
    assert period.tolist() == list(range(len(times)))[::-1] and not np.any(phase)


@pytest.mark.parametrize("name", CLEAR)
def test_a_clear_code_is_read_as_the_calendar(name):
    times, step = CLEAR[name]
    assert_counts_evenly(times, None, step)
    assert_counts_evenly(times, step, step)


@pytest.mark.parametrize("name", UNCLEAR)
def test_an_unclear_code_says_what_to_pass(name):
    times, step = UNCLEAR[name]
    with pytest.warns(repad.RepadWarning, match=f'pass time_step="{step}".*pass time_step=1'):
        assert build(frame_of(times)).time_step == 1
    assert_counts_evenly(times, step, step)


@pytest.mark.parametrize(
    "times",
    [
        range(1990, 2011),
        range(2001, 2013),
        range(20011, 20501),
        range(20011, 20015),
        range(20014, 20029, 7),
        range(20014, 20022, 7),
        range(20011, 20200, 10),
        range(200101, 200400),
        range(200102, 201113, 101),
        range(2001360, 2002010),
        range(20011230, 20020105),
        range(1, 100),
    ],
)
def test_a_plain_counter_stays_plain(times):
    panel = build(frame_of(times, times))
    clock = panel._coded.clock
    assert (clock.step, panel.n_gaps) == (times.step, 0)
    assert clock.values(np.arange(900)).tolist() == [times[0] + i * times.step for i in range(900)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repad.RepadWarning")
def test_sparse_stata_dates_stay_plain():
    rng = np.random.default_rng(0)
    for _ in range(300):
        days = rng.integers(16000, 22000) + rng.choice([1, 7, 30]) * rng.choice(30, 6, False)
        assert isinstance(build(frame_of(days)).time_step, int)


def test_an_integer_step_counts_plain_numbers():
    panel = build(frame_of(written("%Y%m", "MS", "2001-01-01", 36)), 1)
    assert (panel.n_gaps, panel._coded.period.max()) == (2, 211)


@pytest.mark.parametrize("form", ["%y%m", "%y"])
def test_two_digit_years_cannot_cross_a_century(form):
    times = written(form, "MS" if form == "%y%m" else "YS", n=40 if form == "%y%m" else 8)
    with pytest.warns(repad.RepadWarning, match="four digits"):
        build(frame_of(times))
    with pytest.raises(ValueError, match="four digits" if form == "%y%m" else "an integer"):
        build(frame_of(times), "month")


@pytest.mark.parametrize(
    ("times", "step", "message"),
    [
        ([200111, 200112, 200160], "quarter", "fits no such code"),
        ([2001, 2002, 2003], "year", "must be an integer"),
        ([20011, 20012, 20020], "week", "fits no such code"),
        ([20240105, 20240106], "business day", "fits no such code"),
        ([200107, 200108], "year", "shorter time_step"),
        ([1, 2], "soon", "an integer of at least 1, or for calendar codes"),
        ([1, 2], 1.5, "an integer of at least 1"),
    ],
)
def test_a_step_that_the_integers_cannot_take(times, step, message):
    with pytest.raises(ValueError, match=message):
        build(frame_of(times), step)


def test_iso_weeks_can_be_stated_before_a_week_53_shows_them():
    weeks = iso_weeks(2002, 200)
    with pytest.raises(ValueError, match=r"200453.*ISO week"):
        build(frame_of(weeks[:60]))._coded.clock.place(pd.Series(weeks))
    clock = build(frame_of(weeks[:60]), "ISO week")._coded.clock
    assert clock.values(np.arange(200)).tolist() == weeks


@pytest.mark.parametrize("form", [None, "%Y%m%d", "%Y%m"])
@pytest.mark.parametrize(("step", "months", "n"), [("2 years", 12, 2), ("3 quarters", 3, 3)])
def test_multiples_count_calendar_years_and_quarters(form, step, months, n):
    rng = np.random.default_rng(0)
    blocks = np.array([[0, 1, 2, 4]]) * n + np.arange(30)[:, None] % n
    month = (2001 * 12 // months + blocks) * months + rng.integers(months, size=blocks.shape)
    dates = [[pd.Timestamp(m // 12, m % 12 + 1, rng.integers(1, 29)) for m in row] for row in month]
    times = dates if form is None else [[int(d.strftime(form)) for d in row] for row in dates]
    panel = build(frame_of(*times), step)
    assert (panel.time_step, panel.n_transitions, panel.n_gaps) == (step, 60, 30)
    assert panel._coded.period.tolist() == [0, 1, 2, 4] * 30


def spaced(start, freq, n=9):
    return pd.date_range(start, periods=n, freq=freq)


STAGGERED = {
    "ages": ([range(61, 79, 2), range(62, 80, 2), range(64, 82, 2)], None),
    "yyyymm": ([written("%Y%m", "3MS", f"2001-{m}-01", 9) for m in (2, 3, 7)], None),
    "yyyymmdd": ([written("%Y%m%d", "7D", f"2001-12-{d}", 9) for d in (11, 14, 23)], None),
    "last weekdays": ([written("%Y%m%d", pd.offsets.BMonthEnd(), n=9)] * 3, None),
    "any month": ([[200103, 200211, 200301], [200209, 200302, 200412]], "year"),
    "weeks": ([spaced(f"2001-12-{d}", "7D") for d in (11, 14, 23)], None),
    "quarters": ([spaced(f"2001-{m}-01", "3MS") for m in (2, 4, 9)], None),
    "hours": ([spaced(f"2001-01-01 {t}", "60min") for t in ("3:40", "4:10", "5:50")], None),
    "two years": ([spaced(f"{y}-05-01", "25MS", 4) for y in (2001, 2002, 2004)], "2 years"),
    "periods": ([pd.period_range(f"2001-{m}", periods=18, freq="M")[::2] for m in (2, 3, 7)], 2),
}


@pytest.mark.parametrize("name", STAGGERED)
def test_rows_keep_their_own_time_and_period(name):
    agents, step = STAGGERED[name]
    frame = frame_of(*agents)
    whole = build(frame, step)
    rows = np.flatnonzero(frame.id > 0)
    for panel, times in ((whole, frame.t), (whole[rows], frame.t.iloc[rows])):
        clock, (period, phase) = panel._coded.clock, moments(panel)
        placed = clock.place(times)
        assert period.min() == 0 and placed[0].tolist() == period.tolist()
        if times.dtype.kind == "i":
            assert clock.values(period, phase).tolist() == times.tolist()
            assert (placed[1] == phase).all()
            grid = clock.values(np.arange(40)[:, None], np.unique(phase))
            assert (np.diff(grid.ravel()) > 0).all()
        else:
            assert clock.values(period, phase).tolist() == period.tolist()

    part, rebuilt = whole[rows], build(frame.iloc[rows], step)
    assert part._coded.clock == rebuilt._coded.clock
    np.testing.assert_array_equal(moments(part), moments(rebuilt))
    converted = whole._coded.clock.convert(part._coded.clock, *moments(part))
    assert converted[0].tolist() == moments(whole)[0][rows].tolist()


def test_staggered_months_are_phases():
    coded = build(frame_of(*STAGGERED["yyyymm"][0]))._coded
    assert coded.phase.tolist() == [0] * 9 + [1] * 9 + [2] * 9
    assert coded.period.tolist() == [*range(9), *range(9), *range(1, 10)]


@pytest.mark.parametrize(
    "times",
    [
        written("%Y%m", "MS"),
        written("%Y%m%d", MONTH_END),
        parts(2001, 4, 10),
        list(spaced("2001-02-01", "3MS", 40)),
        list(spaced("2001-02-01", "7D", 40)),
        list(pd.period_range("2001-02", periods=80, freq="M")[::2]),
    ],
)
def test_the_rows_of_a_short_panel_or_a_cross_section(times):
    clock = build(frame_of(times))._coded.clock
    for agents in ([times[15:17]], [[times[30]], [times[7]]]):
        frame = frame_of(*agents)
        other = build(frame)
        period, phase = clock.convert(other._coded.clock, *moments(other))
        assert period.tolist() == [times.index(t) for t in frame.t] and not np.any(phase)


def test_a_fit_within_one_year_refuses_the_next_until_the_step_is_stated():
    frame, later = frame_of(range(200101, 200113)), pd.Series([200112, 200201])
    with pytest.raises(ValueError, match='time_step such as "month"'):
        build(frame)._coded.clock.place(later)
    assert build(frame, "month")._coded.clock.place(later)[0].tolist() == [11, 12]
    assert build(frame, 1)._coded.clock.place(later)[0].tolist() == [11, 100]


@pytest.mark.parametrize(
    ("fitted", "new", "message"),
    [
        (written("%Y%m", "MS"), [199813], "199813 is not one"),
        (written("%Y%m", "MS"), [199801, None], "missing in row 1"),
        ([1, 2], spaced("2001", "D"), "same kind of time"),
        (spaced("2001", "MS"), pd.period_range("2001", periods=2, freq="M"), "same kind of time"),
    ],
)
def test_times_that_a_clock_cannot_place(fitted, new, message):
    with pytest.raises(ValueError, match=message):
        build(frame_of(fitted))._coded.clock.place(pd.Series(new))


def test_a_clock_of_three_fields():
    ages = Clock(step=2, origin=61, first=30)
    assert ages == build(frame_of([61, 63]))._coded.clock
    np.testing.assert_array_equal(ages.place(pd.Series([61, 66])), [[0, 2], [0, 1]])
    assert Clock(1, 200101, 200101).place(pd.Series([200201]))[0] == 100
    quarters, dates = Clock(step="1 quarter", origin=None, first=124), spaced("2001-03-01", "3MS")
    assert quarters.place(pd.Series(dates))[0].tolist() == list(range(9))
    new = build(frame_of(dates[2:]))._coded.clock
    assert quarters.convert(new, np.arange(2), 0)[0].tolist() == [2, 3]
    assert new.convert(quarters, np.array([2, 3]), 0)[0].tolist() == [0, 1]


def test_a_clock_holds_plain_values():
    for agents, step in STAGGERED.values():
        fields = dataclasses.astuple(build(frame_of(*agents), step)._coded.clock)
        assert {type(value) for value in fields} <= {int, str, bool, type(None)}
