"""A finite horizon for cohorts that are seen at alternate times, such as odd and even ages."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from repad._solver.bellman import Bellman, Floats, Policy, Transitions
from repad._solver.factored import Factored


class Staggered(Bellman):
    """The T axis has `n_phases` times in each period, and time t leads to time t + n_phases.

    So each phase is a problem of its own.
    """

    def __init__(
        self, transitions: Transitions, n_states: int, discount: float, horizon: int, n_phases: int
    ) -> None:
        self._arguments = (transitions, n_states, discount, horizon)
        if isinstance(transitions, Factored) and len(transitions.products) > 1:
            products = transitions.products
            laws = [transitions._replace(products=products[j::n_phases]) for j in range(n_phases)]
            self._phases = [Bellman(law, n_states, discount, horizon) for law in laws]
        else:
            self._phases = [Bellman(*self._arguments)] * n_phases

    def __reduce__(self) -> tuple[type[Bellman], tuple[Any, ...]]:
        return Staggered, (*self._arguments, len(self._phases))

    def solve(self, utility: Floats, start: Floats | None = None) -> Policy:
        *arrays, _, _ = zip(*self._each(Bellman.solve, utility), strict=True)
        return Policy._make([*map(_interleaved, arrays), 0.0, 0])

    def expectation(self, value: Floats) -> Floats:
        return _interleaved(self._each(Bellman.expectation, value))

    def continuation(self, probabilities: Floats, flow: Floats) -> Floats:
        return _interleaved(self._each(Bellman.continuation, probabilities, flow))

    def adjoint(self, probabilities: Floats, weights: Floats) -> Floats:
        return _interleaved(self._each(Bellman.adjoint, probabilities, weights))

    def _each(self, method: Callable[..., Any], *arrays: Floats) -> list[Any]:
        n = len(self._phases)
        return [method(one, *(x[j::n] for x in arrays)) for j, one in enumerate(self._phases)]


def _interleaved(parts: Sequence[Floats]) -> Floats:
    return np.stack(parts, axis=1).reshape(len(parts) * len(parts[0]), *parts[0].shape[1:])
