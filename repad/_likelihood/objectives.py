"""Log-likelihoods of the choices, with their derivatives.

With choice values v and probabilities p, the score of an action is dv less its mean under p. The
likelihoods differ in how v depends on the parameters. Arrays cover only the M states with data.
"""

import copy
import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from repad._sample.states import Floats, Indices
from repad._solver.bellman import Bellman, Policy
from repad._utility.utility import Utility

_MANY_STATES = 2000
_CHUNK = 2048
"""The states whose derivatives are handled at once, so that copies of them stay in the cache."""


class Counts:
    """The rows by state and action, in the states that have any."""

    def __init__(self, counts: Floats) -> None:
        self.shape = counts.shape
        flat = counts.reshape(-1, counts.shape[-1])
        self.seen = np.flatnonzero(flat.any(axis=1))
        self._hold(flat[self.seen])

    def _hold(self, rows: Floats) -> None:
        self.rows, self.totals = rows, rows.sum(axis=1, keepdims=True)
        self._taken = np.flatnonzero(rows)
        self._weights = rows.take(self._taken)

    def with_rows(self, rows: Floats) -> "Counts":
        """Other counts (M, A) in the same states."""
        other = copy.copy(self)
        other._hold(rows)
        return other

    def places(self, cells: Indices) -> Indices:
        """From flat positions in (T, S, A) to those in (M, A)."""
        place, action = np.divmod(cells, self.shape[-1])
        return self.seen.searchsorted(place) * self.shape[-1] + action

    def take(self, values: NDArray[Any]) -> NDArray[Any]:
        """From (T, S, ...) to (M, ...)."""
        return _take(values, self.seen)

    def spread(self, values: Floats) -> Floats:
        """From (M, A) to (T, S, A), with zeros elsewhere."""
        full = np.zeros(self.shape)
        full.reshape(-1, self.shape[-1])[self.seen] = values
        return full

    def log_likelihood(self, log_probabilities: Floats) -> float:
        return float(self._weights @ log_probabilities.take(self._taken))


class Point(NamedTuple):
    """A likelihood at some parameters."""

    params: Floats
    value: float
    log_probabilities: Floats
    policy: Policy | None = None
    detail: Any = None
    """What else the likelihood that made it needs again."""


class Slope(NamedTuple):
    """First derivatives at a point."""

    gradient: Floats
    information: Floats
    """The expected negative Hessian."""
    scores: Floats
    """(M, A, K)."""
    residuals: Floats
    """(M, A): rows less expected rows."""
    values: Floats
    """The derivatives of the choice values, as the likelihood's own Hessian needs them."""
    detail: Any = None


class Objective(Protocol):
    counts: Counts

    def evaluate(self, params: Floats) -> Point: ...

    def differentiate(self, point: Point) -> Slope: ...

    def curvature(self, point: Point, slope: Slope) -> Floats:
        """The negative Hessian."""

    def sizes(self, params: Floats) -> Floats:
        """The size of each parameter's term, against which rounding error is judged."""


class Logit:
    """Choice values that are linear in the parameters: `design` (M, A, K) and `offset` (M, A)."""

    def __init__(self, counts: Counts, design: Floats, offset: Floats) -> None:
        self.counts, self._design, self._offset = counts, design, offset

    def evaluate(self, params: Floats) -> Point:
        return _logit_point(self.counts, params, self._design @ params + self._offset)

    def differentiate(self, point: Point) -> Slope:
        return _slope(self.counts, point, self._design, self._design)

    def curvature(self, point: Point, slope: Slope) -> Floats:
        return slope.information

    def sizes(self, params: Floats) -> Floats:
        return typical(self._design)


class FullLikelihood:
    """The nested fixed point: each evaluation solves the model, starting from the last solution."""

    def __init__(self, counts: Counts, utility: Utility, bellman: Bellman) -> None:
        self.counts, self._utility, self._bellman = counts, utility, bellman
        self._start: Floats | None = None
        self._tangent: tuple[Floats, Floats, Floats] | None = None
        """Parameters, and V with its derivatives there: a closer start, where that pays."""
        self.newton_steps = 0

    def solve(self, params: Floats) -> Policy:
        if self._tangent is not None:
            at, value, slopes = self._tangent
            self._start, self._tangent = value + slopes @ (params - at), None
        policy = self._bellman.solve(self._utility.values(params), self._start)
        self._start = policy.value[0]
        self.newton_steps += policy.newton_steps
        return policy

    def evaluate(self, params: Floats) -> Point:
        policy = self.solve(params)
        log_probabilities = self.counts.take(policy.log_probabilities)
        value = self.counts.log_likelihood(log_probabilities)
        return Point(params, value, log_probabilities, policy)

    def differentiate(self, point: Point) -> Slope:
        assert point.policy is not None
        values = self._slopes(point.params, point.policy)
        if point.policy.newton_steps and values.shape[1] >= _MANY_STATES:
            slopes = np.einsum("sa,sak->sk", point.policy.probabilities[0], values[0])
            self._tangent = point.params, point.policy.value[0], slopes
        return _slope(self.counts, point, self.counts.take(values), values)

    def curvature(self, point: Point, slope: Slope) -> Floats:
        # The second derivative of V has the flow Cov_p(dv), and the adjoint carries it to the
        # likelihood with one solve for all pairs of parameters.
        assert point.policy is not None
        probabilities = point.policy.probabilities
        residuals = self.counts.spread(slope.residuals)
        weights = self._bellman.adjoint(probabilities, residuals)[..., None] * probabilities
        reached = np.flatnonzero(weights @ np.ones(weights.shape[-1]))
        curvature = slope.information.copy()
        for first in range(0, len(reached), _CHUNK):
            own = reached[first : first + _CHUNK]
            weight, p, values = (_take(one, own) for one in (weights, probabilities, slope.values))
            curvature -= gram(centred(values, p), weight)
        return curvature - self._bend(point, slope, residuals + weights)

    def _slopes(self, params: Floats, policy: Policy) -> Floats:
        return _with_future(self._bellman, policy.probabilities, self._utility.jacobian(params))

    def _bend(self, point: Point, slope: Slope, weights: Floats) -> Floats | float:
        """The second derivatives of `sum(weights * v)`, but for those of tomorrow's V."""
        return 0.0 if self._utility.is_linear else self._utility.curvature(point.params, weights)

    def sizes(self, params: Floats) -> Floats:
        return typical(self._utility.jacobian(params))


