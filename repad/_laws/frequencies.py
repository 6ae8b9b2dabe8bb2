"""Transitions as they occur in the panel, with the rows that never occur filled in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from repad._data.coded import joint_codes, representatives
from repad._laws.censoring import completed_weights
from repad._laws.matrices import Entries, Matrices, arrive, check_entries, runs
from repad._laws.steps import STAY, likelier_motion
from repad._pickles import Versioned
from repad._sample.changes import Moves
from repad._sample.counts import table_of
from repad._sample.states import Indices, StateSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Frequencies(Versioned):
    """Transitions as they occur in the panel.

    A state and action that were seen keep their own frequencies. An unseen one borrows the moves
    of all states with the same partition and action: the step x' - x of a variable that the action
    shifts, or the level x' of one that it resets. Likelihood decides which.

    As the law of some variables, it goes by their own values, the partition and the action.
    """

    __module__ = "repad"


def frequency_matrices(
    space: StateSpace, moves: Moves, n_actions: int, ongoing: Sequence[int]
) -> Matrices:
    return [
        _matrix(space, moves.where(moves.action == a)) if a in ongoing else None
        for a in range(n_actions)
    ]


def _matrix(space: StateSpace, moves: Moves) -> csr_array:
    n_states = space.n_states
    if not len(moves.weight):
        return Entries(np.arange(n_states), np.arange(n_states), np.ones(n_states)).matrix(n_states)
    totals = table_of(moves.origin, (n_states,), moves.weight)
    entries = Entries(moves.origin, moves.destination, moves.weight / totals[moves.origin])
    if not totals.all():
        borrowed = _borrow(space, moves, np.flatnonzero(totals == 0))
        entries = Entries._make(map(np.concatenate, zip(entries, borrowed, strict=True)))
    return entries.matrix(n_states)


def _borrow(space: StateSpace, moves: Moves, unseen: Indices) -> Entries:
    """Rows for the `unseen` states, from one action's moves pooled over x."""
    k, grids = space.n_partitions, list(space.levels.values())
    *starts, label = np.unravel_index(moves.origin, space.shape)
    *ends, new_label = np.unravel_index(moves.destination, space.shape)
    motions = [
        likelier_motion(grid, start, end, label, moves.weight)
        for grid, start, end in zip(grids, starts, ends, strict=True)
    ]
    completed = completed_weights(label, motions, moves.weight, new_label)
    counted = np.flatnonzero(completed)

    # Pool k holds the moves of all partitions. It does not take an agent out of its partition
    # if this action never did.
    keeps_label = (label == new_label).all()
    move = np.tile(counted, 2)
    pool = np.concatenate([label[counted], np.full(len(counted), k)])
    target = np.zeros_like(move) if keeps_label else new_label[move]
    kind = joint_codes(pool, target, *(motion.move[move] - STAY for motion in motions))
    weight = np.bincount(kind, completed[move])
    move, pool, target = (values[representatives(kind)] for values in (move, pool, target))
    probability = weight / np.bincount(pool, weight)[pool]

    sizes = np.bincount(pool, minlength=k + 1)
    lender = np.where(sizes[unseen % k] > 0, unseen % k, k)
    lengths = sizes[lender]
    check_entries(int(lengths.sum()))
    lent = runs((np.cumsum(sizes) - sizes)[lender], lengths)
    origin = np.repeat(unseen, lengths)
    entries = Entries(origin, origin % k if keeps_label else target[lent], probability[lent])

    move, stride = move[lent], space.n_states
    for grid, motion in zip(grids, motions, strict=True):
        stride //= len(grid)
        start, code = entries.origin // stride % len(grid), motion.move[move]
        if motion.steps is None:
            end = np.where(code == STAY, start, code)
            entries = entries._replace(destination=entries.destination + stride * end)
        else:
            entries, source = arrive(entries, grid, grid[start] + motion.steps[code], stride)
            move = move[source]
    return entries
