"""How a panel counts time: from times to periods and phases, and back."""

from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer
from repad._data.calendar_codes import CODES, Ruler
from repad._data.recognition import Reading, leaves_its_year, read_as_stated, recognise
from repad._data.steps import Step, count_dates, infer_unit, parse_step, smallest_step
from repad._data.table import describe_rows
from repad._data.times import Ticks, read_times

Moments = tuple[Ticks, Ticks | int]
"""Periods, and the phases within them."""


@dataclass(frozen=True)
class Clock:
    """How a panel counts time.

    Times become ticks, in which all steps are equally long: an integer is its own tick, and dates,
    periods and calendar codes are counted in their unit. Period 0 starts at the earliest tick.
    """

    step: int | str
    origin: int | None
    """The time at the start of period 0, where times are integers."""
    first: int
    """The earliest period, in steps from a zero that all panels with this step share."""
    offset: int | None = None
    """The ticks from step `first` to the start of period 0. None if `origin` says it, or if it
    was not saved."""
    grain: int = 1
    """Ticks in one block of this many count alike, as the months of a stated year do."""
    shift: int = 0
    """The tick of a block at which the phase is 0: the 15th, if all rows are on a 15th."""
    code: str | None = None
    """The calendar code of integer times, as a key of `CODES`."""
    from_end: bool = False
    """Whether that code's days are counted back from the end of their month."""
    undecided: bool = False
    """Whether integer times fit a calendar code, but were too few to tell."""

    def values(self, period: Ticks, phase: Ticks | int = 0) -> Ticks:
        """The number that a model sees for each moment: its time, or for dates its period."""
        if self.origin is None:
            return period
        ticks = self.ticks(period, phase)
        return ticks if self.code is None else self._ruler.write(ticks)

    def place(self, column: pd.Series) -> Moments:
        """The period and the phase of each time in a column, by this clock.

        On a clock of dates an integer is a period, and the phase is 0: a model does not see it.
        """
        if (missing := np.asarray(column.isna())).any():
            raise ValueError(
                f"Column {column.name!r} is missing in {describe_rows(missing)}. Fill it in, or "
                "remove those rows."
            )
        if not len(column):
            return np.zeros(0, dtype=np.int64), 0
        ticks, column = read_times(column)
        if column.dtype.kind != "M" and not isinstance(column.dtype, pd.PeriodDtype):
            return self._place_integers(ticks)
        return self._split(self.count(column))[0], 0

    def count(self, column: pd.Series) -> Ticks:
        """The tick of each time, in a column of the kind that this clock was made from."""
        ticks, column = read_times(column)
        if column.dtype.kind == "M":
            if self.origin is not None or self._unit.startswith("period"):
                raise self._mismatch("dates")
            return count_dates(pd.DatetimeIndex(column), self._unit)
        if isinstance(column.dtype, pd.PeriodDtype) and self._unit != str(column.dtype):
            raise self._mismatch(f"times of the type {column.dtype}")
        return ticks if self.code is None else self._count_codes(ticks)

    def convert(self, other: "Clock", period: Ticks, phase: Ticks | int | None) -> Moments:
        """The period and the phase, as `place` gives them, of moments that `other` counted."""
        phase = 0 if phase is None else phase
        if other.origin is not None:
            return self._place_integers(other.values(period, phase))
        if self.origin is None and other.step == self.step and None in (self.offset, other.offset):
            return period + other.first - self.first, 0
        if self.origin is None and other.offset is not None:
            ticks = other.ticks(period, phase)
            if other._unit == self._unit:
                return self._split(ticks)[0], 0
            if other._unit == "day" and self._unit in ("month", "business day"):
                dates = pd.DatetimeIndex(ticks.astype("datetime64[D]").astype("datetime64[us]"))
                return self._split(count_dates(dates, self._unit))[0], 0
        raise self._mismatch(f"the time step {other.step}")

    def ticks(self, period: Ticks, phase: Ticks | int) -> Ticks:
        """The tick of each moment."""
        return self._start + self.shift + self._size * period + phase

    def started(self, ticks: Ticks) -> "Clock":
        """This way of counting, with period 0 at the earliest of these ticks."""
        start = int(ticks.min()) // self.grain * self.grain
        first, offset = divmod(start, self._size)
        if self.origin is not None and self.code is None:
            return replace(self, origin=start, first=first)
        shift = 0 if self.grain == 1 else int((ticks % self.grain).min())
        origin = None if self.code is None else int(self._ruler.write(np.array([start + shift]))[0])
        return replace(self, origin=origin, first=first, offset=offset, shift=shift)

    def restarted(self, period: Ticks, phase: Ticks | None) -> tuple["Clock", Ticks, Ticks | None]:
        """The clock that starts at the earliest of these moments, and the moments by it."""
        if self.origin is None and self.offset is None:
            skipped = int(period.min())
            return replace(self, first=self.first + skipped), period - skipped, phase
        ticks = self.ticks(period, 0 if phase is None else phase)
        clock = self.started(ticks)
        return clock, *clock.moments(ticks)

    def moments(self, ticks: Ticks) -> tuple[Ticks, Ticks | None]:
        """The period of each tick, and the phases unless they are all 0."""
        period, phase = self._split(ticks)
        return period, phase if isinstance(phase, np.ndarray) and phase.any() else None

    @property
    def _unit(self) -> str:
        """What the ticks of dates, periods or a code are counted in."""
        _, is_period, dtype = str(self.step).partition(" x ")
        if is_period or isinstance(self.step, int):
            return dtype
        return parse_step(self.step).unit

    @property
    def _ruler(self) -> Ruler:
        return Ruler(CODES[str(self.code)], self._unit, self.from_end)

    @property
    def _size(self) -> int:
        """The ticks in a step."""
        if not isinstance(self.step, str):
            return self.step
        if " x " in self.step:
            return int(self.step.split()[0])
        step = parse_step(self.step)
        return step.length if self.code is None else self._ruler.size(step)

    @property
    def _start(self) -> int:
        if self.origin is not None and self.code is None:
            return self.origin
        return self.first * self._size + (self.offset or 0)

    def _split(self, ticks: Ticks) -> Moments:
        elapsed, size = ticks - self._start, self._size
        if size == 1:
            return elapsed, 0
        period = elapsed // size
        return period, elapsed - period * size - self.shift

    def _place_integers(self, times: Ticks) -> Moments:
        if self.origin is None:
            return times, 0
        if self.code is None:
            if self.undecided and leaves_its_year(self.origin, times):
                raise ValueError(
                    f"These times look like calendar codes, but those of the fitted panel, from "
                    f"{self.origin}, were too few to show it and count as plain numbers. Fit again "
                    'with a time_step such as "month", or with an integer for plain numbers.'
                )
            return self._split(times)
        return self._split(self._count_codes(times))

    def _count_codes(self, times: Ticks) -> Ticks:
        ruler = self._ruler
        if not (valid := ruler.holds(times)).all():
            fix = ' For ISO weeks, fit with time_step="ISO week".' * (ruler.code.part == "ww")
            raise ValueError(
                f"The model was fitted on {ruler.code} times with the step {self.step}, but the "
                f"time {times[~valid][0]} is not one. Write these times in the same way.{fix}"
            )
        return ruler.count(times)

    def _mismatch(self, found: str) -> ValueError:
        fitted = "the time step" if self.origin is None else "integer times with the step"
        return ValueError(
            f"These rows have {found}, but the model was fitted with {fitted} {self.step}. Give "
            "them the same kind of time, and time_step."
        )


