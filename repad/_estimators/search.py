"""The searches behind the three methods: one climb, or a sequence of pseudo-likelihoods."""

import contextlib

import numpy as np

from repad._errors import ConvergenceError
from repad._estimators.basis import separating_basis
from repad._estimators.identification import NEVER, never_taken
from repad._estimators.problem import Problem
from repad._likelihood.moments import spread, typical
from repad._likelihood.newton import TOLERANCE, Mask, Maximum, maximize
from repad._likelihood.objectives import Counts, Logit, Objective, PseudoLikelihood
from repad._likelihood.smoothing import smoothed_probabilities, without_ruled_out
from repad._sample.states import Floats


class Search:
    """One search for the maximum, in coordinates that `basis` turns into parameters.

    A parameter whose action is never taken is held where it rules that action out, for as long as
    `limits` has a value for it.
    """

    def __init__(
        self,
        problem: Problem,
        lower: Floats,
        upper: Floats,
        max_iterations: int,
        tolerance: float = TOLERANCE,
    ) -> None:
        self._tolerance = tolerance
        self._problem, self._max_iterations = problem, max_iterations
        self._lower, self._upper, utility = lower, upper, problem.utility
        pooled = problem.counts.pooled(len(utility.design))
        self.limits, self._available = never_taken(pooled, utility, lower, upper)
        usable = np.isnan(self.limits) & ~utility.nonlinear
        self.basis, null = separating_basis(
            pooled, utility, usable, np.isinf(lower) & np.isinf(upper)
        )
        self._utility = utility if self.basis is None else utility.in_basis(self.basis, null)
        self.full = problem.likelihood(self._utility)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        held = ~np.isnan(self.limits)
        return np.where(held, self.limits, self._lower), np.where(held, self.limits, self._upper)

    def coordinates(self, params: Floats) -> Floats:
        params = np.clip(params, *self.bounds)
        if self.basis is None:
            return params
        is_pivot = np.count_nonzero(self.basis, axis=1) > 1
        return np.where(is_pivot, np.linalg.solve(self.basis, params), params)

    def run(self, method: str, start: Floats) -> tuple[Objective, Maximum]:
        """The maximum from the parameters `start`, and the likelihood whose errors it has."""
        start = self.coordinates(start)
        if method == "nfxp":
            return self.full, self._nested(start)
        pseudo, found = self._two_step(start, iterate=method == "npl")
        if method == "ccp":
            return pseudo, found
        # At its fixed point NPL is the maximum likelihood estimator, and has the same errors.
        solved = self.full.evaluate(found.point.params)
        return self.full, found._replace(point=solved, slope=self.full.differentiate(solved))

    def toward_maximum(self, start: Floats) -> Floats:
        """Two steps up the full likelihood, or none from within an error of its maximum."""
        with contextlib.suppress(ValueError, ConvergenceError):
            return maximize(self.full, start, self.bounds, 2, tolerance=1.0).point.params
        return start

    def _climb(self, objective: Objective, start: Floats) -> Maximum:
        """Maximise `objective`, from starting values that may be far off."""
        start, nonlinear = np.clip(start, *self.bounds), self._utility.nonlinear
        if nonlinear.any():
            # Fit the linear parameters first, so that their zeros do not spoil the others' start.
            lower, upper = (np.where(nonlinear, start, bound) for bound in self.bounds)
            start = maximize(objective, start, (lower, upper)).point.params
        found = maximize(objective, start, self.bounds, self._max_iterations, self._tolerance)
        if not nonlinear.any():
            return found
        # Where a parameter has no effect, as neither of a * b has at zero, no slope leads on.
        stuck = found.point.params
        idle = nonlinear & (objective.sizes(stuck) == 0) & np.less(*self.bounds)
        for nudge in (0.1, -0.1) if idle.any() else ():
            with contextlib.suppress(ValueError, ConvergenceError):
                start = np.clip(stuck + nudge * idle, *self.bounds)
                other = maximize(objective, start, self.bounds, self._max_iterations)
                if other.point.value > found.point.value + 1e-6:
                    found = other
        return found

    def _nested(self, start: Floats) -> Maximum:
        """The nested fixed point.

        An action that nobody is seen to take may still be what agents in other states wait for.
        Then a finite value fits better than ruling it out, so both are tried.
        """
        found = self._climb(self.full, self._opening(start))
        if np.isnan(self.limits).all() or not self._problem.model._looks_ahead():
            return found
        bounds = self._lower, self._upper
        start = np.clip(self._readmitted(found), *bounds)
        finite = maximize(self.full, start, bounds, self._max_iterations)
        if finite.point.value <= found.point.value + 1e-6:
            return found
        self.limits, self._available = np.full(len(start), np.nan), self._utility.available
        return finite

    def _opening(self, start: Floats) -> Floats:
        """Where no start was given, one that fits the choices of agents who do not look ahead.

        With a parameter for each of many partitions, that is no closer than zero.
        """
        utility = self._utility
        if start.any() or not len(start) or not utility.is_linear or self.full.is_dear:
            return start
        counts = self._problem.counts.pooled(len(utility.design))
        design, available = counts.take(utility.design), counts.take(utility.available)
        if self._problem.law.matrices is None:  # solving is dear enough for their estimates to pay
            logit = Logit(counts, design, np.where(available, 0.0, -np.inf))
            static = maximize(logit, start, self.bounds, 12, 1.0)
            return start if static.failure else static.point.params
        return (
            start if np.isfinite(self.bounds).any() else _matching_shares(counts, design, available)
        )

    def _readmitted(self, found: Maximum) -> Floats:
        """With each held parameter where its action would be expected in about one row."""
        held, counts = np.flatnonzero(~np.isnan(self.limits)), self._problem.counts
        params, design = found.point.params.copy(), counts.take(self._utility.design)
        log_odds = found.point.log_probabilities - design[..., held] @ params[held]
        for k in held:
            column = design[..., k]
            applies = column != 0
            wanted = -np.log(1 + counts.totals[applies.any(axis=1)].sum())
            values = (wanted - log_odds[applies]) / column[applies]
            params[k] = values.min() if self.limits[k] < 0 else values.max()
        return params

    def _two_step(self, start: Floats, iterate: bool) -> tuple[Objective, Maximum]:
        """Maximise the pseudo-likelihood once (CCP), or until it reproduces its beliefs (NPL)."""
        problem, utility = self._problem, self._utility
        beliefs, start = self._first_stage(start)
        pseudo = PseudoLikelihood(problem.counts, utility, problem.bellman, beliefs)
        found = self._climb(pseudo, start)
        rounds, evaluations, weight, previous = 1, found.evaluations, 1.0, np.zeros(beliefs.shape)
        while iterate and not found.failure:
            change = pseudo.improved(found.point.params) - beliefs
            if np.abs(change).max() < 1e-9:
                break
            if rounds == self._max_iterations:
                failure = f"the choice probabilities still changed after {rounds} rounds"
                return pseudo, found._replace(failure=failure, iterations=rounds)
            # In a small sample the rounds can swing back and forth. Shorter moves damp that.
            if rounds > 3 and np.vdot(change, previous) < -0.5 * np.vdot(previous, previous):
                weight = max(weight / 2, 1 / 8)
            beliefs, previous = beliefs + weight * change, change
            pseudo = PseudoLikelihood(problem.counts, utility, problem.bellman, beliefs)
            found = maximize(pseudo, found.point.params, self.bounds, self._max_iterations)
            rounds, evaluations = rounds + 1, evaluations + found.evaluations
            found = found._replace(iterations=rounds, evaluations=evaluations)
        return pseudo, found

    def _first_stage(self, start: Floats) -> tuple[Floats, Floats]:
        """The beliefs, and where to start under them.

        A belief of zero is a trap that no round leaves. So where the counts give one, and the full
        likelihood does not agree, the beliefs are those of its maximum.
        """
        problem, counts = self._problem, self._problem.counts
        jacobian = self._utility.jacobian(start)
        smoothed = smoothed_probabilities(
            problem.sample.counts, problem.on_grid(self._available), problem.space
        )
        if problem.sample.exact is not None:  # nobody arrives at a row, so any belief will do there
            on_grid, smoothed = smoothed.ravel(), self._available.astype(np.float64)
            smoothed.flat[: len(on_grid)] = on_grid
        beliefs = without_ruled_out(smoothed, counts, self._available, jacobian)
        dismissed = counts.take((beliefs == 0) & self._utility.available)
        if dismissed.any() and problem.model._looks_ahead():
            limits, available = self.limits, self._available
            exact = self._nested(start)
            if not exact.failure and -exact.slope.residuals[dismissed].sum() > 1000 * NEVER:
                assert exact.point.policy is not None
                return exact.point.policy.probabilities, exact.point.params
            self.limits, self._available = limits, available
        return beliefs, start


def _matching_shares(counts: Counts, design: Floats, available: Mask) -> Floats:
    """The regression on the terms of the log of each action's share of all rows."""
    logs = np.broadcast_to(np.log(counts.rows.sum(axis=0) + 0.5), available.shape)
    shares = counts.totals[:, 0] / counts.rows.sum()
    products = spread(np.dstack([design, logs]), available.astype(float), shares)
    sizes, params = products.diagonal()[:-1], np.zeros(design.shape[-1])
    # A term that all actions share differs among them by rounding at most, and others may coincide.
    own = np.flatnonzero(sizes > (1e-7 * typical(design)) ** 2)
    ridged = products[own[:, None], own] + np.diag(1e-6 * sizes[own])
    params[own] = np.linalg.solve(ridged, products[own, -1])
    return params
