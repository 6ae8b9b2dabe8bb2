"""Several hidden types, each of which solves a problem of its own."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from repad._solver.bellman import Bellman, Floats, Policy


class Stacked(Bellman):
    """Arrays have the states of the first type, then those of the second, and so on."""

    def __init__(self, types: Sequence[Bellman]) -> None:
        self.types = types

    def __reduce__(self) -> tuple[type[Bellman], tuple[Any, ...]]:
        return Stacked, (self.types,)

    def solve(self, utility: Floats, start: Floats | None = None) -> Policy:
        k = len(self.types)
        starts = [None] * k if start is None else np.split(start, k)
        parts = zip(self.types, np.split(utility, k, axis=1), starts, strict=True)
        *arrays, residuals, steps = zip(*(one.solve(u, x) for one, u, x in parts), strict=True)
        return Policy._make([*(np.hstack(own) for own in arrays), max(residuals), sum(steps)])

    def expectation(self, value: Floats) -> Floats:
        return self._each([one.expectation for one in self.types], value)

    def continuation(self, probabilities: Floats, flow: Floats) -> Floats:
        return self._each([one.continuation for one in self.types], probabilities, flow)

    def adjoint(self, probabilities: Floats, weights: Floats) -> Floats:
        return self._each([one.adjoint for one in self.types], probabilities, weights)

    def _each(self, methods: list[Callable[..., Floats]], *arrays: Floats) -> Floats:
        parts = zip(methods, *(np.split(x, len(methods), axis=1) for x in arrays), strict=True)
        return np.hstack([method(*own) for method, *own in parts])
