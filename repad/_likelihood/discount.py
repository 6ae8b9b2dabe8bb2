"""The likelihood whose last parameter is the discount.

In v = u + discount * F V the discount acts as a parameter of utility would whose term is F V.
"""

from collections.abc import Callable

import numpy as np

from repad._likelihood.objectives import Counts, FullLikelihood, Point, Slope
from repad._sample.states import Floats
from repad._solver.bellman import Bellman, Policy
from repad._utility.utility import Utility

LEAST = 1e-8
"""Stands for a discount of zero, so that F V can be had by dividing by the discount."""


class DiscountLikelihood(FullLikelihood):
    def __init__(
        self, counts: Counts, utility: Utility, solver: Callable[[float], Bellman]
    ) -> None:
        self._solver, self._discount, self._size = solver, max(utility.start[-1], LEAST), 0.0
        super().__init__(counts, utility, solver(self._discount))

    @property
    def is_dear(self) -> bool:
        return False

    def solve(self, params: Floats) -> Policy:
        self._move_to(params)
        policy = super().solve(params)
        self._size = float(np.abs(policy.value).mean())
        return policy

    def curvature(self, point: Point, slope: Slope) -> Floats:
        self._move_to(point.params)
        return super().curvature(point, slope)

    def sizes(self, params: Floats) -> Floats:
        return np.append(super().sizes(params)[:-1], self._size)

    def _move_to(self, params: Floats) -> None:
        if (discount := max(params[-1], LEAST)) != self._discount:
            self._bellman, self._discount = self._solver(discount), discount

    def _ahead(self, params: Floats, policy: Policy) -> Floats:
        """F V. Under a horizon it is cheaper as v - u, where that keeps its digits."""
        if len(policy.value) == 1 or self._discount < 0.01 or np.abs(params).max() > 1e3:
            return self._bellman.expectation(policy.value) / self._discount
        allowed, values = (
            self._utility.available,
            policy.log_probabilities + policy.value[..., None],
        )
        ahead = np.subtract(values, self._utility.values(params), out=values, where=allowed)
        return np.where(allowed, ahead / self._discount, 0.0)

    def _slopes(self, params: Floats, policy: Policy) -> list[Floats]:
        self._move_to(params)
        jacobian, chances = self._utility.jacobian(params), policy.probabilities
        ahead = self._ahead(params, policy)
        flow = np.einsum("...a,...ak->...k", chances, jacobian)
        flow[..., -1] = np.einsum("...a,...a->...", chances, ahead)
        today = np.broadcast_to(jacobian, (*ahead.shape, len(params))).copy()
        today[..., -1] = ahead
        return [self._bellman.continuation(chances, flow), today]

    def _bend(self, point: Point, slope: Slope, weights: Floats) -> Floats:
        cross = np.zeros(slope.information.shape)
        cross[-1] = np.tensordot(weights, slope.values[0], 3) / self._discount
        return super()._bend(point, slope, weights) + cross + cross.T
