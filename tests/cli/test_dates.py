"""Spellings of the time column."""

import pandas as pd
import pytest

from repad._cli.cells import Cells
from repad._cli.dates import read_dates


def read(texts, order=None):
    return list(read_dates(Cells(pd.Series(texts, name="t"), str), order))


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%d %B %Y", "%B %d, %Y"],
)
def test_dates(form):
    dates = pd.date_range("2019-12-20", periods=40, freq="3D")
    assert read(dates.strftime(form)) == list(dates)


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M:%S %p"])
def test_times_of_day(form):
    dates = pd.date_range("2019-12-20", periods=40, freq="1830min")
    assert read(dates.strftime(form)) == list(dates)


@pytest.mark.parametrize("form", ["%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%d-%b-%y"])
def test_months(form):
    dates = pd.date_range("2019-06-01", periods=20, freq="MS")
    assert read(dates.strftime(form)) == list(dates)


@pytest.mark.parametrize(
    "pair",
    ["2019m12,2020m1", "2019q4,2020Q1", "Q4 2019,Q1 2020", "2019w52,2020w1", "2019h2,2020h1"],
)
def test_periods_are_one_step_apart_across_a_new_year(pair):
    first, second = read(pair.split(","))
    assert second - first == 1


def test_a_change_of_clocks():
    first, second = read(["2021-03-28T01:00:00+01:00", "2021-03-28T03:00:00+02:00"])
    assert second - first == pd.Timedelta(hours=1)
    midnights = read(["2021-03-01T00:00:00+01:00", "2021-04-01T00:00:00+02:00"])
    assert midnights == [pd.Timestamp("2021-03-01"), pd.Timestamp("2021-04-01")]


def test_the_order_is_asked_for_and_obeyed():
    texts = ["01/01/2024", "01/02/2024"]
    with pytest.raises(ValueError, match=r"'01/02/2024'.*--date-order dmy or --date-order mdy"):
        read(texts)
    assert read(texts, "dmy")[1] == pd.Timestamp("2024-02-01")
    assert read(texts, "mdy")[1] == pd.Timestamp("2024-01-02")
    with pytest.raises(ValueError, match=r"'31/01/2024'.*order mdy"):
        read([*texts, "31/01/2024"], "mdy")


@pytest.mark.parametrize(
    ("form", "flags"),
    [("%Y%m", ""), ("%Y%m%d", ""), ("%Ym%m", ""), ("%d/%m/%Y", "--date-order dmy")],
)
def test_monthly_rows_have_no_gaps(repad_cli, learn, shoppers, form, flags):
    months = pd.date_range("2019-06-01", periods=15, freq="MS").strftime(form)
    shoppers["date"] = months[pd.factorize(shoppers.date, sort=True)[0]]
    shoppers.to_csv("in.csv", index=False)
    assert "560 transitions, 0 gaps" in repad_cli(learn, "in.csv --output out.csv", flags).out


@pytest.mark.parametrize(
    ("freq", "known"),
    [("MS", True), (pd.offsets.MonthEnd(), True), (pd.offsets.BMonthEnd(), False)],
)
def test_serial_numbers_for_months(repad_cli, learn, shoppers, freq, known):
    serials = (pd.date_range("2021-01-01", periods=15, freq=freq) - pd.Timestamp("1899-12-30")).days
    shoppers["date"] = serials[pd.factorize(shoppers.date, sort=True)[0]]
    shoppers.to_csv("in.csv", index=False)
    outcome = repad_cli(learn, "in.csv --output out.csv")
    assert ("560 transitions" in outcome.out) == known
    assert ("save them as dates" in outcome.err) != known


def test_quarter_codes_are_read_as_the_library_reads_them(repad_cli, learn, shoppers):
    period = pd.factorize(shoppers.date, sort=True)[0]
    shoppers.assign(date=20011 + period // 4 * 10 + period % 4).to_csv("q.csv", index=False)
    assert "0 gaps, time step 1 quarter" in repad_cli(learn, "q.csv --output 1.csv").out
    shoppers.assign(date=200101 + period // 4 * 100 + period % 4).to_csv("qq.csv", index=False)
    outcome = repad_cli(learn, "qq.csv --output 2.csv")
    assert "120 gaps" in outcome.out and 'pass --time-step "1 quarter"' in outcome.err
    outcome = repad_cli(learn, "qq.csv --output 3.csv --time-step quarter")
    assert "560 transitions, 0 gaps" in outcome.out and not outcome.err
