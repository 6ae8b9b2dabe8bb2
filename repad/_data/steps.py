"""The step between periods: as the user states it, as dates show it, and in words."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.times import Ticks

_DAY = 86_400_000_000
_MICROSECONDS = {
    "week": 7 * _DAY,
    "day": _DAY,
    "hour": 3_600_000_000,
    "minute": 60_000_000,
    "second": 1_000_000,
    "microsecond": 1,
}
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_NAMES = {
    "month": _MONTHS,
    "day": {"week": 7, "day": 1},
    "business day": {"business day": 1},
    "microsecond": _MICROSECONDS,
}
_ALIASES = {
    **dict.fromkeys(("y", "a", "ys", "ye"), "year"),
    **dict.fromkeys(("q", "qs", "qe"), "quarter"),
    **dict.fromkeys(("m", "ms", "me"), "month"),
    **dict.fromkeys(("w", "iso week", "iso weeks"), "week"),
    "d": "day",
    "b": "business day",
    "h": "hour",
    "min": "minute",
    "s": "second",
}
_SHORTEST_MONTH = 25 * _DAY  # between the last trading days of two months, with holidays


class Step(NamedTuple):
    """A number of months, days, business days or microseconds."""

    unit: str
    length: int
    grain: int = 1
    """Times in one block of this many units count alike, as all months of a calendar year do."""

    def __str__(self) -> str:
        name, size = next(pair for pair in _NAMES[self.unit].items() if self.length % pair[1] == 0)
        count = self.length // size
        return f"{count} {name}{'s' * (count != 1)}"


def parse_step(time_step: Any) -> Step:
    """The step that a timedelta, an offset or a text states."""
    count, name = 0, ""
    if isinstance(time_step, datetime.timedelta | np.timedelta64):
        count, name = pd.Timedelta(time_step) // pd.Timedelta(microseconds=1), "microsecond"
    elif (
        isinstance(time_step, pd.offsets.BaseOffset)
        and len(time_step.kwds) == 1
        and (type(time_step) is pd.DateOffset)
    ):
        ((name, count),) = time_step.kwds.items()
    elif isinstance(time_step, str | pd.offsets.BaseOffset):
        text = time_step if isinstance(time_step, str) else time_step.freqstr
        if match := re.fullmatch(r"\s*(\d*)\s*([a-z ]+?)(-\w+)?\s*", text.lower()):
            count, name = int(match[1] or 1), match[2]
    name = _ALIASES.get(name, name.removesuffix("s"))
    if count > 0 and name in _MONTHS:
        # A stated quarter, half or year is the calendar's, wherever in it the date falls.
        length = count * _MONTHS[name]
        return Step("month", length, length if 12 % length == 0 else _MONTHS[name])
    if count > 0 and name in _MICROSECONDS:
        length = count * _MICROSECONDS[name]
        return Step("microsecond", length) if length % _DAY else Step("day", length // _DAY)
    if count > 0 and name == "business day":
        return Step(name, count)
    raise ValueError(
        f"time_step={time_step!r} is not a step for dates. Use a positive timedelta, or text "
        "such as '1 month', '2 weeks', 'quarter' or 'business day'."
    )


def smallest_step(ticks: Ticks, same_agent: NDArray[np.bool_]) -> int:
    """The least distance between successive rows of one agent, or 1 if there are none."""
    steps = ticks[1:] - ticks[:-1]
    if ((steps == 1) == same_agent).all():  # as in most panels
        return 1
    return int(steps[same_agent].min()) if same_agent.any() else 1


def floor_to(ticks: Ticks, grain: int) -> Ticks:
    """The start of the block of `grain` ticks that each tick is in."""
    return ticks if grain == 1 else ticks // grain * grain


def count_dates(dates: pd.DatetimeIndex, unit: str) -> Ticks:
    """Whole units since 1970. Days and months are those of the dates' own time zone."""
    if unit == "microsecond":
        return dates.asi8
    wall = dates.tz_localize(None).to_numpy()
    if unit == "business day":
        return np.busday_count("1970-01-01", wall.astype("datetime64[D]"))
    return wall.astype("datetime64[M]" if unit == "month" else "datetime64[D]").astype(np.int64)


def infer_unit(dates: pd.DatetimeIndex, same_agent: NDArray[np.bool_]) -> str:
    """The coarsest calendar unit in which every agent's rows are distinct."""
    wall = dates.tz_localize(None)
    elapsed = np.diff(wall.asi8)[same_agent]
    if not len(elapsed):
        return "day"
    if elapsed.min() < _DAY * 3 // 4 or not np.diff(count_dates(wall, "day"))[same_agent].all():
        return "microsecond"
    if elapsed.min() < _SHORTEST_MONTH or not np.diff(count_dates(wall, "month"))[same_agent].all():
        return "day"
    same_day = (np.diff(wall.day) == 0) | (wall.is_month_end[1:] & wall.is_month_end[:-1])
    evenly_spaced = not (elapsed % elapsed.min()).any()
    return "day" if evenly_spaced and not same_day[same_agent].all() else "month"
