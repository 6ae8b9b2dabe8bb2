"""Integers that spell a date, such as 200112, and the even counts that they stand for."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.steps import Step
from repad._data.times import Ticks

YEARS = range(1600, 2201)
"""What the four digits of a year may be."""

_YEARS_BY_CENTURY = {0: YEARS, 2000: range(69), 1900: range(100)}
# What follows the year: its letters, the power of ten that it takes up, and its last value.
_PARTS = [
    ("mm", 100, 12),
    ("qq", 100, 4),
    ("hh", 100, 2),
    ("q", 10, 4),
    ("h", 10, 2),
    ("ww", 100, 52),
    ("ww (ISO)", 100, 53),
    ("mmdd", 10_000, 1231),
    ("ddd", 1000, 366),
]
_LONGEST_MONTH, _LONGEST_YEAR = 31, 53  # in days and in weeks


@dataclass(frozen=True)
class Code:
    """A year, followed by a part of that year."""

    part: str
    scale: int
    last: int
    century: int
    """What a two-digit year leaves out, or 0 if the year has four digits."""

    def __str__(self) -> str:
        return ("yy" if self.century else "yyyy") + self.part

    @property
    def key(self) -> str:
        """Its name in `CODES`, and in a saved Clock."""
        return f"{self.century // 100 or ''}{self}"

    @property
    def names_days(self) -> bool:
        return self.part.endswith("dd")

    @property
    def names_weeks(self) -> bool:
        return self.part.startswith("ww")

    @property
    def unit(self) -> str:
        """The unit of a step from one code to the next."""
        return "day" if self.names_days or self.names_weeks else "month"

    def may_hold(self, sample: list[int]) -> bool:
        """A quick test of a few values, which passes some that the calendar does not have."""
        years, scale = _YEARS_BY_CENTURY[self.century], self.scale
        return all(value // scale in years and 0 < value % scale <= self.last for value in sample)


CODES = {
    code.key: code
    for code in (Code(*part, century) for century in _YEARS_BY_CENTURY for part in _PARTS)
}
"""Where several fit a column equally well, the earlier is the likelier."""


@dataclass(frozen=True)
class Ruler:
    """Counts a code in ticks, so that every step in `unit` is equally many ticks long."""

    code: Code
    unit: str
    from_end: bool = False
    """Whether days are counted back from the end of their month, which makes month ends alike."""

    @property
    def ticks_a_unit(self) -> Fraction:
        """0 if the code is too coarse for the unit."""
        code = self.code
        if self.unit == "month":
            return Fraction(_LONGEST_MONTH) if code.names_days else Fraction(self._ticks_a_year, 12)
        if code.names_days:
            return Fraction(self.unit != "microsecond")
        return Fraction(code.names_weeks and self.unit == "day", 7)

    def size(self, step: Step) -> int:
        """The ticks in a step, or 0 if the code cannot take that step."""
        ticks = step.length * self.ticks_a_unit
        return int(ticks) if ticks.denominator == 1 else 0

    def grain(self, step: Step) -> int:
        """The ticks in a block whose times count alike."""
        return self.size(step._replace(length=step.grain)) or 1

    def holds(self, values: Ticks) -> NDArray[np.bool_]:
        """Whether each value is such a code."""
        plain = Ruler(self.code, self.code.unit) if self.code.names_days else self
        valid = plain.write(plain.count(values)) == values
        if self.unit == "business day":
            valid &= np.is_busday(plain.count(values).astype("datetime64[D]"))
        return valid

    def count(self, values: Ticks) -> Ticks:
        """The tick of each code."""
        if not self.code.names_days or len(values) < 1000:
            return self._count(values)
        rows, distinct = pd.factorize(values)
        return self._count(distinct).take(rows)

    def write(self, ticks: Ticks) -> Ticks:
        """The code of each tick."""
        code = self.code
        if code.names_days:
            year, part = self._write_days(ticks)
        elif self._follows_iso:
            year = _convert(7 * ticks, "D", "Y") + 1970  # a week belongs to its Thursday's year
            part = ticks - _first_iso_week(year) + 1
        else:
            year, part = ticks // self._ticks_a_year, ticks % self._ticks_a_year + 1
        return (year - code.century) * code.scale + part

    @property
    def _ticks_a_year(self) -> int:
        return _LONGEST_YEAR if self.code.names_weeks and self.unit == "month" else self.code.last

    @property
    def _follows_iso(self) -> bool:
        return "ISO" in self.code.part and self.unit == "day"

    def _count(self, values: Ticks) -> Ticks:
        code = self.code
        year = values // code.scale
        year, part = year + code.century, values - year * code.scale
        if self._follows_iso:
            return _first_iso_week(year) + part - 1
        if not code.names_days:
            return year * self._ticks_a_year + part - 1
        month, day = np.divmod(part, 100) if code.part == "mmdd" else (1, part)
        days = _convert((year - 1970) * 12 + month - 1, "M", "D") + day - 1
        if self.unit == "business day":
            return np.busday_count("1970-01-01", days.astype("datetime64[D]"))
        if self.unit == "day":
            return days
        months = _convert(days, "D", "M")
        return months * _LONGEST_MONTH + days - self._day_zero(months)

    def _day_zero(self, months: Ticks) -> Ticks:
        """The day of each month's first tick."""
        if self.from_end:
            return _convert(months + 1, "M", "D") - _LONGEST_MONTH
        return _convert(months, "M", "D")

    def _write_days(self, ticks: Ticks) -> tuple[Ticks, Ticks]:
        if self.unit == "month":
            months = ticks // _LONGEST_MONTH
            days = self._day_zero(months) + ticks % _LONGEST_MONTH
        else:
            days = ticks
            if self.unit == "business day":
                days = np.busday_offset(np.array("1970-01-01", "M8[D]"), ticks).astype(np.int64)
            months = _convert(days, "D", "M")
        start, year = _convert(months, "M", "D"), months // 12
        if self.code.part == "mmdd":
            # A month after 30 January is written 0230, so that no two ticks share a code.
            return year + 1970, (months % 12 + 1) * 100 + days - start + 1
        days = np.clip(days, start, _convert(months + 1, "M", "D") - 1)
        return year + 1970, days - _convert(year, "Y", "D") + 1


def _convert(counts: Ticks, unit: str, other: str) -> Ticks:
    """From years, months or days since 1970 to another of those."""
    dates = np.asarray(counts).astype(f"datetime64[{unit}]")
    return dates.astype(f"datetime64[{other}]").astype(np.int64)


def _first_iso_week(year: Ticks) -> Ticks:
    """The week that holds 4 January, counted from the first week of 1970."""
    return (_convert(year - 1970, "Y", "D") + 6) // 7
