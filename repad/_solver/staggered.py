"""A finite horizon for cohorts that are seen at alternate times, such as odd and even ages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from repad._solver.bellman import Bellman, Floats, Policy

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Staggered(Bellman):
    """The T axis has `n_phases` times in each period, and time t leads to time t + n_phases.

    So each phase is a problem of its own, with the same transitions.
    """

    def __init__(
        self,
        transitions: Sequence[csr_array | None],
        n_states: int,
        discount: float,
        horizon: int,
        n_phases: int,
    ) -> None:
        super().__init__(transitions, n_states, discount, horizon)
        self._n_phases = n_phases

    def __reduce__(self) -> tuple[type[Bellman], tuple[Any, ...]]:
        return Staggered, (*self._arguments, self._n_phases)

    def solve(self, utility: Floats, start: Floats | None = None) -> Policy:
        *arrays, _, _ = zip(*self._each(super().solve, utility), strict=True)
        return Policy._make([*map(_interleaved, arrays), 0.0, 0])

    def continuation(self, probabilities: Floats, flow: Floats) -> Floats:
        return _interleaved(self._each(super().continuation, probabilities, flow))

    def adjoint(self, probabilities: Floats, weights: Floats) -> Floats:
        return _interleaved(self._each(super().adjoint, probabilities, weights))

    def _each(self, method: Callable[..., Any], *arrays: Floats) -> list[Any]:
        n = self._n_phases
        return [method(*(array[phase::n] for array in arrays)) for phase in range(n)]


def _interleaved(parts: Sequence[Floats]) -> Floats:
    return np.stack(parts, axis=1).reshape(len(parts) * len(parts[0]), *parts[0].shape[1:])
