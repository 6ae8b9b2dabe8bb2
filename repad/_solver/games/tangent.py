"""The equilibrium condition, made linear around some choice values."""

from itertools import permutations

import numpy as np

from repad._errors import ConvergenceError
from repad._solver.bellman import Floats
from repad._solver.games.board import Board, Outlook, average

_FEW_UNKNOWNS, _MOST_DIRECT = 200, 3000


class Tangent:
    """With the condition v = Phi(v), `gap` is Phi(v) - v, and `solve` inverts I - dPhi / dv.

    A player's own future is eliminated by its Outlook. That leaves a system in the changes of the
    probabilities, of every action but a player's first.
    """

    def __init__(self, board: Board, values: Floats, outlook: Outlook | None = None) -> None:
        """`outlook` may hold other probabilities than those of `values`."""
        value, logs = board.policy(values)
        self.outlook = outlook or Outlook(board, np.exp(logs))
        chances, shape = self.outlook.chances, board.shape
        outcomes = [board.outcome(i, own) for i, own in enumerate(value)]
        self.gap = (
            np.stack([board.expected(i, x, chances) for i, x in enumerate(outcomes)]) - values
        )
        n_players, n, width = chances.shape
        self._effects = np.zeros((n, n_players, width, n_players, width - 1))
        """On a player's value of each action, of a rival's taking another in place of its first."""
        for i, j in permutations(range(n_players), 2):
            pair = average(outcomes[i], shape, chances, [i, j])
            pair = pair.transpose((2, 0, 1) if i < j else (2, 1, 0))
            self._effects[:, i, : shape[i], j, : shape[j] - 1] = pair[..., 1:] - pair[..., :1]
        self._effects = self._effects.reshape(n, n_players * width, -1)

    def solve(self, sides: Floats, tolerance: float) -> Floats:
        """For each column of `sides` (N, S, A, K)."""
        direct = self.outlook.with_future(sides)
        return direct + self._response(self._fixed_point(self._changes(direct), tolerance))

    def through_beliefs(self, weights: Floats) -> Floats:
        """The derivatives of `sum(weights * v)` by what others believe of each player's choices."""
        n_players, n, width, k = weights.shape
        flows = self.outlook.with_future_transposed(weights).swapaxes(0, 1)
        found = self._effects.swapaxes(1, 2) @ flows.reshape(n, n_players * width, k)
        found = found.reshape(n, n_players, width - 1, k).swapaxes(0, 1)
        return np.pad(found, [(0, 0), (0, 0), (1, 0), (0, 0)])

    def _changes(self, values: Floats) -> Floats:
        """From changes of choice values to those of the probabilities, (S x N x (A - 1), K)."""
        chances = self.outlook.chances
        mean = np.einsum("isa,isak->isk", chances, values)[:, :, None]
        changes = (chances[..., 1:, None] * (values[:, :, 1:] - mean)).swapaxes(0, 1)
        return changes.reshape(chances[..., 1:].size, values.shape[-1])

    def _response(self, changes: Floats) -> Floats:
        """From changes of the rivals' probabilities to those of each player's choice values."""
        (n_players, n, width), k = self.outlook.chances.shape, changes.shape[-1]
        flows = self._effects @ changes.reshape(n, n_players * (width - 1), k)
        return self.outlook.with_future(flows.reshape(n, n_players, width, k).swapaxes(0, 1))

    def _fixed_point(self, direct: Floats, tolerance: float) -> Floats:
        """The changes that are `direct`, plus all the responses to them."""
        from scipy.sparse.linalg import LinearOperator, gcrotmk

        def multiply(changes: Floats) -> Floats:
            return changes - self._changes(self._response(changes))

        if len(direct) > _FEW_UNKNOWNS:
            # All columns as one vector, so that each product is one of matrices.
            scale = np.maximum(np.linalg.norm(direct, axis=0), 1e-300)
            shape, sides = (direct.size, direct.size), (direct / scale).ravel()
            system = LinearOperator(
                shape, lambda x: multiply(x.reshape(direct.shape)).ravel(), dtype=float
            )
            found, failed = gcrotmk(system, sides, rtol=tolerance, atol=0, maxiter=8, m=40, k=10)
            if not failed:
                return found.reshape(direct.shape) * scale
        try:
            if len(direct) <= _MOST_DIRECT:
                blocks = np.array_split(np.eye(len(direct)), 1 + len(direct) // 500, axis=1)
                return np.linalg.solve(np.hstack([*map(multiply, blocks)]), direct).astype(float)
        except np.linalg.LinAlgError:
            pass
        raise ConvergenceError(
            "The equilibrium condition is singular at these choice probabilities."
        )
