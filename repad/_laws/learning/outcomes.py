"""What a variable's law is a law of: under each action, either its step or its next level."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._laws.matrices import runs
from repad._laws.steps import as_shift, likelier_motion
from repad._sample.states import Floats, Indices, is_numeric

Mask = NDArray[np.bool_]
_MOST_DUMMIES = 6


class Outcomes(NamedTuple):
    """The steps, and then the levels. A variable that is no number can only step by 0."""

    steps: Floats
    levels: Indices
    """Positions on the grid."""

    @property
    def size(self) -> int:
        return len(self.steps) + len(self.levels)

    def features(self, grid: NDArray[Any]) -> Floats:
        """(outcomes, d): what a tilt can make more or less likely."""
        if is_numeric(grid):
            values = np.concatenate(
                [self.steps, grid[self.levels] - grid[0] * bool(len(self.steps))]
            )
            return ((values - values.mean()) / (values.std() or 1))[:, None]
        n_dummies = self.size - 1 if self.size <= _MOST_DUMMIES else len(self.steps)
        return np.eye(self.size, n_dummies)


class Seen(NamedTuple):
    """Each move with each outcome that it could have been, in the order of the moves.

    There are several where an end of the grid may have cut a step short, and where a step
    ends at a level to which the same action also jumps.
    """

    move: Indices
    outcome: Indices
    is_plain: Mask
    """Whether a first guess at the law should count it."""


def forms(
    grid: NDArray[Any],
    start: Indices,
    end: Indices,
    action: Indices,
    label: Indices,
    weight: Floats,
) -> Mask:
    """Whether each action's moves look like steps, rather than like new levels."""
    steps = np.zeros(action.max() + 1, dtype=bool)
    for a in np.flatnonzero(np.bincount(action)):
        own = action == a
        if not is_numeric(grid):
            stays = np.average(start[own] == end[own], weights=weight[own])
            steps[a] = stays == 1 or (
                len(grid) > _MOST_DUMMIES and stays > 0.3 and np.ptp(end[own]) > 0
            )
            continue
        lengths = grid[end[own]] - grid[start[own]]
        # Steps that span the whole grid depend on where they start. Only on a long grid is that
        # better than a table.
        if np.ptp(lengths) < np.ptp(grid) or len(grid) > 50:
            motion = likelier_motion(grid, start[own], end[own], label[own], weight[own])
            steps[a] = motion.steps is not None
    return steps


def resets(grid: NDArray[Any], start: Indices, end: Indices, weight: Floats) -> Mask:
    """The moves that go to a level where the others are steps, as a layoff ends tenure.

    Each move is one or the other, and the mixture of the two is fitted by EM.
    """
    step = as_shift(grid, grid[start], end, 0 * start).move
    pair = joint_codes(step, end)
    first, counts = representatives(pair), np.bincount(pair, weight)
    step, level, share = step[first], end[first], np.full(len(counts), 0.5)
    for _ in range(60):
        as_step = np.bincount(step, counts * share)[step]
        share = as_step / (as_step + np.bincount(level, counts * (1 - share))[level] + 1e-300)
    is_step = np.bincount(step, counts * share) > 0.5 * np.bincount(step, counts)
    # A level that is reached by one or two lengths of step is those steps.
    is_level = ~is_step[step] & (np.bincount(level, ~is_step[step])[level] > 2)
    return is_level[pair]


def read(
    grid: NDArray[Any], start: Indices, end: Indices, action: Indices, is_step: Mask
) -> tuple[Outcomes, Seen]:
    """`is_step` says which moves are to be read as steps."""
    n = len(start)
    stepping = is_step if is_numeric(grid) else is_step & (start == end)
    levels = np.flatnonzero(np.bincount(end[~stepping]))
    steps, own = np.zeros(int(stepping.any())), np.zeros(n, dtype=np.intp)
    cut = np.zeros(n, dtype=np.int8)
    if is_numeric(grid) and stepping.any():
        pooled = np.zeros(np.count_nonzero(stepping), dtype=np.intp)
        motion = as_shift(grid, grid[start[stepping]], end[stepping], pooled, always=True)
        assert motion.steps is not None
        steps, own[stepping], cut[stepping] = motion.steps, motion.move, motion.cut
    own[~stepping] = len(steps) + levels.searchsorted(end[~stepping])

    first = np.where(cut < 0, 0, own)
    lengths = np.where(cut > 0, len(steps), own + 1) - first
    arrival = action * len(grid) + end
    either = stepping & (np.bincount(arrival, ~stepping) > 0)[arrival]
    if not (cut.any() or either.any()):
        return Outcomes(steps, levels), Seen(np.arange(n), own, np.ones(n, dtype=bool))
    move, outcome = np.arange(n).repeat(lengths + either), runs(first, lengths + either)
    extra = (lengths + either).cumsum()[either] - 1
    outcome[extra] = len(steps) + levels.searchsorted(end[either])
    return Outcomes(steps, levels), Seen(move, outcome, (cut == 0)[move] & (outcome == own[move]))
