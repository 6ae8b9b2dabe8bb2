"""What a variable's law is a law of: under each action, either its step or its next level."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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

    There are several where an end of the grid may have cut a step short, and where a variable may
    have stayed or else have drawn the level that it had.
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
    for a in np.unique(action):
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


def read(grid: NDArray[Any], start: Indices, end: Indices, is_step: Mask) -> tuple[Outcomes, Seen]:
    """`is_step` says which moves are to be read as steps."""
    n = len(start)
    stepping = is_step if is_numeric(grid) else is_step & (start == end)
    levels, codes = np.unique(end[~stepping], return_inverse=True)
    steps, own = np.zeros(int(stepping.any())), np.zeros(n, dtype=np.intp)
    cut = np.zeros(n, dtype=np.int8)
    if is_numeric(grid) and stepping.any():
        pooled = np.zeros(np.count_nonzero(stepping), dtype=np.intp)
        motion = as_shift(grid, grid[start[stepping]], end[stepping], pooled, always=True)
        assert motion.steps is not None
        steps, own[stepping], cut[stepping] = motion.steps, motion.move, motion.cut
    own[~stepping] = len(steps) + codes

    first = np.where(cut < 0, 0, own)
    lengths = np.where(cut > 0, len(steps), own + 1) - first
    if not is_numeric(grid):
        lengths += stepping & np.isin(end, levels)
    move, outcome = np.arange(n).repeat(lengths), runs(first, lengths)
    is_plain = (cut == 0)[move] & (outcome == own[move])
    if not is_numeric(grid):
        outcome[~is_plain] = 1 + levels.searchsorted(end[move[~is_plain]])
    return Outcomes(steps, levels), Seen(move, outcome, is_plain)
