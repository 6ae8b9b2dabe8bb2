"""One set of transitions, solved and differentiated many times. csrc/repad.h has the equations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._solver._native import Solver
from repad._solver.factored import Factored

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Floats = NDArray[np.float64]
Transitions = Factored | Sequence["csr_array | None"]


class Policy(NamedTuple):
    """The optimal policy: `value` is (T, S) and the probabilities are (T, S, A)."""

    value: Floats
    log_probabilities: Floats
    probabilities: Floats
    residual: float
    newton_steps: int


class Bellman:
    """A model with S states, A actions and T periods; T is 1 when `horizon` is None.

    `transitions` is Factored, or holds a checked CSR matrix for each action and None for a terminal
    one. Every array has the leading T axis. The sparsity is analysed once, and the factorisation is
    reused while the probabilities stay the same. Instances pickle, and threads may share one.
    """

    def __init__(
        self, transitions: Transitions, n_states: int, discount: float, horizon: int | None
    ) -> None:
        self._arguments = (transitions, n_states, discount, horizon)
        if isinstance(transitions, Factored):
            self._solver = _factored(transitions, n_states, discount, horizon)
        else:
            matrices = [None if matrix is None else _csr_parts(matrix) for matrix in transitions]
            self._solver = Solver.sparse(matrices, n_states, discount, horizon or 0)

    def __reduce__(self) -> tuple[type[Bellman], tuple[Any, ...]]:
        return Bellman, self._arguments

    def solve(self, utility: Floats, start: Floats | None = None) -> Policy:
        """Solve for `utility` (T, S, A), from an earlier `value[0]` if `start` gives one.

        Raises ConvergenceError if there is no finite solution to return, and ValueError for a
        utility of NaN or +inf, or a state with no available action.
        """
        guess = None if start is None else _floats(start)
        return Policy(*self._solver.solve(_floats(utility), guess))

    def expectation(self, value: Floats) -> Floats:
        """Return `discount * F_a V_next` (T, S, A), for the values (T, S)."""
        return self._solver.expectation(_floats(value)[..., None])

    def continuation(self, probabilities: Floats, flow: Floats) -> Floats:
        """Return `discount * F_a V_next` (T, S, A, K) for each column of `flow` (T, S, K).

        V solves `V = flow + discount * sum_a p_a F_a V_next`, and is zero after the last period.
        The probabilities must sum to one over actions.
        """
        return self._solver.continuation(_floats(probabilities), _floats(flow))

    def adjoint(self, probabilities: Floats, weights: Floats) -> Floats:
        """Return the transpose of `continuation` (T, S), applied to `weights` (T, S, A).

        `sum(weights * continuation(p, flow)[..., k]) == sum(adjoint(p, weights) * flow[..., k])`
        """
        return self._solver.adjoint(_floats(probabilities), _floats(weights))


def _factored(law: Factored, n_states: int, discount: float, horizon: int | None) -> Solver:
    products, n_actions, sizes = law
    n_times = horizon or 1
    if sizes is None:
        sizes = np.full(n_times, n_states)
    else:
        horizon, n_times = len(sizes), 1
    # The solver stores a matrix once if it comes again at the same address.
    parts = {id(one.matrix): _csr_parts(one.matrix) for product in products for one in product}
    factors = [
        (outer, parts[id(matrix)], matrix.shape[1], inner)
        for t in range(horizon - 1 if horizon else 1)
        for outer, matrix, inner in products[min(t, len(products) - 1)]
    ]
    return Solver.factored(
        factors,
        len(products[0]),
        sizes.astype(np.int32),
        n_actions,
        discount,
        horizon or 0,
        n_times,
    )


def _floats(array: Floats) -> Floats:
    array = np.ascontiguousarray(array, dtype=np.float64)
    return array if array.flags.aligned else array.copy()


def _csr_parts(matrix: csr_array) -> tuple[NDArray[np.int32], NDArray[np.int32], Floats]:
    if matrix.nnz > np.iinfo(np.int32).max:
        raise ValueError("A transition matrix has 2**31 or more non-zeros. Use fewer states.")
    return (
        np.ascontiguousarray(matrix.indptr, dtype=np.int32),
        np.ascontiguousarray(matrix.indices, dtype=np.int32),
        _floats(matrix.data),
    )
