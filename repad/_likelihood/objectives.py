"""Log-likelihoods of the choices, with their derivatives.

With choice values v and probabilities p, the score of an action is dv less its mean under p. The
likelihoods differ in how v depends on the parameters. Arrays cover only the M states with data.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from repad._likelihood import _logit
from repad._likelihood.moments import (
    as_rows,
    centred,
    dense,
    expect,
    gram,
    spread,
    spread_of,
    take,
    take_sum,
    typical,
)
from repad._sample.states import Floats, Indices
from repad._solver.bellman import Bellman, Policy
from repad._utility.utility import Utility

_MANY_STATES, _DEAR = 1000, 10_000


class Counts:
    """The rows by state and action, in the states that have any."""

    def __init__(self, counts: Floats) -> None:
        self.shape = counts.shape
        rows = as_rows(counts)
        self.seen = np.flatnonzero(rows @ np.ones(counts.shape[-1]))
        self._hold(rows.take(self.seen, 0))

    def _hold(self, rows: Floats) -> None:
        self.rows, self.totals = rows, rows.sum(axis=1, keepdims=True)
        self._taken = np.flatnonzero(rows)
        self._weights = rows.take(self._taken)

    def with_rows(self, rows: Floats) -> "Counts":
        """Other counts (M, A) in the same states."""
        other = copy.copy(self)
        other._hold(rows)
        return other

    def pooled(self, n_times: int) -> "Counts":
        """Summed over time, for a design that has only one."""
        if n_times == self.shape[0]:
            return self
        return Counts(self.spread(self.rows).sum(axis=0, keepdims=True))

    def places(self, cells: Indices) -> Indices:
        """From flat positions in (T, S, A) to those in (M, A)."""
        place, action = np.divmod(cells, self.shape[-1])
        return self.seen.searchsorted(place) * self.shape[-1] + action

    def take(self, values: NDArray[Any]) -> NDArray[Any]:
        """From (T, S, ...) to (M, ...)."""
        return take(values, self.seen)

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
    values: Sequence[Floats]
    """For the Hessian: the derivatives of the future's part of the choice values, and today's."""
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
        return _slope(self.counts, point, self._design)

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
        if point.policy.newton_steps and values[0].shape[1] >= _MANY_STATES:
            slopes = expect(values[0][:1] + values[1][:1], point.policy.probabilities[:1])[0]
            self._tangent = point.params, point.policy.value[0], slopes
        return _slope(self.counts, point, take_sum(values, self.counts.seen), values)

    def curvature(self, point: Point, slope: Slope) -> Floats:
        # The second derivative of V has the flow Cov_p(dv), and the adjoint carries it to the
        # likelihood with one solve for all pairs of parameters.
        assert point.policy is not None
        probabilities = point.policy.probabilities
        residuals = self.counts.spread(slope.residuals)
        visits = self._bellman.adjoint(probabilities, residuals)
        reached = np.flatnonzero(visits)
        bent = spread_of(slope.values, reached, take(probabilities, reached), visits.take(reached))
        weights = residuals + visits[..., None] * probabilities
        return slope.information - bent - self._bend(point, slope, weights)

    @property
    def is_dear(self) -> bool:
        """Whether the scores cost many times what the gradient does."""
        n_params = len(self._utility.names)
        is_large = n_params * math.prod(self.counts.shape) > _DEAR
        return is_large and self._utility.is_linear and n_params >= 4 * len(self._families.T) + 4

    @cached_property
    def _families(self) -> Floats:
        """(K, few): which parameters are the same one in different partitions."""
        stems = [one.stem for one in self._utility.parameters]
        return np.array([[stem == own for own in dict.fromkeys(stems)] for stem in stems], float)

    def gradient(self, point: Point) -> Floats:
        """By the adjoint: one solve, where the scores take one for each parameter."""
        assert point.policy is not None
        probabilities, counts = point.policy.probabilities, self.counts
        residuals = counts.spread(counts.rows - counts.totals * np.exp(point.log_probabilities))
        visits, design = self._bellman.adjoint(probabilities, residuals), self._utility.design
        if len(design) == len(residuals):
            weights = residuals + visits[..., None] * probabilities
        else:
            own = (np.einsum("ts,ts->s", visits, x) for x in np.moveaxis(probabilities, 2, 0))
            weights = residuals.sum(axis=0) + np.column_stack([*own])
        return weights.ravel() @ design.reshape(weights.size, -1)

    def rough_information(self, point: Point, free: NDArray[np.bool_]) -> Floats:
        """Were the future to respond only to what moves a parameter alike in all partitions."""
        directions = self._families * free[:, None]
        directions /= np.sqrt(directions.sum(axis=0).clip(1))
        assert point.policy is not None
        design, counts, chances = self._utility.design, self.counts, np.exp(point.log_probabilities)
        expected = counts.totals * chances
        pooled = counts.with_rows(expected).pooled(len(design))
        myopic = spread_of([design], pooled.seen, pooled.rows / pooled.totals, pooled.totals[:, 0])
        parts = _with_future(self._bellman, point.policy.probabilities, design @ directions)
        exact = centred(take_sum(parts, counts.seen), chances)
        weights = np.zeros((*design.shape[:-1], directions.shape[1]))
        places = counts.seen % math.prod(design.shape[:2])
        np.add.at(weights.reshape(-1, *exact.shape[1:]), places, exact * expected[..., None])
        rest = np.eye(len(myopic)) - directions @ directions.T
        cross = rest @ np.tensordot(design, weights, ([0, 1, 2], [0, 1, 2])) @ directions.T
        own = directions @ gram(exact, expected) @ directions.T
        return rest @ myopic @ rest + cross + cross.T + own

    def _slopes(self, params: Floats, policy: Policy) -> list[Floats]:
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
        return _slope(self.counts, point, values)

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
        return take_sum(
            _with_future(self._bellman, self._probabilities, jacobian), self.counts.seen
        )


def _with_future(bellman: Bellman, probabilities: Floats, jacobian: Floats) -> list[Floats]:
    """The derivatives of the choice values, in two parts, from those of utility."""
    return [bellman.continuation(probabilities, expect(jacobian, probabilities)), jacobian]


def _slope(
    counts: Counts, point: Point, seen_values: Floats, values: Sequence[Floats] = ()
) -> Slope:
    scores, gradient, probabilities, residuals = _logit.score(
        dense(seen_values), dense(point.log_probabilities), dense(counts.rows)
    )
    information = spread(scores, probabilities, counts.totals[:, 0])
    return Slope(gradient, information, scores, residuals, values)


def _logit_point(counts: Counts, params: Floats, values: Floats) -> Point:
    log_probabilities = log_softmax(values)
    return Point(params, counts.log_likelihood(log_probabilities), log_probabilities)


def log_softmax(values: Floats) -> Floats:
    shifted = values - values.max(axis=-1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True))
