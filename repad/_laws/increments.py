"""Rust's law: one variable moves by a random step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_finite, check_number, suggest
from repad._laws.censoring import completed_weights
from repad._laws.matrices import Entries, Matrices, arrive, check_entries
from repad._laws.steps import as_shift, likelier_motion
from repad._pickles import Versioned
from repad._sample.changes import Moves
from repad._sample.counts import table_of
from repad._sample.states import Floats, StateSpace, check_cells, is_numeric
from repad._solver.checks import ROW_SUM_TOLERANCE


@dataclass(frozen=True)
class Increments(Versioned):
    """Rust's law: the one x variable moves by a random step, and the ends of its grid absorb.

    The partition moves independently of the step, by its frequencies under each action. As the
    law of one variable among several, it says nothing of the partition, and under a horizon the
    grid grows as far as the steps can go.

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


@dataclass(frozen=True, eq=False)
class FittedIncrements:
    """Increments with its probabilities known, for K partitions and A actions."""

    reset: dict[Any, float]
    steps: Floats
    step_law: Floats
    """(K, steps)."""
    label_law: Floats
    """(A, K, K): the chance of the next partition."""

    @classmethod
    def of(
        cls, law: Increments, space: StateSpace, moves: Moves, actions: Sequence[Any]
    ) -> "FittedIncrements":
        """Estimate what `law` leaves open, taking its reset levels to be those of the panel."""
        reset, k = dict(law.reset or {}), space.n_partitions
        starts = _starts(reset, _grid(space), actions)
        steps = _stated(law, k) or _estimated(_grid(space), starts, moves, k)
        return cls(reset, *steps, _label_law(moves, len(actions), k))

    @classmethod
    def of_shifts(
        cls, law: Increments, space: StateSpace, moves: Moves, actions: Sequence[Any]
    ) -> "FittedIncrements":
        """The same where the reset levels need not be the panel's, so resets tell no step."""
        grid, k = _grid(space), space.n_partitions
        shifts = np.zeros(len(actions), dtype=bool)
        for a in np.unique(moves.action):
            own = moves.where(moves.action == a)
            x, label = np.divmod(own.origin, k)
            motion = likelier_motion(grid, x, own.destination // k, label, own.weight)
            shifts[a] = motion.steps is not None
        starts = _starts({}, grid, actions)
        steps = _stated(law, k) or _estimated(grid, starts, moves.where(shifts[moves.action]), k)
        return cls(dict(law.reset or {}), *steps, _label_law(moves, len(actions), k))

    def changed(self, law: Increments) -> "FittedIncrements":
        """With what `law` states in place of what was fitted."""
        steps, step_law = _stated(law, len(self.step_law)) or (self.steps, self.step_law)
        return replace(self, reset=dict(law.reset or {}), steps=steps, step_law=step_law)

    def matrices(
        self, space: StateSpace, actions: Sequence[Any], ongoing: Sequence[int]
    ) -> Matrices:
        grid, k = _grid(space), space.n_partitions
        starts = _starts(self.reset, grid, actions)
        labels, steps = np.nonzero(self.step_law)
        matrices: Matrices = [None] * len(actions)
        for a in ongoing:
            check_entries(len(grid) * int((self.label_law[a] > 0).sum(axis=1)[labels].sum()))
            pair, new_label = np.nonzero((self.label_law[a] > 0)[labels])
            label, step = labels[pair], steps[pair]
            probability = self.step_law[label, step] * self.label_law[a, label, new_label]
            x, entry = np.divmod(np.arange(len(grid) * len(label)), len(label))
            entries = Entries(x * k + label[entry], new_label[entry], probability[entry])
            entries, _ = arrive(entries, grid, starts[a, x] + self.steps[step[entry]], k)
            matrices[a] = entries.matrix(space.n_states)
        return matrices


def _grid(space: StateSpace) -> Floats:
    if len(space.levels) != 1 or not is_numeric(grid := next(iter(space.levels.values()))):
        raise ValueError(
            f"Increments needs one numeric x, but the panel has x = {list(space.levels)}. "
            "Use Frequencies, or a function of the states."
        )
    return grid


def _starts(reset: Mapping[Any, float], grid: Floats, actions: Sequence[Any]) -> Floats:
    """Where the step starts, by action and x."""
    starts = np.tile(grid.astype(np.float64), (len(actions), 1))
    for action, level in reset.items():
        if action not in actions:
            raise ValueError(f"reset names the action {action!r}. {suggest(action, actions)}")
        starts[actions.index(action)] = level
    return starts


def _stated(law: Increments, k: int) -> tuple[Floats, Floats] | None:
    if law.probabilities is None:
        return None
    steps, probabilities = np.array([*law.probabilities.items()], dtype=np.float64).T
    return steps, np.tile(probabilities, (k, 1))


def _estimated(grid: Floats, starts: Floats, moves: Moves, k: int) -> tuple[Floats, Floats]:
    """The steps, and their probabilities in each partition, by the censored likelihood."""
    if not len(moves.weight):
        raise ValueError(
            "The panel has no transitions to estimate steps from. Give Increments their "
            "probabilities."
        )
    x, label = np.divmod(moves.origin, k)
    motion = as_shift(grid, starts[moves.action, x], moves.destination // k, label, always=True)
    assert motion.steps is not None
    weight = completed_weights(label, [motion], moves.weight)
    counts = table_of(label * len(motion.steps) + motion.move, (k, len(motion.steps)), weight)
    return motion.steps, _first_seen(counts, counts.sum(axis=0))


def _label_law(moves: Moves, n_actions: int, k: int) -> Floats:
    """P(partition' | partition) under each action, or where that is unseen under any."""
    check_cells(n_actions * k * k, "Actions x partitions x partitions", "Use fewer partitions.")
    cells = (moves.action * k + moves.origin % k) * k + moves.destination % k
    counts = table_of(cells, (n_actions, k, k), moves.weight)
    return _first_seen(counts, counts.sum(axis=0), np.eye(k))


def _first_seen(counts: Floats, *fallbacks: Floats) -> Floats:
    """The frequencies in each row of `counts`, or of the first fallback if the row is empty."""
    for fallback in fallbacks:
        counts = np.where(counts.any(axis=-1, keepdims=True), counts, fallback)
    return counts / counts.sum(axis=-1, keepdims=True)
