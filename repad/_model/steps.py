"""How one x variable moves: by a step from where it was, or to a level wherever it was."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._model.sample import tally
from repad._model.states import Floats, Indices, is_numeric

STAY = -1
"""The move of a variable that is not a number, when it keeps its value."""


class Motion(NamedTuple):
    """The moves of one variable in a set of transitions."""

    move: Indices
    """Each transition's position in `steps`, or else the level that it reaches, or STAY."""
    steps: Floats | None
    cut: NDArray[np.bool_]
    """Whether a cap cut the step short, so that it does not count."""


def as_shift(grid: NDArray[Any], start: Floats, end: Indices, label: Indices) -> Motion:
    """Read transitions as steps from the values `start` to the positions `end` of `grid`."""
    length = grid[end] - start
    _, first, move = np.unique(
        np.rint(length / _resolution(grid)), return_index=True, return_inverse=True
    )
    steps = length[first].astype(np.float64)
    cut = np.zeros(len(move), dtype=bool)
    # Where steps span the whole grid, as for a dummy, arriving at an end is no sign of a cap.
    if len(steps) > 1 and steps[-1] - steps[0] < grid[-1] - grid[0]:
        taken = tally(label * len(steps) + move, (label.max() + 1, len(steps))) > 0
        shortest, longest = taken.argmax(axis=1), len(steps) - 1 - taken[:, ::-1].argmax(axis=1)
        cut = (end == len(grid) - 1) & (move < longest[label])
        cut |= (end == 0) & (move > shortest[label])
    return Motion(move, steps, cut)


def likelier_motion(
    grid: NDArray[Any], start: Indices, end: Indices, label: Indices, weight: Floats
) -> Motion:
    """Read transitions as shifts or as resets, whichever fits better within the partitions."""
    reset = Motion(end, None, np.zeros(len(end), dtype=bool))
    if is_numeric(grid):
        shift = as_shift(grid, grid[start], end, label)
    else:
        shift = reset._replace(move=np.where(start == end, STAY, end))
    if (start == end).all():
        return shift
    gain = _log_likelihood(shift, end, label, weight) - _log_likelihood(reset, end, label, weight)
    return shift if gain > 1e-9 else reset


def land(grid: NDArray[Any], values: Floats) -> tuple[Indices, Floats]:
    """The grid point at or below each value, and the share that goes to the next point instead.

    A value between two points is split so that it keeps its mean. The ends absorb.
    """
    position = np.interp(values, grid, np.arange(len(grid)))
    below = np.floor(position + 1e-9)
    share = position - below
    return below.astype(np.intp), np.where(share > 1e-9, share, 0.0)


def _resolution(grid: NDArray[Any]) -> float:
    """Steps closer than this differ by rounding only, even on a grid that was float32."""
    return float(np.diff(grid).min()) / 1024 if len(grid) > 1 else 1.0


def _log_likelihood(motion: Motion, end: Indices, label: Indices, weight: Floats) -> float:
    move = motion.move - motion.move.min()
    shape = (label.max() + 1, move.max() + 1)
    counts = tally(label * shape[1] + move, shape, weight * ~motion.cut)
    seen = counts[label, move]
    if motion.cut.any():
        # A step that was cut short could have been any longer one.
        upward = counts[:, ::-1].cumsum(axis=1)[:, ::-1][label, move]
        downward = counts.cumsum(axis=1)[label, move]
        seen = np.where(motion.cut, np.where(end == 0, downward, upward), seen)
    if not seen.all():
        return -np.inf
    return float(weight @ np.log(seen / counts.sum(axis=1)[label]))
