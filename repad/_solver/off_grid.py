"""Rows between the points of a grid, as further states at which nobody arrives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from repad._solver.bellman import Bellman, Floats, Policy

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class OffGrid(Bellman):
    """Arrays are (1, T x S + M, ...): the states of `grid` end to end, and then M rows.

    A row has its own utility. Its future is read from the grid, with the `weights` (M, T x S).
    """

    def __init__(self, grid: Bellman, shape: tuple[int, int], weights: csr_array) -> None:
        self._grid, self._shape, self._weights = grid, shape, weights
        self._n = shape[0] * shape[1]

    def __reduce__(self) -> tuple[type[Bellman], tuple[Any, ...]]:
        return OffGrid, (self._grid, self._shape, self._weights)

    def solve(self, utility: Floats, start: Floats | None = None) -> Policy:
        guess = None if start is None else start[: self._shape[1]]
        policy = self._grid.solve(self._on_grid(utility), guess)
        values = utility[0, self._n :] + self._at_rows(self._grid.expectation(policy.value))
        value = np.logaddexp.reduce(values, axis=1)
        if not np.isfinite(value).all():
            raise ValueError("The utility of a row is not finite.")
        logs = values - value[:, None]
        return policy._replace(
            value=self._joined(policy.value, value),
            log_probabilities=self._joined(policy.log_probabilities, logs),
            probabilities=self._joined(policy.probabilities, np.exp(logs)),
        )

    def expectation(self, value: Floats) -> Floats:
        ahead = self._grid.expectation(self._on_grid(value))
        return self._joined(ahead, self._at_rows(ahead))

    def continuation(self, probabilities: Floats, flow: Floats) -> Floats:
        ahead = self._grid.continuation(self._on_grid(probabilities), self._on_grid(flow))
        return self._joined(ahead, self._at_rows(ahead))

    def adjoint(self, probabilities: Floats, weights: Floats) -> Floats:
        total = weights[:, : self._n] + self._weights.T @ weights[0, self._n :]
        adjoint = self._grid.adjoint(self._on_grid(probabilities), self._on_grid(total))
        return self._joined(adjoint, np.zeros(self._weights.shape[0]))

    def _on_grid(self, values: Floats) -> Floats:
        return values[0, : self._n].reshape(*self._shape, *values.shape[2:])

    def _at_rows(self, values: Floats) -> Floats:
        found = self._weights @ values.reshape(self._n, values[0, 0].size)
        return found.reshape(len(found), *values.shape[2:])

    def _joined(self, on_grid: Floats, at_rows: Floats) -> Floats:
        return np.concatenate([on_grid.reshape(self._n, *on_grid.shape[2:]), at_rows])[None]
