"""Laws of motion for (x, partition): a sparse matrix for each action."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_number, suggest
from repad._data.coded import joint_codes, representatives
from repad._model.sample import Moves, tally
from repad._model.states import Floats, Indices, StateSpace, is_numeric
from repad._model.steps import STAY, as_shift, land, likelier_motion
from repad._solver.checks import ROW_SUM_TOLERANCE

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_ENTRIES = 50_000_000


class Entries(NamedTuple):
    """Entries of a transition matrix. Those that share a cell add up."""

    origin: Indices
    destination: Indices
    probability: Floats

    def matrix(self, n_states: int) -> csr_array:
        from scipy.sparse import csr_array

        order = self.origin.argsort(kind="stable")
        ends = np.bincount(self.origin + 1, minlength=n_states + 1).cumsum(dtype=np.int32)
        parts = (self.probability[order], self.destination[order].astype(np.int32), ends)
        matrix = csr_array(parts, shape=(n_states, n_states))
        matrix.sum_duplicates()
        return matrix


@dataclass(frozen=True)
class Frequencies:
    """Transitions as they occur in the panel. This is a Model's default.

    A state and action that were seen keep their own frequencies. An unseen one borrows the moves
    of all states with the same partition and action: the step x' - x of a variable that the action
    shifts, or the level x' of one that it resets. Likelihood decides which.
    """

    __module__ = "repad"

    def _matrices(
        self, space: StateSpace, moves: Moves, actions: Sequence[Any], ongoing: Sequence[int]
    ) -> dict[int, csr_array]:
        return {a: _frequencies(space, moves.where(moves.action == a)) for a in ongoing}


@dataclass(frozen=True)
class Increments:
    """Rust's law: the one x variable moves by a random step, and the ends of its grid absorb.

    The partition moves independently of the step, by its frequencies under each action.

    Parameters
    ----------
    reset
        ``{action: level}``: after this action the step starts from `level`.
    probabilities
        ``{step: probability}``. By default, steps are estimated for each partition, pooled over
        the actions.
    """

    __module__ = "repad"

    reset: Mapping[Any, float] | None = None
    probabilities: Mapping[float, float] | None = None

    def __post_init__(self) -> None:
        for name, form in (("reset", "{action: level}"), ("probabilities", "{step: probability}")):
            given = getattr(self, name)
            if given is not None and not isinstance(given, Mapping | pd.Series):
                raise TypeError(f"{name} must be a dict, {form}, not {given!r}.")
            object.__setattr__(self, name, None if given is None else dict(given))
        for number in (*(self.reset or {}).values(), *(self.probabilities or {})):
            check_finite("A reset level or a step", number)
        if self.probabilities is not None:
            total = sum(
                check_number(f"The probability of step {step}", probability, 0)
                for step, probability in self.probabilities.items()
            )
            if abs(total - 1) > ROW_SUM_TOLERANCE:
                raise ValueError(
                    f"The step probabilities sum to {total:.12g}, not 1. Divide each by the sum."
                )

    def _matrices(
        self, space: StateSpace, moves: Moves, actions: Sequence[Any], ongoing: Sequence[int]
    ) -> dict[int, csr_array]:
        if len(space.levels) != 1 or not is_numeric(grid := next(iter(space.levels.values()))):
            raise ValueError(
                f"Increments needs one numeric x, but the panel has x = {list(space.levels)}. "
                "Use Frequencies, or a function of the states."
            )
        starts = np.tile(grid.astype(np.float64), (len(actions), 1))
        for action, level in (self.reset or {}).items():
            if action not in actions:
                raise ValueError(f"reset names the action {action!r}. {suggest(action, actions)}")
            starts[actions.index(action)] = level
        k = space.n_partitions
        steps, step_law = self._steps(grid, starts, moves, k)
        matrices = {}
        for a in ongoing:
            label_law = _label_law(moves, a, k)
            _check_size(len(grid) * int((step_law > 0).sum(axis=1) @ (label_law > 0).sum(axis=1)))
            label, step, new_label = np.nonzero(step_law[:, :, None] * label_law[:, None, :])
            probability = step_law[label, step] * label_law[label, new_label]
            x, entry = np.divmod(np.arange(len(grid) * len(label)), len(label))
            entries = Entries(x * k + label[entry], new_label[entry], probability[entry])
            entries, _ = _arrive(entries, grid, starts[a, x] + steps[step[entry]], k)
            matrices[a] = entries.matrix(space.n_states)
        return matrices

    def _steps(self, grid: Floats, starts: Floats, moves: Moves, k: int) -> tuple[Floats, Floats]:
        """The steps, and their probabilities in each partition."""
        if self.probabilities is not None:
            steps, law = np.array([*self.probabilities.items()], dtype=np.float64).T
            return steps, np.tile(law, (k, 1))
        if not len(moves.weight):
            raise ValueError(
                "The panel has no transitions to estimate steps from. Give Increments their "
                "probabilities."
            )
        x, label = np.divmod(moves.origin, k)
        move, lengths, cut = as_shift(grid, starts[moves.action, x], moves.destination // k, label)
        assert lengths is not None
        weight = moves.weight if cut.all() else moves.weight * ~cut
        counts = tally(label * len(lengths) + move, (k, len(lengths)), weight)
        return lengths, _first_seen(counts, counts.sum(axis=0))


Transitions = Frequencies | Increments | Callable[[pd.DataFrame], Any]


def _label_law(moves: Moves, action: int, k: int) -> Floats:
    """P(partition' | partition) under an action, or where that is unseen under any."""
    cells = moves.origin % k * k + moves.destination % k
    own = tally(cells, (k, k), moves.weight * (moves.action == action))
    return _first_seen(own, tally(cells, (k, k), moves.weight), np.eye(k))


def _first_seen(counts: Floats, *fallbacks: Floats) -> Floats:
    """The frequencies in each row of `counts`, or of the first fallback if the row is empty."""
    for fallback in fallbacks:
        counts = np.where(counts.any(axis=1, keepdims=True), counts, fallback)
    return counts / counts.sum(axis=1, keepdims=True)


def _frequencies(space: StateSpace, moves: Moves) -> csr_array:
    n_states = space.n_states
    if not len(moves.weight):
        return Entries(np.arange(n_states), np.arange(n_states), np.ones(n_states)).matrix(n_states)
    totals = tally(moves.origin, (n_states,), moves.weight)
    own = Entries(moves.origin, moves.destination, moves.weight / totals[moves.origin])
    borrowed = _borrow(space, moves, np.flatnonzero(totals == 0))
    return Entries._make(map(np.concatenate, zip(own, borrowed, strict=True))).matrix(n_states)


def _borrow(space: StateSpace, moves: Moves, unseen: Indices) -> Entries:
    """Rows for the `unseen` states, from one action's moves pooled over x."""
    k, grids = space.n_partitions, list(space.levels.values())
    *starts, label = np.unravel_index(moves.origin, space.shape)
    *ends, new_label = np.unravel_index(moves.destination, space.shape)
    motions = [
        likelier_motion(grid, start, end, label, moves.weight)
        for grid, start, end in zip(grids, starts, ends, strict=True)
    ]
    whole = np.ones(len(label), dtype=bool)
    for motion in motions:
        whole &= ~motion.cut
    counted = np.flatnonzero(whole | ~whole.any())

    # Pool k holds the moves of all partitions. It does not take an agent out of its partition
    # if this action never did.
    keeps_label = (label == new_label).all()
    move = np.tile(counted, 2)
    pool = np.concatenate([label[counted], np.full(len(counted), k)])
    target = np.zeros_like(move) if keeps_label else new_label[move]
    kind = joint_codes(pool, target, *(motion.move[move] - STAY for motion in motions))
    weight = np.bincount(kind, moves.weight[move])
    move, pool, target = (values[representatives(kind)] for values in (move, pool, target))
    probability = weight / np.bincount(pool, weight)[pool]

    sizes = np.bincount(pool, minlength=k + 1)
    lender = np.where(sizes[unseen % k] > 0, unseen % k, k)
    lengths = sizes[lender]
    _check_size(int(lengths.sum()))
    first = np.cumsum(sizes) - sizes
    lent = np.arange(lengths.sum()) + np.repeat(
        first[lender] - (np.cumsum(lengths) - lengths), lengths
    )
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
            entries, source = _arrive(entries, grid, grid[start] + motion.steps[code], stride)
            move = move[source]
    return entries


def _arrive(entries: Entries, grid: Floats, values: Floats, stride: int) -> tuple[Entries, Indices]:
    """Put one variable of each destination at `values`. Also says where each entry came from."""
    below, share = land(grid, values)
    between = np.flatnonzero(share)
    source = np.concatenate([np.arange(len(below)), between])
    end = np.concatenate([below, below[between] + 1])
    part = np.concatenate([1 - share, share[between]])
    origin, destination, probability = (field[source] for field in entries)
    return Entries(origin, destination + stride * end, probability * part), source


def _check_size(n_entries: int) -> None:
    if n_entries > MAX_ENTRIES:
        raise ValueError(
            f"x moves in so many ways that a transition matrix needs {n_entries:,} entries, past "
            f"the limit of {MAX_ENTRIES:,}. Bin x more coarsely."
        )
