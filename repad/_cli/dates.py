"""Times from text, in the spellings of spreadsheets, Stata and R."""

import re

import pandas as pd

from repad._cli.cells import MISSING, Cells

ORDERS = ("dmy", "mdy", "ymd")

# Formats apply after every run of separators has become one space.
_PLAIN = ["%Y %m %d", "%Y %m", "%m %Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b"]
_BY_ORDER = {
    "dmy": ["%d %m %Y", "%d %m %y", "%d %b %y", "%b %d %y", "%b %y"],
    "mdy": ["%m %d %Y", "%m %d %y", "%d %b %y", "%b %d %y", "%b %y"],
    "ymd": ["%y %m %d"],
}
_TIME_OF_DAY = (
    r"(?:[\st]+|(?<=[a-z]\d\d):|(?<=[a-z]\d{4}):)"  # SAS joins it on with a colon
    r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(z|utc|[-+]\d\d:?\d\d)?$"
)
_PERIODS_A_YEAR = {"h": 2, "q": 4, "m": 12, "w": 52}
_SERIAL_ORIGIN, _SERIALS = "1899-12-30", (10_000, 100_000)  # a spreadsheet's count of days


def read_dates(cells: Cells, order: str | None) -> pd.Series:
    """The column as dates, or as a count of periods where it is written like 2020q1."""
    texts = pd.Series(cells.texts, dtype=object)
    lower = texts.mask(texts.isin(MISSING), "").str.lower()
    known = lower != ""
    weeks = lower.str.extract(r"^(\d{4})(-?)w(\d\d)(?:-?([1-7]))?$")
    # Stata writes no hyphen, and has no week 53.
    is_iso = (weeks[1] == "-") | (weeks[2] == "53") | weeks[3].notna() | texts.str.contains("W0")
    if is_iso.any():
        days = weeks[0] + " " + weeks[2] + " " + weeks[3].fillna("1")
        dates = pd.to_datetime(days, format="%G %V %u", errors="coerce")
        if dates[known].notna().all():
            return cells.spread(dates)
    periods = _count_periods(lower)
    if periods[known].notna().all():
        return cells.spread(periods)

    days = lower.str.replace(_TIME_OF_DAY, "", regex=True).map(_standardise)
    readings = {
        one: _parse(days, _PLAIN + _BY_ORDER[one]) for one in ([order] if order else ORDERS)
    }
    complete = {one: dates for one, dates in readings.items() if dates[known].notna().all()}
    if not complete:
        best = max(periods, *readings.values(), key=pd.Series.count)
        raise ValueError(
            f"{cells.describe(texts[known & best.isna()].iloc[0])}, which does not fit as a time"
            f"{f' in the order {order}' if order else ''}. Use whole numbers throughout, or dates "
            "such as 2024-01-31, or periods such as 2024q1."
        )
    dates, *others = complete.values()
    for other in others:
        if (differs := known & (dates != other)).any():
            raise ValueError(
                f"{cells.describe(texts[differs].iloc[0])}, and no date shows which part is the "
                f"day. Pass {' or '.join(f'--date-order {one}' for one in complete)}."
            )
    return cells.spread(dates + _time_of_day(lower))


def read_serials(numbers: pd.Series) -> pd.Series:
    """Dates where the whole column is months as a spreadsheet's serial numbers.

    As plain numbers, these would have gaps wherever a long month ends. Codes such as 202401 stay
    numbers, for the Panel to read.
    """
    if numbers.isna().any() or not numbers.between(*_SERIALS).all():
        return numbers
    whole = numbers.astype("int64")
    if (whole != numbers).any():
        return numbers
    dates = pd.to_datetime(whole, unit="D", origin=_SERIAL_ORIGIN)
    return dates if dates.dt.is_month_end.all() or dates.dt.day.nunique() == 1 else numbers


def _count_periods(texts: pd.Series) -> pd.Series:
    """Periods since the year 0, and NaN for what is not in the column's first unit."""
    parts = texts.str.extract(r"^(?P<year>\d{4})[ -]?(?P<unit>[hqmw])(?P<part>\d\d?)$")
    parts = parts.where(
        parts["year"].notna(),
        texts.str.extract(r"^(?P<unit>[hq])(?P<part>\d)[ /-]?(?P<year>\d{4})$"),
    )
    length = parts["unit"].map(_PERIODS_A_YEAR).astype(float)
    year, part = parts["year"].astype(float), parts["part"].astype(float)
    return (year * length + part).where((length == length.max()) & (part >= 1) & (part <= length))


def _standardise(text: str) -> str:
    """Numbers and three-letter months, one space apart."""
    if re.search(r"[^\w\s,./-]", text):
        return ""
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    return " ".join(part if part.isdigit() else part[:3] for part in parts)


def _parse(days: pd.Series, formats: list[str]) -> pd.Series:
    dates = pd.Series(pd.NaT, index=days.index, dtype="datetime64[ns]")
    for form in formats:
        dates = dates.where(dates.notna(), pd.to_datetime(days, format=form, errors="coerce"))
        if dates.notna().all():
            break
    return dates


def _time_of_day(texts: pd.Series) -> pd.Series:
    parts = texts.str.extract(_TIME_OF_DAY)
    hour, minute, second = (parts[i].astype(float).fillna(0) for i in range(3))
    hour = hour.where(parts[3].isna(), hour % 12 + 12 * (parts[3] == "pm"))
    seconds = 3600 * hour + 60 * minute + second
    # One reading a day at a fixed local time stays on its day, whatever the clocks do in summer.
    if seconds.nunique() > 1:
        seconds -= parts[4].map(_offset).astype(float)
    return pd.to_timedelta(seconds, unit="s")


def _offset(zone: object) -> int:
    if not isinstance(zone, str) or zone.isalpha():
        return 0
    return int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
