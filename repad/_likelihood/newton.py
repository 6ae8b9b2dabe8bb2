"""Newton's method for a likelihood of choices. No rule here depends on the parameters' units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._errors import ConvergenceError
from repad._likelihood.coasting import coast
from repad._likelihood.moments import as_rows, typical
from repad._likelihood.objectives import FullLikelihood, Objective, Point, Slope
from repad._sample.states import Floats

MAX_ITERATIONS = 200
TOLERANCE = 1e-12
"""On the Newton decrement: the squared distance to the maximum, in standard errors."""
FLAT = 1e-13
"""An eigenvalue of a correlation matrix that is only rounding error."""

Mask = NDArray[np.bool_]


class Maximum(NamedTuple):
    """Where a search ended. `failure` says why it is not a maximum, if it is not."""

    point: Point
    slope: Slope
    iterations: int
    evaluations: int
    failure: str | None


def maximize(
    objective: Objective,
    start: Floats,
    bounds: tuple[Floats, Floats] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
) -> Maximum:
    """Climb from `start`, which lies within `bounds`. Equal bounds fix a parameter."""
    lower, upper = bounds or (np.full(len(start), -np.inf), np.full(len(start), np.inf))
    box = (lower, upper) if np.isfinite((lower, upper)).any() else None
    point = objective.evaluate(start)
    noise = 1e-10 * objective.sizes(point.params)
    iterations, evaluations, failure, decrement = 0, 1, None, np.inf
    stretch = 1.0
    if isinstance(objective, FullLikelihood) and objective.is_dear and max_iterations >= 20:
        point, tries = coast(objective, point, (lower, upper))
        evaluations += tries
    while True:
        slope = objective.differentiate(point)
        free, edges = typical(slope.scores) > noise, None
        if box:
            edges = at_lower, at_upper = point.params <= lower, point.params >= upper
            free &= ~(at_lower & (slope.gradient <= 0)) & ~(at_upper & (slope.gradient >= 0))
        step, _ = _direction(slope.information, slope.gradient, free, edges)
        previous, decrement = decrement, float(step @ slope.gradient)
        # On a large panel, rounding error can hold the decrement a little above the tolerance.
        if decrement < tolerance or 0.9 * previous < decrement < 1e4 * TOLERANCE:
            break
        if iterations == max_iterations:
            failure = f"it reached max_iterations={max_iterations}"
            break
        # Scoring is the safer step from afar, and the exact Hessian the faster one nearby.
        if decrement < 1 - 0.01 * point.value:
            curvature = objective.curvature(point, slope)
            exact, concave = _direction(curvature, slope.gradient, free, edges)
            step = exact if concave else step
        better, tries = _search(objective, point, slope, stretch * step, box)
        evaluations += tries
        if better is None:
            failure = "no step raised the likelihood"
            break
        # On the tail of a logit a Newton step gains more than the half of its slope that a
        # parabola would, and covers only one unit of the way. Stretch the next one.
        rise = (better.params - point.params) @ slope.gradient
        stretch = 2.0 if better.value - point.value > 0.58 * rise > 0 else 1.0
        point, iterations = better, iterations + 1
        del slope  # the largest array of a fit, which need not stand beside the next
    return Maximum(point, slope, iterations, evaluations, failure)


def _direction(
    curvature: Floats, gradient: Floats, free: Mask, edges: tuple[Mask, Mask] | None
) -> tuple[Floats, bool]:
    """The Newton step of the free parameters, and whether the curvature is that of a maximum.

    `edges` mark those at their lower bound and at their upper one.
    """
    while n_free := np.count_nonzero(free):
        if n_free == len(free):
            step, concave = _solve(curvature, gradient)
        else:
            step = np.zeros(len(gradient))
            step[free], concave = _solve(curvature[free][:, free], gradient[free])
        if edges is None:
            return step, concave
        blocked = (edges[0] & (step < 0)) | (edges[1] & (step > 0))
        if not blocked.any():
            return step, concave
        free = free & ~blocked
    return np.zeros(len(gradient)), True


def _solve(curvature: Floats, gradient: Floats) -> tuple[Floats, bool]:
    from scipy.linalg.lapack import dposv

    factor, step, failed = dposv(curvature, gradient)
    pivots = zip(factor.diagonal().tolist(), curvature.diagonal().tolist(), strict=True)
    if not failed and all(root * root > 1e-8 * own + 1e-200 for root, own in pivots):
        return step, True
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1e-200))
    eigenvalues, vectors = np.linalg.eigh(curvature / scale / scale[:, None])
    along = (gradient / scale) @ vectors
    # Along a flat direction the gradient is rounding error too, unless a wild start has driven
    # the probability of some observed choice to zero.
    along[(eigenvalues < FLAT) & (np.abs(along) < 1e-5)] = 0
    step = vectors @ (along / np.maximum(eigenvalues, FLAT)) / scale
    return step, bool(eigenvalues[0] > -100 * FLAT)


def _search(
    objective: Objective,
    point: Point,
    slope: Slope,
    step: Floats,
    box: tuple[Floats, Floats] | None,
) -> tuple[Point | None, int]:
    """A point along `step` with a higher likelihood, and the evaluations that it took."""
    # The quadratic model of a logit says little once a log-probability has changed severalfold.
    change = np.abs(as_rows(slope.scores) @ step) / (5 - 2 * point.log_probabilities.ravel())
    step, length = step / change.max(initial=1.0), 1.0
    if box:
        limit, room = np.where(step > 0, box[1], box[0]), np.full(len(step), np.inf)
        length = np.divide(limit - point.params, step, out=room, where=step != 0).min(initial=1.0)
    rise, rounding = step @ slope.gradient, 1e-11 * (1 - point.value)
    for tries in range(1, 41):
        params = point.params + length * step
        try:
            trial = objective.evaluate(np.where(room <= length, limit, params) if box else params)
        except (ConvergenceError, ValueError):  # utility is undefined there, or overflows
            length /= 2
            continue
        gain = trial.value - point.value
        if gain >= 0.1 * length * rise - rounding:
            return trial, tries
        # The peak of the parabola through what is known.
        length *= np.clip(0.5 * length * rise / (length * rise - gain), 0.1, 0.6)
    return None, tries
