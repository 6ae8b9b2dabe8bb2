"""The searches behind the three methods: one climb, or a sequence of pseudo-likelihoods."""

from typing import NamedTuple

import numpy as np

from repad._model.likelihood import Objective, PseudoLikelihood
from repad._model.optimize import Mask, Maximum, maximize
from repad._model.problem import Problem
from repad._model.smoothing import first_stage
from repad._model.states import Floats


class Search(NamedTuple):
    problem: Problem
    bounds: tuple[Floats, Floats]
    max_iterations: int

    def climb(self, objective: Objective, start: Floats) -> Maximum:
        """Maximise `objective`, from starting values that may be far off."""
        start, nonlinear = np.clip(start, *self.bounds), self.problem.utility.nonlinear
        if nonlinear.any():
            # Fit the linear parameters first, so that their zeros do not spoil the others' start.
            lower, upper = (np.where(nonlinear, start, bound) for bound in self.bounds)
            start = maximize(objective, start, (lower, upper)).point.params
        return maximize(objective, start, self.bounds, self.max_iterations)

    def two_step(self, start: Floats, available: Mask, iterate: bool) -> tuple[Objective, Maximum]:
        """Maximise the pseudo-likelihood once (CCP), or until it reproduces its beliefs (NPL)."""
        problem, utility = self.problem, self.problem.utility
        jacobian = utility.jacobian(np.clip(start, *self.bounds))
        beliefs = first_stage(problem.sample.counts, available, jacobian, problem.space)
        pseudo = PseudoLikelihood(problem.counts, utility, problem.bellman, beliefs)
        found = self.climb(pseudo, start)
        rounds, evaluations, weight, previous = 1, found.evaluations, 1.0, np.zeros(beliefs.shape)
        while iterate and not found.failure:
            change = pseudo.improved(found.point.params) - beliefs
            if np.abs(change).max() < 1e-9:
                break
            if rounds == self.max_iterations:
                failure = f"the choice probabilities still changed after {rounds} rounds"
                return pseudo, found._replace(failure=failure, iterations=rounds)
            # In a small sample the rounds can swing back and forth. Shorter moves damp that.
            if rounds > 3 and np.vdot(change, previous) < -0.5 * np.vdot(previous, previous):
                weight = max(weight / 2, 1 / 8)
            beliefs, previous = beliefs + weight * change, change
            pseudo = PseudoLikelihood(problem.counts, utility, problem.bellman, beliefs)
            found = maximize(pseudo, found.point.params, self.bounds, self.max_iterations)
            rounds, evaluations = rounds + 1, evaluations + found.evaluations
            found = found._replace(iterations=rounds, evaluations=evaluations)
        return pseudo, found
