"""A search without the scores, where parameters are many and each one's score costs a solve.

The gradient costs one solve in all. Far from the maximum each step takes a rough information
matrix, and nearby BFGS refines the last. Newton's method then has only to confirm the end.
"""

import numpy as np

from repad._errors import ConvergenceError
from repad._likelihood.objectives import FullLikelihood, Point
from repad._sample.states import Floats

_FAR, _SETTLED = 50.0, 2e-13
"""On the decrement."""
_MOST_EVALUATIONS = 60


def coast(
    objective: FullLikelihood, point: Point, bounds: tuple[Floats, Floats]
) -> tuple[Point, int]:
    """A point that is no worse, and the evaluations that it took. It stops short of any bound."""
    lower, upper = bounds
    free = (lower < point.params) & (point.params < upper)
    gradient, length, rise = objective.gradient(point), 1.0, np.inf
    for evaluations in range(_MOST_EVALUATIONS):
        if rise > _FAR and length == 1:
            inverse = _inverse(objective.rough_information(point, free), free)
        step = length * inverse @ gradient
        params, rise = point.params + step, float(step @ gradient)
        if rise < _SETTLED or (params < lower).any() or (params > upper).any():
            return point, evaluations
        try:
            trial = objective.evaluate(params)
        except (ConvergenceError, ValueError):
            return point, evaluations + 1
        gain = trial.value - point.value
        if gain < 0.01 * rise - 1e-12 * (1 - point.value):
            length *= np.clip(0.5 * rise / (rise - gain), 0.1, 0.6)
            continue
        after = objective.gradient(trial)
        change, point, gradient, length = gradient - after, trial, after, 1.0
        if (bend := step @ change) > 1e-6 * rise:
            turn = np.eye(len(step)) - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend
    return point, _MOST_EVALUATIONS


def _inverse(information: Floats, free: np.ndarray) -> Floats:
    """Among the `free` parameters, and but for flat directions."""
    size = information.diagonal()
    scale = (free & (size > 1e-20)) / np.sqrt(np.maximum(size, 1e-20))
    scales = np.outer(scale, scale)
    return np.linalg.pinv(information * scales, 1e-9, hermitian=True) * scales
