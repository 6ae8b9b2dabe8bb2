"""A panel's sorted rows in the terms of a model: time, action, label and weight."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import shortlist
from repad._data import independence
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.panel import Panel
from repad._partition.counts import sums
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace

Some = Indices | slice
_ALL = slice(None)


class Kinds(NamedTuple):
    """The distinct rows. Those of one kind are alike in all that a model sees."""

    of_row: NDArray[np.int32]
    examples: Indices
    weight: Floats


@dataclass(frozen=True, eq=False)
class Rows:
    panel: Panel
    moment: Indices
    action: Indices
    label: Indices

    @classmethod
    def of(cls, panel: Panel, labels: Indices, space: StateSpace, actions: Sequence[Any]) -> "Rows":
        coded = panel._coded
        moment = np.zeros(len(coded), dtype=np.intp)
        if space.horizon is not None:
            if (n_periods := int(coded.period.max()) + 1) > space.horizon:
                raise ValueError(
                    f"The panel spans {n_periods:,} periods of {space.time!r}, but horizon is "
                    f"{space.horizon}. The horizon counts from the panel's earliest time: "
                    "lengthen it."
                )
            # A model sees dates by their period alone.
            phase = None if coded.clock.origin is None else coded.phase
            is_plain = phase is None and space.phases in (None, (0,))
            moment = coded.period if is_plain else space.moments(coded.period, phase)
        return cls(panel, moment, read_actions(coded, actions), labels)

    @property
    def coded(self) -> Coded:
        return self.panel._coded

    @property
    def is_weighted(self) -> bool:
        return self.panel._roles.weights is not None

    @cached_property
    def kinds(self) -> Kinds:
        coded = self.coded
        exact = (pd.factorize(values)[0] for values in coded.continuous().values())
        kind = joint_codes(self.moment, coded.x, self.label, self.action, *coded.rivals.T, *exact)
        return Kinds(kind, representatives(kind), sums(kind, coded.weight))

    @cached_property
    def moves(self) -> tuple[Indices, Floats]:
        """A row that each distinct move leaves, and the weight of all such moves."""
        coded, kind = self.coded, self.kinds.of_row
        arrival: list[Any] = [kind] if coded.points else [coded.x, self.label]
        move = joint_codes(coded.linked[:-1], kind[:-1], *(own[1:] for own in arrival))
        origins = representatives(move)
        weight = sums(move, None if coded.weight is None else coded.weight[:-1])
        return origins[coded.linked[origins]], weight[coded.linked[origins]]

    def multiples(self) -> Indices:
        """How many of the user's rows each row stands for."""
        census = self.panel._census
        return np.ones(len(self.label), np.intp) if census is None else census.multiples

    def entrants(self) -> tuple[Indices, Floats]:
        """The first rows of agents, and the weight that enters at each."""
        coded, census, first = self.coded, self.panel._census, self.coded.starts
        if census is not None:
            return first, census.entrants
        return first, np.ones(len(first)) if coded.weight is None else coded.weight[first]

    def worth(self, as_copies: bool = False) -> float:
        """The independent moves in a unit of weight."""
        if (census := self.panel._census) is not None:
            return census.worths[as_copies]
        return independence.worth(self.coded, self.label, as_copies)

    def shared(self, space: StateSpace) -> tuple[dict[Hashable, float], tuple[Hashable, ...]]:
        """That for each variable that agents share, and the variables that all of them do."""
        coded, weight = self.coded, float(self.moves[1].sum())
        if (census := self.panel._census) is not None:
            return census.sharing.worths(int(census.multiples[coded.linked].sum()), weight)
        codes = {name: self.codes(space, name) for name in space.grids}
        sharing = independence.Sharing.of(coded, codes, self.panel._roles.market is not None)
        return sharing.worths(int(np.count_nonzero(coded.linked)), weight)

    def codes(self, space: StateSpace, name: Hashable, at: Some = _ALL) -> Indices:
        """The position on the grid of one variable, for every row or for those `at`."""
        coded = self.coded
        if name == PARTITION:
            return self.label[at]
        if name in coded.points:
            return space.code(name, coded.continuous()[name][at])
        return space.code(name, coded.x_columns[name].to_numpy()).take(coded.x[at])

    def cells(self, space: StateSpace, at: Some = _ALL) -> Indices:
        coded, x = self.coded, self.coded.x[at]
        if coded.points:
            return space.cells(self.columns(space, at), len(x))
        values = {name: column.to_numpy() for name, column in coded.x_columns.items()}
        return space.cells(values, len(coded.x_table)).take(x)

    def places(self, space: StateSpace, at: Some = _ALL) -> Indices:
        """The flat position in a (T, S) array."""
        return space.places(self.moment[at], self.cells(space, at)) + self.label[at]

    def columns(self, space: StateSpace, at: Some = _ALL) -> Columns:
        """The rows as a table of states would have them, but with exact values."""
        exact = self.coded.continuous()
        columns = {
            name: exact[name][at] if name in exact else grid[self.codes(space, name, at)]
            for name, grid in space.grids.items()
        }
        return columns | ({} if space.times is None else {space.time: space.times[self.moment[at]]})


def read_actions(coded: Coded, actions: Sequence[Any]) -> Indices:
    """The position in `actions` of each sorted row's choice."""
    position = {action: a for a, action in enumerate(actions)}
    if unknown := [action for action in coded.actions if action not in position]:
        raise ValueError(
            f"The panel has the action {shortlist(unknown)}, but utility has only "
            f"{shortlist(actions)}. Add it, with an empty dict for a utility of zero."
        )
    order = [position[action] for action in coded.actions]
    choice = coded.choice.astype(np.intp)
    return choice if order == list(range(len(order))) else np.array(order).take(choice)


def read_decisions(coded: Coded, players: dict[Hashable, list[Any]]) -> list[Indices]:
    """The same for each player of a game."""
    if {*coded.players} != {*players}:
        raise ValueError(f"The Panel must have a column for each player: choice={list(players)}.")
    own = {
        name: replace(coded, choice=x, actions=tuple(seen))
        for name, (x, seen) in coded.decisions().items()
    }
    return [read_actions(own[name], actions) for name, actions in players.items()]