class PseudoLikelihood:
    """Hotz and Miller's likelihood: the agent expects to follow `probabilities` from tomorrow."""

    def __init__(
        self, counts: Counts, utility: Utility, bellman: Bellman, probabilities: Floats
    ) -> None:
        self.counts, self._utility, self._bellman = counts, utility, bellman
        self._probabilities = probabilities
        self._shock = -np.log(np.where(probabilities > 0, probabilities, 1.0))
        self._linear: Logit | None = None
        if utility.is_linear:
            zero = np.zeros_like(utility.start)
            self._linear = Logit(counts, self._slopes(zero), counts.take(self._values(zero)))

    def improved(self, params: Floats) -> Floats:
        """The probabilities (T, S, A) of the best response to that expectation."""
        return np.exp(log_softmax(self._values(params)))

    def evaluate(self, params: Floats) -> Point:
        if self._linear:
            return self._linear.evaluate(params)
        return _logit_point(self.counts, params, self.counts.take(self._values(params)))

    def differentiate(self, point: Point) -> Slope:
        if self._linear:
            return self._linear.differentiate(point)
        values = self._slopes(point.params)
        return _slope(self.counts, point, values, values)

    def curvature(self, point: Point, slope: Slope) -> Floats:
        if self._linear:
            return slope.information
        residuals = self.counts.spread(slope.residuals)
        future = self._bellman.adjoint(self._probabilities, residuals)[..., None]
        weights = residuals + future * self._probabilities
        return slope.information - self._utility.curvature(point.params, weights)

    def sizes(self, params: Floats) -> Floats:
        return typical(self._utility.jacobian(params))

    def _values(self, params: Floats) -> Floats:
        utility = self._utility.values(params)
        payoff = np.where(self._utility.available, utility, 0.0) + self._shock
        flow = np.einsum("tsa,tsa->ts", self._probabilities, payoff)[..., None]
        return utility + self._bellman.continuation(self._probabilities, flow)[..., 0]

    def _slopes(self, params: Floats) -> Floats:
        jacobian = self._utility.jacobian(params)
        return self.counts.take(_with_future(self._bellman, self._probabilities, jacobian))


def centred(values: Floats, probabilities: Floats) -> Floats:
    """`values` (M, A, K) less their mean over the actions."""
    return values - np.einsum("sa,sak->sk", probabilities, values)[:, None]


def gram(scores: Floats, weights: Floats) -> Floats:
    """The weighted sum of the outer products of `scores` (M, A, K)."""
    flat = scores.reshape(weights.size, scores.shape[-1])
    return (flat.T * weights.ravel()) @ flat


def _take(values: Floats, places: Indices) -> Floats:
    """A design that is the same at all times has only one."""
    flat = values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
    return flat.take(places % len(flat), 0)


def _with_future(bellman: Bellman, probabilities: Floats, jacobian: Floats) -> Floats:
    """The derivatives of the choice values, from those of utility."""
    flow = np.einsum("...a,...ak->...k", probabilities, jacobian)
    values = bellman.continuation(probabilities, flow)
    values += jacobian
    return values


def _slope(counts: Counts, point: Point, seen_values: Floats, values: Floats) -> Slope:
    probabilities = np.exp(point.log_probabilities)
    expected = counts.totals * probabilities
    scores = centred(seen_values, probabilities)
    gradient = counts.rows.ravel() @ scores.reshape(expected.size, scores.shape[-1])
    return Slope(gradient, gram(scores, expected), scores, counts.rows - expected, values)


def _logit_point(counts: Counts, params: Floats, values: Floats) -> Point:
    log_probabilities = log_softmax(values)
    return Point(params, counts.log_likelihood(log_probabilities), log_probabilities)


def log_softmax(values: Floats) -> Floats:
    shifted = values - values.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))


def typical(values: Floats) -> Floats:
    """The mean absolute value for each parameter, the last axis."""
    n = math.prod(values.shape[:-1])
    return np.full(n, 1 / n) @ np.abs(values).reshape(n, values.shape[-1])
