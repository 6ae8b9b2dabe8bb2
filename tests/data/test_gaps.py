"""Gaps that draw a warning, and gaps that do not."""

import numpy as np
import pandas as pd
import pytest

import repad

MONTHS = pd.date_range("2001-01-01", periods=96, freq="MS")
WEEKDAYS = pd.bdate_range("2024-01-01", periods=15)


def build(times, n_agents, step=None, keep=slice(None)):
    frame = pd.DataFrame({"id": range(n_agents)}).merge(pd.DataFrame({"t": times}), how="cross")
    return repad.Panel(frame.assign(d=0)[keep], "id", "t", "d", time_step=step)


@pytest.mark.parametrize(
    ("times", "n_agents", "message", "real"),
    [
        (WEEKDAYS, 1, 'weekends. Pass time_step="business day"', "'1 day'"),
        (WEEKDAYS.strftime("%Y%m%d").astype(int), 1, 'time_step="business day"', "1"),
        (MONTHS[MONTHS.month != 12], 1, "after t=2001-11-01", "'1 month'"),
        (MONTHS[MONTHS.month != 12].strftime("%Y%m").astype(int), 9, "after t=200111", "1"),
        (MONTHS[MONTHS.month != 12].to_period("M"), 1, "after t=2001-11", "1"),
        ([t for t in range(20002, 20100) if t % 7 < 5], 1, "set times.*save them as dates", "1"),
        ([1, 2, 3, 5, 6, 7, 8, 9], 30, "after t=3", "1"),
        ([100 * y + w for y in (2001, 2002) for w in range(53)], 9, "after t=200152", "1"),
        (pd.to_datetime(["2001-11-03", "2002-02-20", "2003-07-01", "2004-06-05"]), 1, '"year"', ""),
        ([200111, 200202, 200307, 200406], 1, 'Pass time_step="year"', ""),
    ],
)
def test_regular_gaps_warn_until_the_step_is_stated(times, n_agents, message, real):
    with pytest.warns(repad.RepadWarning, match=f"{message}.*pass time_step={real}") as caught:
        panel = build(times, n_agents)
    assert len(caught) == 1 and caught[0].filename == __file__
    step = 1 if " x " in str(panel.time_step) else panel.time_step
    assert build(times, n_agents, step).n_gaps == panel.n_gaps


def test_business_days_close_the_weekends_of_a_code():
    days = pd.bdate_range("2023-12-20", periods=60).strftime("%Y%m%d").astype(int)
    panel = build(days[:30], 2, "business day")
    assert panel.n_gaps == 0
    assert panel._coded.clock.values(np.arange(60)).tolist() == days.tolist()


def test_a_large_share_of_random_gaps_warns():
    keep = np.random.default_rng(0).random(2000) > 0.42
    with pytest.warns(repad.RepadWarning, match="make no transition"):
        build(range(40), 50, keep=keep)


@pytest.mark.parametrize("seed", range(40))
def test_attrition_and_random_gaps_do_not(seed):
    rng = np.random.default_rng(seed)
    n_agents = rng.choice([1, 3, 10, 200])
    times = [MONTHS, np.arange(96), 1920 + np.arange(96), MONTHS.year * 100 + MONTHS.month]
    stays = np.arange(96) < rng.integers(30, 97, size=(n_agents, 1))
    keep = stays & (rng.random(stays.shape) > rng.choice([0.02, 0.15]))
    panel = build(times[seed % 4], n_agents, keep=keep.ravel())
    assert panel.n_transitions == (keep[:, 1:] & keep[:, :-1]).sum()
