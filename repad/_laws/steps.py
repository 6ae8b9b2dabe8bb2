"""How one x variable moves: by a step from where it was, or to a level wherever it was."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._sample.counts import table_of
from repad._sample.states import Floats, Indices, is_numeric

STAY = -1
"""The move of a variable that is not a number, when it keeps its value."""


class Motion(NamedTuple):
    """The moves of one variable in a set of transitions."""

    move: Indices
    """Each transition's position in `steps`, or else the level that it reaches, or STAY."""
    steps: Floats | None
    cut: NDArray[np.int8]
    """1 if the top of the grid may have cut the step short, -1 if the bottom may, and else 0."""


class Rise(NamedTuple):
    """The steps of a variable that can outgrow its grid, where they are longest."""

    longest: float
    mean: float
    spread: float

    def within(self, n_steps: Indices) -> Floats:
        """How far so many steps go, but for a chance of about one in a billion."""
        likely = self.mean * n_steps + 6 * self.spread * np.sqrt(n_steps) + self.longest
        return np.minimum(self.longest * n_steps, likely)


def open_rise(
    grid: Floats, steps: Floats, chances: Floats, context: Indices, start: Floats, weight: Floats
) -> Rise | None:
    """None if the steps do not go up, or if the moves show that the top of the grid is a cap.

    `chances` has a row for each `context`. No move passes the top, which is the greatest value
    seen. Where that would be a rare chance without a cap, there is one.
    """
    if not len(steps) or steps.max() <= 0:
        return None
    past = np.hstack([chances[:, ::-1].cumsum(axis=1)[:, ::-1], np.zeros((len(chances), 1))])
    passing = past[context, steps.searchsorted(grid[-1] - start + _resolution(grid), "right")]
    if (passing > 1 - 1e-9).any() or weight @ np.log1p(-passing) < -7:
        return None
    mean, square = chances @ steps, chances @ steps**2
    longest = steps[chances.any(axis=0)].max()
    return Rise(longest, max(mean.max(), 0), np.sqrt(max((square - mean**2).max(), 0)))


def as_shift(
    grid: NDArray[Any], start: Floats, end: Indices, label: Indices, always: bool = False
) -> Motion:
    """Read transitions as steps from the values `start` to the positions `end` of `grid`.

    Where steps span the whole grid, as for a dummy, arriving at an end is no sign of a cap. So
    there no step counts as cut, unless the ends `always` absorb.
    """
    length = grid[end] - start
    _, first, move = np.unique(
        np.rint(length / _resolution(grid)), return_index=True, return_inverse=True
    )
    steps = length[first].astype(np.float64)
    cut = np.zeros(len(move), dtype=np.int8)
    if len(steps) > 1 and (always or steps[-1] - steps[0] < grid[-1] - grid[0]):
        taken = table_of(label * len(steps) + move, (label.max() + 1, len(steps))) > 0
        shortest, longest = taken.argmax(axis=1), len(steps) - 1 - taken[:, ::-1].argmax(axis=1)
        cut[(end == len(grid) - 1) & (move < longest[label])] = 1
        cut[(end == 0) & (move > shortest[label])] = -1
    return Motion(move, steps, cut)


def likelier_motion(
    grid: NDArray[Any], start: Indices, end: Indices, label: Indices, weight: Floats
) -> Motion:
    """Read transitions as shifts or as resets, whichever fits better within the partitions."""
    reset = Motion(end, None, np.zeros(len(end), dtype=np.int8))
    if is_numeric(grid):
        shift = as_shift(grid, grid[start], end, label)
    else:
        shift = reset._replace(move=np.where(start == end, STAY, end))
    if (start == end).all():
        return shift
    gain = _log_likelihood(shift, label, weight) - _log_likelihood(reset, label, weight)
    return shift if gain > 1e-9 else reset


def _resolution(grid: NDArray[Any]) -> float:
    """Steps closer than this differ by rounding only, even on a grid that was float32."""
    return float(np.diff(grid).min()) / 1024 if len(grid) > 1 else 1.0


def _log_likelihood(motion: Motion, label: Indices, weight: Floats) -> float:
    move = motion.move - motion.move.min()
    shape = (label.max() + 1, move.max() + 1)
    counts = table_of(label * shape[1] + move, shape, weight * (motion.cut == 0))
    seen = counts[label, move]
    if motion.cut.any():
        # A step that was cut short could have been any longer one.
        upward = counts[:, ::-1].cumsum(axis=1)[:, ::-1][label, move]
        downward = counts.cumsum(axis=1)[label, move]
        seen = np.choose(motion.cut + 1, [downward, seen, upward])
    if not seen.all():
        return -np.inf
    return float(weight @ np.log(seen / counts.sum(axis=1)[label]))
