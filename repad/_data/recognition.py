"""Whether integer times are a calendar code, and which one.

A code shows itself where a year or a month ends: rows that are far apart as numbers are one step
apart by the calendar. A plain counter gains nothing from such a reading, and so stays as it is.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.calendar_codes import CODES, YEARS, Code, Ruler
from repad._data.steps import Step, floor_to, infer_unit, parse_step
from repad._data.times import Ticks

# The distinct times that prove a code. The others are never proved: 200101 to 200104 may be
# quarters or the months to April, and 1912 followed by 2001 may be years.
_PROOF = {"yyyymmdd": 2, "yyyymm": 2, "yyyyddd": 3, "yyyyww": 4, "yyyyww (ISO)": 4, "yyyyq": 6}
_USUAL_STEPS = ("1 day", "1 week", "1 month", "1 quarter", "2 quarters")
_FOUR_DIGIT_CODES = [code for code in CODES.values() if not code.century]
_LAST_YEARS = range(96, 100)


class Reading(NamedTuple):
    """What the times come to in one code."""

    ruler: Ruler
    step: Step
    links: int
    """The transitions that it finds, or -1 if it has two rows of an agent within one step."""


class Verdict(NamedTuple):
    """What is known of integer times for which no step is stated."""

    reading: Reading | None = None
    """None if they count as plain numbers."""
    undecided: bool = False
    """Whether they fit a code, but end before it would differ from plain numbers."""


class _Evidence:
    """The distinct times, and the distinct pairs of an agent's successive times."""

    def __init__(self, values: Ticks, same_agent: NDArray[np.bool_]) -> None:
        self.distinct = np.sort(pd.unique(values))
        keys = (values[:-1] << 31 | values[1:])[same_agent]
        keys, self.counts = np.unique(keys, return_counts=True)
        self.pairs = np.column_stack([keys >> 31, keys & (2**31 - 1)]).ravel()

    def fitting(self, codes: list[Code], unit: str | None = None) -> list[Code]:
        """The codes in which every time is valid."""
        codes = [
            code for code in codes if Ruler(code, unit or code.unit).holds(self.distinct).all()
        ]
        # Within one year, these two-digit codes are more likely day counts, or yyyymm.
        rivals = ("yyddd", "yymmdd") if CODES["yyyymm"] in codes else ("yyddd",)
        return [code for code in codes if str(code) not in rivals or self.spans(code.scale)]

    def spans(self, scale: int) -> bool:
        return bool(self.distinct[0] // scale != self.distinct[-1] // scale)

    def wraps(self, scale: int) -> bool:
        """Whether two-digit years run from the end of one century into the next."""
        years = self.distinct // scale
        return bool(years[0] <= 4 and years[-1] in _LAST_YEARS and np.diff(years).max() > 50)

    def elapsed(self, ticks: Ticks) -> Ticks:
        return ticks[1::2] - ticks[::2]

    def links(self, elapsed: Ticks, size: int) -> int:
        return -1 if (elapsed < size).any() else int(self.counts[elapsed == size].sum())

    def read(self, code: Code, step: Step | None = None) -> Reading:
        """The reading in a code, with a stated step or else the smallest."""
        ruler = Ruler(code, self._unit(code) if step is None else step.unit)
        grain = ruler.grain(step or Step(ruler.unit, 1))
        elapsed = self.elapsed(floor_to(ruler.count(self.pairs), grain))
        if step is None:
            step = Step(ruler.unit, int(int(elapsed.min()) / ruler.ticks_a_unit))
        return Reading(ruler, step, self.links(elapsed, ruler.size(step)))

    def weigh(self, codes: list[Code]) -> tuple[Reading, int, int]:
        """The best reading, the transitions that it gains on plain numbers, and their step."""
        elapsed = self.elapsed(self.pairs)
        step, best = int(elapsed.min()), max(map(self.read, codes), key=attrgetter("links"))
        return best, best.links - self.links(elapsed, step), step

    def mostly_linked(self, reading: Reading) -> bool:
        return 2 * reading.links >= int(self.counts.sum())

    def aligned(self, reading: Reading) -> Reading:
        """With days counted from whichever end of the month they keep closer to."""
        ruler = reading.ruler
        if not ruler.code.names_days or ruler.unit != "month":
            return reading
        rulers, month = (ruler, replace(ruler, from_end=True)), int(ruler.ticks_a_unit)
        best = min(rulers, key=lambda one: np.ptp(one.count(self.distinct) % month))
        return reading._replace(ruler=best)

    def _unit(self, code: Code) -> str:
        if not code.names_days:
            return code.unit
        days = Ruler(code, "day").count(self.pairs).astype("datetime64[D]")
        is_pair = np.arange(len(days) - 1) % 2 == 0
        return infer_unit(pd.DatetimeIndex(days.astype("datetime64[us]")), is_pair)


def recognise(values: Ticks, same_agent: NDArray[np.bool_]) -> Verdict:
    """The code that times prove, if any. They are sorted by agent, then time."""
    if not (codes := _candidates(values, _FOUR_DIGIT_CODES)):
        return Verdict()
    seen = _Evidence(values, same_agent)
    codes = seen.fitting(codes)
    if any(not seen.spans(_run(code)) for code in codes):
        return Verdict(undecided=True)
    if not codes or not len(seen.pairs):
        return Verdict()
    best, gain, step = seen.weigh(codes)
    code = best.ruler.code
    if gain < 0 or len(seen.distinct) < _PROOF.get(str(code), np.inf):
        return Verdict()
    if gain == 0:
        proved = _is_telling(best, step)
    else:
        proved = code.part == "mmdd" or (seen.mostly_linked(best) and _is_short(best))
    return Verdict(seen.aligned(best) if proved else None)


def doubt_plain(values: Ticks, same_agent: NDArray[np.bool_], name: Hashable) -> str | None:
    """A warning, if times that count as plain numbers lose transitions that a code would find."""
    high = int(values.max())
    codes = [code for code in _candidates(values, CODES.values()) if high > code.scale]
    may_wrap = high in _LAST_YEARS and values.min() >= 0 and not (values == 50).any()
    if not codes and not may_wrap:
        return None
    seen = _Evidence(values, same_agent)
    codes = seen.fitting(codes)
    plain = f"If they are plain numbers, pass time_step={seen.elapsed(seen.pairs).min()}."
    if any(seen.wraps(scale) for scale in [1, *(code.scale for code in codes if code.century)]):
        return f"{_wrap_message(name)} {plain}"
    if not codes:
        return None
    best, gain, _ = seen.weigh(codes)
    if gain <= 0 or not seen.mostly_linked(best):
        return None
    return (
        f"The time column {name!r} may hold {best.ruler.code} codes, such as {high}. As plain "
        f"numbers they lose {gain:,} of {best.links:,} transitions. If they are such codes, pass "
        f'time_step="{best.step}". {plain}'
    )


def read_as_stated(
    values: Ticks, same_agent: NDArray[np.bool_], name: Hashable, time_step: Any
) -> Reading:
    """The code in which integer times take a step that is stated in calendar units."""
    low, high = int(values.min()), int(values.max())
    try:
        step = parse_step(time_step)
    except ValueError:
        raise ValueError(
            "time_step must be an integer of at least 1, or for calendar codes such as 200112 "
            f"a text such as 'month', not {time_step!r}."
        ) from None
    codes = [one for one in _candidates(values, CODES.values()) if Ruler(one, step.unit).size(step)]
    if step.unit == "month" and step.length % 12 == 0 and low in YEARS and high in YEARS:
        codes = []  # plain years
    if isinstance(time_step, str) and "iso" in time_step.lower():
        codes = [code for code in codes if code.part != "ww"]
    if codes:
        seen = _Evidence(values, same_agent)
        codes = seen.fitting(codes, step.unit)
    if not codes:
        raise ValueError(
            f"time_step={time_step!r} needs dates, or calendar codes that can take that step, "
            f"such as 200112 for months, but the time column {name!r} runs from {low} to {high} "
            "and fits no such code in every row. For plain numbers, time_step must be an "
            "integer. Otherwise correct the column, or convert it to dates."
        )
    best = max((seen.read(code, step) for code in codes), key=attrgetter("links"))
    if best.ruler.code.century and seen.wraps(best.ruler.code.scale):
        raise ValueError(_wrap_message(name))
    return seen.aligned(best)


def leaves_its_year(start: int, values: Ticks) -> bool:
    """Whether `values` go on from `start` in a code, past where it parts from plain numbers."""
    both = np.append(pd.unique(values), start)
    return any(
        np.ptp(both // _run(code)) > 0 and Ruler(code, code.unit).holds(both).all()
        for code in _candidates(both, _FOUR_DIGIT_CODES)
    )


def _candidates(values: Ticks, codes: Iterable[Code]) -> list[Code]:
    """The codes that pass a quick test, which nearly every plain counter fails."""
    sample = values[:32].tolist()
    if codes := [code for code in codes if code.may_hold(sample)]:
        sample = [int(values.min()), int(values.max())]
    return [code for code in codes if code.may_hold(sample)]


def _run(code: Code) -> int:
    """Codes count like plain numbers for as long as they agree above this power of ten."""
    return 100 if code.part == "mmdd" else code.scale


def _is_short(reading: Reading) -> bool:
    """Whether the step is less than a year. Longer ones fit sparse counters by chance."""
    return reading.ruler.code.names_days or reading.step.length < (
        12 if reading.step.unit == "month" else 364
    )


def _is_telling(reading: Reading, plain_step: int) -> bool:
    """Whether an odd number is a usual step by the calendar, as 89 is from 200112 to 200201."""
    code = reading.ruler.code
    return (
        str(code) in ("yyyymm", "yyyymmdd")
        and str(reading.step) in _USUAL_STEPS
        and plain_step != reading.step.length
    )


def _wrap_message(name: Hashable) -> str:
    return (
        f"The time column {name!r} seems to have two-digit years that run from the 1990s into "
        "the 2000s, so the later rows sort first. Write the years with four digits."
    )
