"""An equilibrium as tables, and markets that play it."""

from typing import Any

import numpy as np
import pandas as pd

from repad._checks import check_integer
from repad._laws.law import Law
from repad._laws.network import Network
from repad._model.games.arena import Arena, Players
from repad._pickles import State, Unlisted, as_state
from repad._results.paths import World, long_run
from repad._results.simulation import Names, check_rows, simulated
from repad._sample.states import PARTITION, Floats, StateSpace
from repad._solver.factored import Factored, Kronecker
from repad._solver.games.board import Board, chain, joint
from repad._solver.games.equilibria import Equilibria


class Equilibrium(Unlisted):
    """A Markov perfect equilibrium. `Game.solve` returns one, and a counterfactual has one.

    Attributes
    ----------
    probabilities
        A row a state, and a column for each player and action.
    values
        A row a state, and a column for each player.
    shares
        The share of each player's actions in the long run.
    found
        The long-run shares of every equilibrium that was found, with this one first, and the number
        of scattered `starts` that led to each.
    """

    def __init__(
        self, arena: Arena, board: Board, found: Equilibria, entries: Floats, names: Names
    ) -> None:
        (value, logs), space = board.policy(found.values[0]), arena.space
        self._arena, self._chances, self._names = arena, np.exp(logs), names
        columns = space.columns()
        if space.n_partitions == 1 and space.levels:
            del columns[PARTITION]
        states = pd.DataFrame(columns).set_index(list(columns)).index
        pairs = pair_index(arena.players)
        self.probabilities = pd.DataFrame(by_pair(arena.players, self._chances), states, pairs)
        self.values = pd.DataFrame(value.T, states, pd.Index(list(arena.players), name="player"))
        chances = [board.chances(values) for values in found.values]
        masses = [
            long_run([chain(board, own)], np.ones((*entries.shape, 1)), entries) for own in chances
        ]
        rows = [
            mass[0] @ by_pair(arena.players, own) for mass, own in zip(masses, chances, strict=True)
        ]
        self._mass, self.shares = masses[0], pd.Series(rows[0], pairs, name="share")
        self.found = pd.DataFrame(rows, columns=pairs).rename_axis("equilibrium")
        self.found["starts", ""] = found.n_starts

    def simulate(
        self,
        n_markets: int,
        n_periods: int = 1,
        random_state: int | np.random.Generator | None = None,
    ) -> pd.DataFrame:
        """Draw markets that have played this equilibrium for long.

        Parameters
        ----------
        n_markets, n_periods
            The size of the panel.
        random_state
            A seed or a NumPy generator.

        Returns
        -------
        pandas.DataFrame
            A row a market and period, with the state and a column for each player's choice.
        """
        check_rows(
            check_integer("n_markets", n_markets, 1), check_integer("n_periods", n_periods, 1)
        )
        size, rng = (n_markets, n_periods), np.random.default_rng(random_state)
        return draw_markets(self._arena, self._chances, self._mass, size, rng, self._names)

    def __repr__(self) -> str:
        others = f", and {len(self.found) - 1} more in .found" * (len(self.found) > 1)
        heading = f"Equilibrium on {len(self.values):,} states{others}. Long-run shares:"
        return f"{heading}\n{self.shares.unstack()}"

    def __getstate__(self) -> State:
        space, players, network = self._arena
        arena = as_state(space), players, network.to_state()
        return super().__getstate__() | {"_arena": arena, "_names": tuple(self._names)}

    def __setstate__(self, state: State) -> None:
        super().__setstate__(state)
        space, players, network = state["_arena"]
        self._arena = Arena(StateSpace(**space), players, Network.from_state(network))
        self._names = Names(*state["_names"])


def others_found(found: Equilibria, which: str, table: str) -> list[str]:
    """A warning, if there is more than one."""
    message = (
        f"The game has other equilibria: {len(found.values) - 1} more came of other starts. These "
        f"figures are of {which}. Nothing in the model says which is played; see {table}."
    )
    return [message] * (len(found.values) > 1)


def pair_index(players: Players) -> pd.MultiIndex:
    pairs = [(player, action) for player, own in players.items() for action in own]
    levels = [list(dict.fromkeys(side)) for side in zip(*pairs, strict=True)]
    codes = [[level.index(pair[j]) for pair in pairs] for j, level in enumerate(levels)]
    values = [pd.Index(level, tupleize_cols=False) for level in levels]
    return pd.MultiIndex(values, codes, names=["player", "action"])


def by_pair(players: Players, values: Floats) -> Floats:
    """From (N, rows, A) to a column for each player and action."""
    return np.hstack([own[:, : len(x)] for own, x in zip(values, players.values(), strict=True)])


def markets(arena: Arena, board: Board, chances: Floats, entries: Floats) -> World:
    """With nothing to choose: the state follows its chain."""
    law, ones = Law([chain(board, chances)]), np.ones((*entries.shape, 1))
    return World(arena.space, law, law.transitions(arena.space), ones, 0 * entries, entries)


def draw_markets(
    arena: Arena,
    chances: Floats,
    entries: Floats,
    size: tuple[int, int],
    rng: np.random.Generator,
    names: Names,
) -> pd.DataFrame:
    profiles = joint(arena.shape, chances)
    by_state: Any = arena.moves()[np.arange(profiles.size).reshape(profiles.shape).T.ravel()]
    moves = Factored([[Kronecker(1, by_state, 1)]], len(profiles))
    world = World(arena.space, Law(None), moves, profiles.T[None], 0 * entries, entries)
    rows = simulated({0: world}, *size, rng, names)
    chosen = zip(arena.players.items(), np.unravel_index(rows.action, arena.shape), strict=True)
    return pd.DataFrame(rows.columns | {name: pd.Index(own).take(a) for (name, own), a in chosen})
