"""From a time column to integer ticks, and to the step between periods."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._data.table import describe_rows

Ticks = NDArray[np.int64]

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
_ALIASES = {
    **dict.fromkeys(("y", "a", "ys", "ye"), "year"),
    **dict.fromkeys(("q", "qs", "qe"), "quarter"),
    **dict.fromkeys(("m", "ms", "me"), "month"),
    "w": "week",
    "d": "day",
    "b": "business day",
    "h": "hour",
    "min": "minute",
    "s": "second",
}
_SHORTEST_MONTH = 25 * _DAY  # between the last trading days of two months, with holidays


@dataclass(frozen=True)
class Clock:
    """How a panel counts time."""

    step: int | str
    origin: int | None
    """The earliest time, where that is an integer."""
    first: int
    """The earliest period, in steps from a zero that all panels with this step share."""

    def later(self, n_periods: int) -> "Clock":
        """The clock of a panel that starts this many periods later."""
        if self.origin is None or isinstance(self.step, str):
            return Clock(self.step, None, self.first + n_periods)
        return Clock(self.step, self.origin + n_periods * self.step, self.first + n_periods)

    def values(self, period: Ticks, phase: Ticks | int = 0) -> Ticks:
        """The number that a model sees for each moment: its time, or for dates its period."""
        if self.origin is None or isinstance(self.step, str):
            return period
        return self.origin + self.step * period + phase

    def place(self, column: pd.Series) -> tuple[Ticks, Ticks | int]:
        """The period and the phase of each time in a column, by this clock."""
        ticks, column = read_times(column)
        stated = self.step
        if column.dtype.kind != "M":
            stated = int(str(self.step).split()[0])
        rows = np.arange(len(ticks))
        ticks, size, own = measure(column, ticks, rows, rows[1:] < 0, stated)
        return self.convert(own, *np.divmod(ticks - ticks.min(), size))

    def convert(
        self, other: "Clock", period: Ticks, phase: Ticks | int
    ) -> tuple[Ticks, Ticks | int]:
        """The period and the phase, by this clock, of moments that `other` counted."""
        if self.origin is not None and other.origin is not None:
            return np.divmod(other.values(period, phase) - self.origin, int(self.step))
        if other.step != self.step:
            raise ValueError(
                f"These rows have the time step {other.step}, but the model was fitted with "
                f"{self.step}. Give them the same kind of time, and time_step."
            )
        return period + other.first - self.first, 0


def read_times(column: pd.Series) -> tuple[Ticks, pd.Series]:
    """Integers that sort as the times do, and the column as integers, dates or periods."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.tolist(), name=column.name)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.array.asi8, column
    content = pd.api.types.infer_dtype(column)
    if content in ("date", "datetime", "datetime64"):
        # pandas 2 would read plain dates as nanoseconds, which reach back only to 1677.
        values = np.array(column.tolist(), dtype="datetime64[us]") if content == "date" else column
        dates = pd.DatetimeIndex(values).as_unit("us")
        return dates.asi8, pd.Series(dates, name=column.name)
    if content not in ("integer", "floating", "mixed-integer-float"):
        raise ValueError(
            f"The time column {column.name!r} holds {content} values, such as {column.iloc[0]!r}. "
            "Convert it to integers, dates (pandas.to_datetime) or periods."
        )
    numbers = np.asarray(column if column.dtype.kind in "iuf" else pd.to_numeric(column))
    if numbers.dtype.kind == "f":
        fractional = ~np.isfinite(numbers) | (numbers != np.floor(numbers))
        if fractional.any():
            raise ValueError(
                f"The time column {column.name!r} is not a whole number in "
                f"{describe_rows(fractional)}. Number the periods with integers, or use dates."
            )
    if max(int(numbers.max()), -int(numbers.min())) >= 2**62:
        raise ValueError(f"The time column {column.name!r} is beyond 2**62. Subtract an offset.")
    return numbers.astype(np.int64, copy=False), column


