"""Finding equilibria: by following one from another game, and from scattered starts.

Newton's method finds those too that best responses move away from.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from repad._errors import ConvergenceError
from repad._solver.bellman import Floats
from repad._solver.games.board import Board, Outlook
from repad._solver.games.tangent import Tangent

_TOLERANCE = 1e-11
_NEAR, _LONGEST_MOVE = 0.02, 0.25
"""In probability."""
_SHORTEST_STEP = 1e-4
_SAME = 1e-5


class Equilibria(NamedTuple):
    """The choice values of each one found."""

    values: list[Floats]
    n_starts: list[int]
    """The scattered starts that led to each."""
    is_followed: bool
    """Whether the first lies on an unbroken path from the known one."""


def find_equilibria(
    board: Board, known: Board, values: Floats, n_starts: int, rng: np.random.Generator
) -> Equilibria:
    """`values` are an equilibrium of the game `known`."""
    last, is_followed = follow(board, known, values)
    first = last if is_followed else settle(board, known.chances(last))
    found, counts = ([], []) if first is None else ([first], [0])
    for j in range(n_starts):
        order = rng.permutation(len(board.shape))
        if (other := settle(board, _scattered(board, j, rng), order, j % 4 != 3)) is None:
            continue
        gaps = [np.abs(board.chances(one) - board.chances(other)).max() for one in found]
        if min(gaps, default=1) > _SAME:
            found, counts, gaps = [*found, other], [*counts, 0], [*gaps, 0]
        counts[int(np.argmin(gaps))] += 1
    if not found:
        raise ConvergenceError(
            f"No equilibrium was found, from the one at hand or from {n_starts} other starts. One "
            "exists: raise n_starts, or make a smaller change."
        )
    return Equilibria(found, counts, is_followed)


def follow(board: Board, known: Board, values: Floats) -> tuple[Floats, bool]:
    """Change `known` into `board` by steps, and keep to the equilibrium. Says if it lasts."""
    done, step, trend = 0.0, 1 / 64, 0 * values
    while done < 1 and step >= _SHORTEST_STEP:
        share = min(done + step, 1)
        game, guess = known.toward(board, share), values + (share - done) * trend
        found, miss = newton(game, guess, is_near=True), np.inf
        if found is not None:
            # One that is far from where the path was heading may belong to another path.
            before, expected, after = map(game.chances, (values, guess, found))
            allowed = min(np.abs(expected - before).max() / 2 + _NEAR, _LONGEST_MOVE)
            miss = np.abs(after - expected).max() / allowed
        if found is None or miss > 1:
            step = (share - done) / 3
        else:
            trend, values = (found - values) / (share - done), found
            done, step = share, step * (8 if done == 0 else 3 if miss < 0.3 else 1.5)
    return values, done == 1


def settle(
    board: Board, chances: Floats, order: np.ndarray | None = None, responds: bool = True
) -> Floats | None:
    """An equilibrium, by Newton's method from `chances` or from where best responses lead."""
    chances = np.where(np.isinf(board.barred), 0, np.maximum(chances, 1e-12))
    chances /= chances.sum(axis=-1, keepdims=True)
    values = Outlook(board, chances).values()
    if not responds:
        level = board.policy(values)[0][..., None]
        return newton(board, level + np.log(np.where(chances > 0, chances, 1)))
    for rounds in (40, 400):
        for _ in range(rounds):
            before = chances.copy()
            for i in range(len(values)) if order is None else order:
                outcome = board.outcome(
                    i, np.logaddexp.reduce(values[i] + board.barred[i], axis=-1)
                )
                values[i] = board.expected(i, outcome, chances)
                chances[i] = board._replace(barred=board.barred[i]).chances(values[i])
            if np.abs(chances - before).max() < 1e-3:
                break
        if (found := newton(board, Outlook(board, chances).values())) is not None:
            return found
    return None


def newton(board: Board, values: Floats, is_near: bool = False) -> Floats | None:
    """A start that `is_near` gives up at the first sign that it leads far away."""
    previous = np.inf
    with contextlib.suppress(ConvergenceError), np.errstate(all="ignore"):
        for _ in range(10 if is_near else 30):
            tangent = Tangent(board, values)
            gap = np.abs(tangent.gap).max()
            if gap < _TOLERANCE * (1 + np.abs(values).max()):
                return values
            if not np.isfinite(gap):
                break
            step = tangent.solve(tangent.gap[..., None], np.clip(previous, 1e-6, 1e-3))[..., 0]
            chances = tangent.outlook.chances
            odds = step - (chances * step).sum(axis=-1, keepdims=True)
            move = np.abs(chances * odds).max()
            if is_near and move > max(min(previous / 2, 2 * _LONGEST_MOVE), 1e-9):
                break
            values, previous = values + step / max(1, move / _LONGEST_MOVE), move
    return None


def _scattered(board: Board, j: int, rng: np.random.Generator) -> Floats:
    """Each player leans to one action everywhere, and in later starts also differs by state."""
    n_players, n, width = board.barred.shape
    leanings = [int(rng.integers(n_actions)) for n_actions in board.shape]
    if j < 2:
        leanings = [j * (n_actions - 1) for n_actions in board.shape]
    elif j % 2 == 0:  # one against all the others
        leanings = [(size - 1) * (i == j // 2 % n_players) for i, size in enumerate(board.shape)]
    noise = rng.normal(size=(n_players, n, width)) * (j % 2) * (j > 1)
    return board.chances((0 if j % 4 == 3 else 3) * np.eye(width)[leanings][:, None] + noise)
