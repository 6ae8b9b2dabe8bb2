"""A game with all its numbers filled in, and what a player faces when all follow some strategy."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from repad._solver.bellman import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_DENSE = 40_000_000
_HALF_BARRED = -15.0
"""What an unavailable action costs on the way between two games."""


class Board(NamedTuple):
    shape: tuple[int, ...]
    """Each player's number of actions. Their product is P."""
    payoffs: Floats
    """(N, P x S)."""
    barred: Floats
    """-inf for an action that is not available, and else 0."""
    moves: csr_array
    """(P x S, S)."""
    discount: float

    def policy(self, values: Floats) -> tuple[Floats, Floats]:
        """V, and the log-probabilities."""
        value = np.logaddexp.reduce(values + self.barred, axis=-1)
        return value, values + self.barred - value[..., None]

    def chances(self, values: Floats) -> Floats:
        return np.exp(self.policy(values)[1])

    def outcome(self, i: int, value: Floats) -> Floats:
        """(P x S): what player i has of each combination of choices, with its V from tomorrow."""
        return self.payoffs[i] + self.discount * (self.moves @ value)

    def expected(self, i: int, outcome: Floats, chances: Floats) -> Floats:
        """(S, A), by the player's own action."""
        found = np.zeros(chances.shape[1:])
        found[:, : self.shape[i]] = average(outcome, self.shape, chances, [i]).T
        return found

    def toward(self, other: Board, share: float) -> Board:
        """The game that lies so far along the way to another on the same states."""
        if share == 1:
            return other

        def blend(start: Any, end: Any) -> Any:
            return start if start is end else (1 - share) * start + share * end

        barred = blend(*(np.maximum(one.barred, _HALF_BARRED) for one in (self, other)))
        return Board(
            self.shape,
            blend(self.payoffs, other.payoffs),
            np.where(self.barred == other.barred, self.barred, barred),
            blend(self.moves, other.moves),
            blend(self.discount, other.discount),
        )


def average(
    values: Floats, shape: tuple[int, ...], chances: Floats, keep: Collection[int]
) -> Floats:
    """From (..., P x S) to (..., the actions of each in `keep`, S), over the others' choices."""
    lead, n_states, after = values.shape[:-1], chances.shape[1], 1
    for j in reversed(range(len(shape))):
        if j in keep:
            after *= shape[j]
        else:
            blocks = values.reshape(math.prod(lead + shape[:j]), shape[j], after, n_states)
            values = np.einsum("bars,as->brs", blocks, chances[j, :, : shape[j]].T.copy())
    return values.reshape(*lead, *(shape[j] for j in sorted(keep)), n_states)


def joint(shape: tuple[int, ...], chances: Floats, without: int | None = None) -> Floats:
    """(P, S): the chance of each combination of choices, or of all but one player's part in it."""
    found = np.ones((1, chances.shape[1]))
    for j, n in enumerate(shape):
        own = np.ones((n, 1)) if j == without else chances[j, :, :n].T
        found = (found[:, None] * own).reshape(-1, chances.shape[1])
    return found


def _mixed(moves: csr_array, weights: Floats, rows: Any, n_rows: int) -> Any:
    """The rows of `moves`, weighted and added up into `rows`."""
    from scipy.sparse import csc_array

    parts = weights.ravel(), rows.ravel(), np.arange(weights.size + 1)
    return csc_array(parts, shape=(n_rows, weights.size)).tocsr() @ moves


def chain(board: Board, chances: Floats) -> csr_array:
    """(S, S): how the state moves when all follow `chances`."""
    weights, n = joint(board.shape, chances), chances.shape[1]
    return _mixed(board.moves, weights, np.broadcast_to(np.arange(n), weights.shape), n)


class Outlook:
    """Each player's single-agent problem, when all players follow `chances` from tomorrow."""

    def __init__(self, board: Board, chances: Floats) -> None:
        self.board, self.chances = board, chances
        (_, n, width), profiles = (
            chances.shape,
            np.indices(board.shape).reshape(len(board.shape), -1, 1),
        )
        self._laws = []
        """For each player, (S x A, S) times the discount."""
        for i, own in enumerate(profiles):
            weights = board.discount * joint(board.shape, chances, i)
            law = _mixed(board.moves, weights, np.arange(n) * width + own, n * width)
            is_dense = 10 * law.nnz > n * n * width and chances.size * n < _MOST_DENSE
            self._laws.append(law.toarray() if is_dense else law)
        self._solve = _factored(board.discount * chain(board, chances))

    def with_future(self, flow: Floats) -> Floats:
        """The choice values (N, S, A, K) that each column of utility has."""
        n_players, n, _, k = flow.shape
        mean = np.einsum("isa,isak->sik", self.chances, flow).reshape(n, n_players * k)
        value = self._solve(mean, False).reshape(n, n_players, k)
        ahead = [law @ np.ascontiguousarray(value[:, i]) for i, law in enumerate(self._laws)]
        return flow + np.reshape(ahead, flow.shape)

    def with_future_transposed(self, weights: Floats) -> Floats:
        n_players, n, width, k = weights.shape
        pairs = zip(self._laws, weights.reshape(n_players, n * width, k), strict=True)
        visits = self._solve(np.hstack([law.T @ own for law, own in pairs]), True)
        return weights + np.einsum("isa,sik->isak", self.chances, visits.reshape(n, n_players, k))

    def shocks(self) -> Floats:
        """The future of the shocks, less Euler's constant, and of any cost of barred actions."""
        used = self.chances > 0
        flow = np.where(used, self.board.barred, 0) - np.log(np.where(used, self.chances, 1))
        return self.with_future(flow[..., None])[..., 0] - flow

    def values(self) -> Floats:
        """The choice values."""
        board = self.board
        flow = np.stack(
            [board.expected(i, own, self.chances) for i, own in enumerate(board.payoffs)]
        )
        return self.with_future(flow[..., None])[..., 0] + self.shocks()


def _factored(discounted: Any) -> Callable[[Floats, bool], Floats]:
    """A solver for I less this matrix, or its transpose."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse import identity
    from scipy.sparse.linalg import splu

    n = discounted.shape[0]
    if n * n > min(100 * discounted.nnz, _MOST_DENSE):
        sparse = splu((identity(n) - discounted).tocsc(), diag_pivot_thresh=0)
        return lambda sides, transposed: sparse.solve(sides, "NT"[transposed])
    factors = lu_factor(np.eye(n) - discounted.toarray(), overwrite_a=True, check_finite=False)
    solve = functools.partial(lu_solve, factors, check_finite=False)
    return lambda sides, transposed: solve(sides, trans=int(transposed))
