"""Signs that a law of motion which the user stated is not the one in the panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from repad._laws.increments import Increments
from repad._laws.matrices import Matrices
from repad._sample.counts import Moves
from repad._sample.states import Floats, StateSpace

_IMPOSSIBLE_SHARE = 0.05
_LEAST_MOVES, _CLEAR_RATIO = 10, 10


def contradictions(
    law: Any, actions: Sequence[Any], space: StateSpace, moves: Moves, matrices: Matrices
) -> list[str]:
    """A message for each, where `law` is Increments or a function."""
    found = []
    stated = callable(law) or (isinstance(law, Increments) and law.probabilities is not None)
    for a, (action, matrix) in enumerate(zip(actions, matrices, strict=True)):
        own = moves.where(moves.action == a)
        if matrix is None or own.weight.sum() < _LEAST_MOVES:
            continue
        if isinstance(law, Increments):
            grid = next(iter(space.levels.values())).astype(np.float64)
            start, end = (
                grid[state // space.n_partitions] for state in (own.origin, own.destination)
            )
            level, step = _spread(end, own.weight), _spread(end - start, own.weight)
            listed = action in (law.reset or {})
            if (level > _CLEAR_RATIO * step) if listed else (step > _CLEAR_RATIO * level):
                does, fix = ("shifts", "Remove it from") if listed else ("resets", "Add it to")
                found.append(f"In the panel, action {action!r} {does} x. {fix} Increments' reset.")
                continue
        if stated:
            impossible = np.asarray(matrix[own.origin, own.destination]).ravel() == 0
            if (share := np.average(impossible, weights=own.weight)) > _IMPOSSIBLE_SHARE:
                found.append(
                    f"The transitions give no chance to {share:.0%} of the panel's moves after "
                    f"action {action!r}. Check the units of x, and the order of the states."
                )
    return found


def _spread(values: Floats, weight: Floats) -> float:
    """The variance, with a floor that rounding error stays under."""
    mean = weight @ values / weight.sum()
    return float(weight @ (values - mean) ** 2 / weight.sum()) + 1e-12