def measure(
    times: pd.Series,
    ticks: Ticks,
    order: NDArray[np.intp],
    same_agent: NDArray[np.bool_],
    time_step: Any,
) -> tuple[Ticks, int, Clock]:
    """The ticks of the rows in `order`, the ticks in one step, and the clock.

    `ticks` are from `read_times`, in that order. `same_agent[i]` says whether its rows i and
    i + 1 belong to one agent. A Clock as `time_step` is taken as it is.
    """
    if isinstance(time_step, Clock):
        return time_step.count(times)[order], time_step._size, time_step
    if times.dtype.kind == "M":
        ticks, clock = _measure_dates(pd.DatetimeIndex(times)[order], same_agent, time_step)
    elif isinstance(times.dtype, pd.PeriodDtype):
        clock = Clock(f"{_integer_step(ticks, same_agent, time_step)} x {times.dtype}", None, 0)
    elif time_step is None:
        verdict = recognise(ticks, same_agent)
        if verdict.reading is None:
            clock = Clock(smallest_step(ticks, same_agent), 0, 0, undecided=verdict.undecided)
        else:
            ticks, clock = _measure_codes(ticks, verdict.reading)
    elif isinstance(time_step, Number) and not isinstance(time_step, np.timedelta64):
        clock = Clock(_integer_step(ticks, same_agent, time_step), 0, 0)
    else:
        reading = read_as_stated(ticks, same_agent, times.name, time_step)
        ticks, clock = _measure_codes(ticks, reading)
    return ticks, clock._size, clock.started(ticks)


def _integer_step(ticks: Ticks, same_agent: NDArray[np.bool_], time_step: Any) -> int:
    if time_step is None:
        return smallest_step(ticks, same_agent)
    return check_integer("time_step", time_step, 1)


def _measure_codes(values: Ticks, reading: Reading) -> tuple[Ticks, Clock]:
    ruler, step, _ = reading
    return ruler.count(values), Clock(
        str(step), 0, 0, grain=ruler.grain(step), code=ruler.code.key, from_end=ruler.from_end
    )


def _measure_dates(
    dates: pd.DatetimeIndex, same_agent: NDArray[np.bool_], time_step: Any
) -> tuple[Ticks, Clock]:
    stated = None if time_step is None else parse_step(time_step)
    unit = infer_unit(dates, same_agent) if stated is None else stated.unit
    ticks = count_dates(dates, unit)
    step = stated or Step(unit, smallest_step(ticks, same_agent))
    return ticks, Clock(str(step), None, 0, grain=step.grain)
