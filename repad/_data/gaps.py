"""Gaps that point to a wrong time step, told apart from those that any panel has."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.clock import Clock, measure
from repad._data.recognition import doubt_plain
from repad._data.steps import floor_to
from repad._data.times import Ticks

_LARGE_SHARE, _LARGE_COUNT = 1 / 3, 20
_NEARLY_ALL = 0.9
_FALSE_ALARMS = 1e-4  # at most this share of panels with random gaps seem to have regular ones
_CALENDAR_STEPS = ("business day", "month", "quarter", "year", "2 years")


@dataclass(frozen=True)
class Spacing:
    """The times of rows that are sorted by agent, then time, with the step that was inferred."""

    times: pd.Series
    """The column, in the caller's order."""
    order: NDArray[np.intp]
    instants: Ticks
    same_agent: NDArray[np.bool_]
    linked: NDArray[np.bool_]
    period: Ticks
    clock: Clock

    def problem(self) -> str | None:
        """A warning, if the gaps are too many or too regular to be chance."""
        n_pairs = int(np.count_nonzero(self.same_agent))
        n_gaps = n_pairs - int(np.count_nonzero(self.linked))
        if not n_gaps:
            return None
        clock = self.clock
        is_plain = clock.origin is not None and clock.code is None
        if is_plain and (doubt := doubt_plain(self.instants, self.same_agent, self.times.name)):
            return doubt
        gaps = np.flatnonzero(self.same_agent ^ self.linked)
        if 2 * n_gaps > n_pairs or n_gaps >= max(_LARGE_SHARE * n_pairs, _LARGE_COUNT):
            where = ""
        elif self._skips_weekends(gaps):
            where = " They include the weekends."
        elif (row := self._regular_gap(gaps, n_pairs)) is not None:
            time = self.times.iloc[self.order[row]]
            where = f" They fall at set times, such as after {self.times.name}={time}."
        else:
            return None
        if better := self._better_step(n_pairs - n_gaps):
            fix = f'Pass time_step="{better}" if that is the step of this panel.'
        else:
            fix = (
                "If those rows do follow each other, number the periods 0, 1, 2 and so on, or "
                "pass the right time_step."
            ) + " If the times stand for dates, save them as dates." * is_plain
        stated = str(clock.step).split(" x ")[0]
        return (
            f"{n_gaps:,} of {n_pairs:,} pairs of an agent's successive rows are not one step "
            f"({clock.step}) apart, so they make no transition.{where} {fix} If the gaps are "
            f"real, pass time_step={stated if stated.isdecimal() else repr(stated)}."
        )

    def _skips_weekends(self, gaps: NDArray[np.intp]) -> bool:
        if self.clock.undecided and len(gaps) > 1:  # days of one month, as yyyymmdd
            return self._better_step(int(self.linked.sum())) == "business day"
        if self.clock.step != "1 day":
            return False
        weekday = (self.period[gaps] + self.clock.first + 3) % 7
        over_a_weekend = (weekday == 4) & (self.period[gaps + 1] - self.period[gaps] == 3)
        if np.count_nonzero(over_a_weekend) < 2:
            return False
        return bool(((self.period + self.clock.first + 3) % 7 < 5).all())

    def _regular_gap(self, gaps: NDArray[np.intp], n_pairs: int) -> int | None:
        """A row at a time, or at a point of a cycle, that nearly always has a gap after it."""
        index, periods = self.period, None
        if index.max() > 4 * len(index):
            index, periods = pd.factorize(index, sort=True)
        ends = np.append(np.flatnonzero(~self.same_agent), len(index) - 1)
        pairs = np.bincount(index)
        pairs -= np.bincount(index[ends], minlength=len(pairs))
        broken = np.bincount(index[gaps], minlength=len(pairs))
        share = len(gaps) / n_pairs
        found = _too_often(broken, pairs, share)

        periods = np.arange(len(pairs)) if periods is None else periods
        suspects = periods[(broken > 0) & (broken >= _NEARLY_ALL * pairs)]
        if not found.any() and len(suspects) > 2:
            cycles, counts = np.unique(np.diff(suspects), return_counts=True)
            point = np.unique(periods % cycles[counts.argmax()], return_inverse=True)[1]
            found = _too_often(np.bincount(point, broken), np.bincount(point, pairs), share)[point]
        rows = gaps[found[index[gaps]]]
        return int(rows[0]) if len(rows) else None

    def _better_step(self, n_links: int) -> str | None:
        """The calendar step that makes the most transitions, if it closes most of the gaps."""
        best, to_beat = None, (n_links + int(np.count_nonzero(self.same_agent))) / 2
        for step in _CALENDAR_STEPS:
            try:
                ticks, size, clock = measure(
                    self.times, self.instants, self.order, self.same_agent, step
                )
            except ValueError:  # these times cannot take that step
                continue
            elapsed = np.diff(floor_to(ticks, clock.grain))[self.same_agent]
            if elapsed.min() >= size and (links := int((elapsed == size).sum())) > to_beat:
                best, to_beat = step, links
        return best


def _too_often(
    broken: NDArray[np.number], pairs: NDArray[np.number], share: float
) -> NDArray[np.bool_]:
    """Where nearly all pairs are gaps, and Chernoff's bound rules out that this is chance."""
    found = (broken >= 3) & (broken >= _NEARLY_ALL * pairs)
    if found.any():
        hits, n = broken[found], pairs[found]
        surprise = hits * np.log(hits / (n * share))
        surprise += (n - hits) * np.log(np.maximum(n - hits, 1) / (n * (1 - share)))
        found[found] = surprise > math.log(np.count_nonzero(pairs) / _FALSE_ALARMS)
    return found
