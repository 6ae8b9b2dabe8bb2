"""The states of a game, and how the players' choices move them.

To its laws, each player's choice is one more variable of the state, and there is only one action.
So a Rule reads a choice as it reads an x, and a learned law takes each player as a parent apart.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import shortlist
from repad._data.coded import joint_codes, representatives
from repad._data.panel import Panel
from repad._laws.growth import Seeds
from repad._laws.network import Network
from repad._laws.product import moves_under
from repad._laws.rules import Choices
from repad._laws.stated import by_variable
from repad._model.games.specification import GameSpecification
from repad._model.layout import endless_warnings
from repad._sample.changes import Changes
from repad._sample.rows import Rows
from repad._sample.states import MAX_STATES, Indices, StateSpace
from repad._utility.table import Memory, StateTable
from repad._utility.terms import one_column

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Players = dict[Hashable, list[Any]]
"""The sorted actions of each."""
MOST_STATES = 20_000
_NO_ACTION, _NO_COLUMN = math.nan, "(all players)"


class Arena(NamedTuple):
    """There are S states, and P combinations of the players' choices, with the first slowest."""

    space: StateSpace
    players: Players
    network: Network

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.players.values()))

    @property
    def wide(self) -> StateSpace:
        """The P x S combinations of choices and states."""
        choices = {name: pd.Index(actions).to_numpy() for name, actions in self.players.items()}
        return replace(self.space, levels=choices | self.space.levels)

    def moves(self) -> csr_array:
        """(P x S, S)."""
        entries = moves_under(self.network._in_turn(), self.wide, 0)
        return entries.matrix(self.wide.n_states, self.space.n_states)

    @classmethod
    def laid_out(
        cls,
        game: GameSpecification,
        network: Network,
        wide: StateSpace,
        changes: Changes,
        labels: Indices | None,
        laws: Any = None,
    ) -> tuple[Arena, list[str]]:
        """With `laws`, by default the game's, in place of any that `network` has."""
        check_game_size(wide, game.players)
        stated, choices = by_variable(game.transitions) or {}, no_choice(game, wide, labels)
        network = replace(network, lags=network.lags | {name: name for name in game.players})
        network = network.fitted(stated if laws is None else laws, changes, wide, choices)
        nowhere, capped = Seeds({}, np.zeros(0, np.intp)), [*(game.grid or ()), *game.players]
        network, wide, endless = network.on_wider_grids(
            wide, stated, capped, changes, nowhere, choices
        )
        check_game_size(wide, game.players)
        parts = tuple(part for part in network.parts if part.names[0] not in game.utility)
        lags = {x: source for x, source in network.lags.items() if x not in game.utility}
        levels = {x: grid for x, grid in wide.levels.items() if x not in game.utility}
        players: Players = {name: wide.levels[name].tolist() for name in game.players}
        arena = cls(replace(wide, levels=levels), players, replace(network, parts=parts, lags=lags))
        return arena, endless_warnings(endless, wide, "")


def empty_network(lags: dict[Hashable, Hashable]) -> Network:
    return Network((), 1, [0], _NO_COLUMN, lags)


def no_choice(game: GameSpecification, wide: StateSpace, labels: Indices | None) -> Choices:
    """The one action, which is available where every player's choice is."""

    def is_allowed(frame: pd.DataFrame) -> Any:
        columns = {name: np.asarray(column) for name, column in frame.items()}
        table, allowed = StateTable(wide, columns, np.ones(len(frame)), Memory(labels=labels)), True
        for player, conditions in (game.available or {}).items():
            for action, condition in conditions.items():
                own = one_column(condition, table, f"The availability of action {action!r}")
                allowed &= (own != 0) | (columns[player] != action)
        return allowed

    conditions = {_NO_ACTION: is_allowed} if game.available else {}
    return Choices([_NO_ACTION], [0], None, conditions, labels)


def check_game_size(wide: StateSpace, players: list[Any]) -> None:
    n_profiles = math.prod(len(wide.levels[name]) for name in players)
    n_states = wide.n_states // n_profiles
    if wide.n_states > MAX_STATES or n_states > MOST_STATES:
        raise ValueError(
            f"The game has {n_states:,} states and {n_profiles:,} combinations of choices. The "
            f"limits are {MOST_STATES:,} states, and {MAX_STATES:,} for the product of the two. "
            "Use fewer players or partitions, or a coarser x."
        )


def with_choices_in_x(panel: Panel, game: GameSpecification) -> Panel:
    coded, roles = panel._coded, panel._roles
    for player, (_, actions) in coded.decisions().items():
        if unknown := [action for action in actions if action not in game.utility[player]]:
            raise ValueError(
                f"In the panel {player!r} has the action {shortlist(unknown)}, but its utility has "
                f"only {shortlist(game.utility[player])}. Add it, with an empty dict for a utility "
                "of zero."
            )
    cell = joint_codes(coded.choice, coded.x)
    first = representatives(cell)
    # Each action as the game spells it, which may be 1 where the panel has True.
    spelt = {name: {action: action for action in own} for name, own in game.utility.items()}
    seen = dict(zip(coded.players, zip(*coded.actions, strict=True), strict=True))
    chosen = pd.DataFrame({name: [own[a] for a in seen[name]] for name, own in spelt.items()})
    parts = chosen.take(coded.choice[first]), coded.x_table.take(coded.x[first])
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    view = panel._with(
        replace(coded, x=cell, x_table=table, choice=0 * cell, actions=(_NO_ACTION,), players=())
    )
    view._roles = replace(roles, choice=_NO_COLUMN, x=(*game.players, *roles.x))
    return view


def wide_rows(view: Panel, labels: Indices) -> Rows:
    none = np.zeros(len(labels), dtype=np.intp)
    return Rows(view, none, none, labels)
