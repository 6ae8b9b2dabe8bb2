"""A panel's sorted rows in the terms of a model: time, action, label and weight."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from repad._checks import shortlist
from repad._data import independence
from repad._data.coded import Coded
from repad._data.panel import Panel
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace


class Rows(NamedTuple):
    panel: Panel
    moment: Indices
    action: Indices
    label: Indices

    @classmethod
    def of(cls, panel: Panel, labels: Indices, space: StateSpace, actions: Sequence[Any]) -> "Rows":
        coded = panel._coded
        moment = np.zeros_like(coded.period)
        if space.horizon is not None:
            if (n_periods := int(coded.period.max()) + 1) > space.horizon:
                raise ValueError(
                    f"The panel spans {n_periods:,} periods of {space.time!r}, but horizon is "
                    f"{space.horizon}. The horizon counts from the panel's earliest time: "
                    "lengthen it."
                )
            # A model sees dates by their period alone.
            phase = None if coded.clock.origin is None else coded.phase
            moment = space.moments(coded.period, phase)
        return cls(panel, moment, read_actions(coded, actions), labels)

    @property
    def coded(self) -> Coded:
        return self.panel._coded

    @property
    def is_weighted(self) -> bool:
        return self.panel._roles.weights is not None

    def multiples(self) -> Indices:
        """How many of the user's rows each row stands for."""
        census = self.panel._census
        return np.ones(len(self.label), np.intp) if census is None else census.multiples

    def entrants(self) -> tuple[Indices, Floats]:
        """The first rows of agents, and the weight that enters at each."""
        coded, census, first = self.coded, self.panel._census, self.coded.starts()
        if census is not None:
            return first, census.entrants
        return first, np.ones(len(first)) if coded.weight is None else coded.weight[first]

    def worth(self, as_copies: bool = False) -> float:
        """The independent moves in a unit of weight."""
        if (census := self.panel._census) is not None:
            return census.worths[as_copies]
        return independence.worth(self.coded, self.label, as_copies)

    def shared(
        self, codes: dict[Hashable, Indices]
    ) -> tuple[dict[Hashable, float], tuple[Hashable, ...]]:
        """That for each variable that agents share, and the variables that all of them do."""
        coded, census, has_markets = (
            self.coded,
            self.panel._census,
            self.panel._roles.market is not None,
        )
        sharing = census.sharing if census else independence.Sharing.of(coded, codes, has_markets)
        n_moves = int(self.multiples()[coded.linked].sum())
        return sharing.worths(n_moves, independence.move_weights(coded).sum())

    def codes(self, space: StateSpace, name: Hashable) -> Indices:
        """Each row's position on the grid of one variable."""
        coded = self.coded
        if name == PARTITION:
            return self.label
        if name in coded.points:
            return space.code(name, coded.continuous()[name])
        return space.code(name, coded.x_table[name])[coded.x]

    def cells(self, space: StateSpace) -> Indices:
        coded = self.coded
        if coded.points:
            return space.cells(self.columns(space), len(coded))
        return space.cells(coded.x_table, len(coded.x_table))[coded.x]

    def columns(self, space: StateSpace) -> Columns:
        """The rows as a table of states would have them, but with exact values."""
        exact = self.coded.continuous()
        columns = {
            name: exact[name] if name in exact else grid[self.codes(space, name)]
            for name, grid in space.grids.items()
        }
        return columns | ({} if space.times is None else {space.time: space.times[self.moment]})


def read_actions(coded: Coded, actions: Sequence[Any]) -> Indices:
    """The position in `actions` of each sorted row's choice."""
    position = {action: a for a, action in enumerate(actions)}
    if unknown := [action for action in coded.actions if action not in position]:
        raise ValueError(
            f"The panel has the action {shortlist(unknown)}, but utility has only "
            f"{shortlist(actions)}. Add it, with an empty dict for a utility of zero."
        )
    return np.array([position[action] for action in coded.actions]).take(coded.choice)


def read_decisions(coded: Coded, players: dict[Hashable, list[Any]]) -> list[Indices]:
    """The same for each player of a game."""
    if {*coded.players} != {*players}:
        raise ValueError(f"The Panel must have a column for each player: choice={list(players)}.")
    own = {
        name: replace(coded, choice=x, actions=tuple(seen))
        for name, (x, seen) in coded.decisions().items()
    }
    return [read_actions(own[name], actions) for name, actions in players.items()]