def measure(
    times: pd.Series,
    ticks: Ticks,
    order: NDArray[np.intp],
    same_agent: NDArray[np.bool_],
    time_step: Any,
) -> tuple[Ticks, int, Clock]:
    """The ticks of the rows in `order`, the ticks in one step, and the clock.

    `ticks` are from `read_times`, in that order. `same_agent[i]` says whether its rows i and
    i + 1 belong to one agent.
    """
    if times.dtype.kind == "M":
        return _measure_dates(pd.DatetimeIndex(times)[order], same_agent, time_step)
    if time_step is None:
        step = _smallest(ticks, same_agent)
    else:
        step = check_integer("time_step", time_step, 1)
    start = int(ticks.min())
    if isinstance(times.dtype, pd.PeriodDtype):
        return ticks, step, Clock(f"{step} x {times.dtype}", None, start // step)
    return ticks, step, Clock(step, start, start // step)


def _smallest(ticks: Ticks, same_agent: NDArray[np.bool_]) -> int:
    return int(np.diff(ticks)[same_agent].min()) if same_agent.any() else 1


def _measure_dates(
    dates: pd.DatetimeIndex, same_agent: NDArray[np.bool_], time_step: Any
) -> tuple[Ticks, int, Clock]:
    wall = dates.tz_localize(None)
    if time_step is None:
        unit, step = _infer_unit(wall, same_agent), None
    else:
        unit, step = _parse_step(time_step)
    if unit == "month":
        ticks, sizes = _count(wall, "M"), _MONTHS
    elif unit == "day":
        ticks, sizes = _count(wall, "D"), {"week": 7, "day": 1}
    elif unit == "business day":
        days = wall.to_numpy().astype("datetime64[D]")
        ticks, sizes = np.busday_count("1970-01-01", days), {unit: 1}
    else:
        ticks, sizes = dates.asi8, _MICROSECONDS
    if step is None:
        step = _smallest(ticks, same_agent)
    elif unit == "month" and 12 % step == 0:
        # A stated quarter or year is the calendar's, wherever in it the date falls.
        ticks = ticks - ticks % step
    name, size = next((name, size) for name, size in sizes.items() if step % size == 0)
    count = step // size
    return ticks, step, Clock(f"{count} {name}{'s' * (count != 1)}", None, int(ticks.min()) // step)


def _count(wall: pd.DatetimeIndex, unit: str) -> Ticks:
    return wall.to_numpy().astype(f"datetime64[{unit}]").astype(np.int64)


def _infer_unit(wall: pd.DatetimeIndex, same_agent: NDArray[np.bool_]) -> str:
    """The coarsest calendar unit in which every agent's rows are distinct."""
    elapsed = np.diff(wall.asi8)[same_agent]
    if not len(elapsed):
        return "day"
    if elapsed.min() < _DAY * 3 // 4 or not np.diff(_count(wall, "D"))[same_agent].all():
        return "microsecond"
    if elapsed.min() < _SHORTEST_MONTH or not np.diff(_count(wall, "M"))[same_agent].all():
        return "day"
    same_day = (np.diff(wall.day) == 0) | (wall.is_month_end[1:] & wall.is_month_end[:-1])
    evenly_spaced = not (elapsed % elapsed.min()).any()
    return "day" if evenly_spaced and not same_day[same_agent].all() else "month"


def _parse_step(time_step: Any) -> tuple[str, int]:
    """A step for dates, as a unit and a count of it."""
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
        return "month", count * _MONTHS[name]
    if count > 0 and name in _MICROSECONDS:
        length = count * _MICROSECONDS[name]
        return ("microsecond", length) if length % _DAY else ("day", length // _DAY)
    if count > 0 and name == "business day":
        return name, count
    raise ValueError(
        f"time_step={time_step!r} is not a step for dates. Use a positive timedelta, or text "
        "such as '1 month', '2 weeks', 'quarter' or 'business day'."
    )
