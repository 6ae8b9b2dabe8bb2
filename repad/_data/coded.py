"""A panel as arrays of small integers: what both stages compute with."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data import _codes
from repad._data.clock import Clock
from repad._data.covariates import Covariate, Levels, Numbers
from repad._pickles import State, as_state

_PER_ROW = ("agent", "group", "period", "choice", "rivals", "x", "linked", "position", "source")
_OPTIONAL = ("phase", "exact", "weight", "date")
_FEW_TO_SORT = 4000


@dataclass(frozen=True, eq=False)
class Coded:
    """Rows sorted by agent, then time. A subset or resample shares its parent's codes."""

    agent: NDArray[np.int32]
    """Never decreases. Each copy of an agent in a resample has its own number."""
    group: NDArray[np.int32]
    """What folds, draws and clusters keep together: the market, or else the original agent."""
    period: NDArray[np.int64]
    """Steps since the earliest time."""
    phase: NDArray[np.int64] | None
    """How long after the start of its period a row's own time comes, as an odd age does in a
    biennial survey that starts at an even one. None if every row is at the start of its period.
    A model does not see the phases of dates: they only place the rows on another clock."""
    choice: NDArray[np.int32]
    """Index into `actions`."""
    rivals: NDArray[np.int32]
    """(rows, rivals): column j indexes `rival_actions[j]`."""
    x: NDArray[np.int32]
    """Row of `x_table`."""
    linked: NDArray[np.bool_]
    """Whether a transition leads from this row to the next one."""
    position: NDArray[np.intp]
    """The row's place in the panel's own order, which is the order that the user sees."""
    source: NDArray[np.intp]
    """The row's place in the caller's table, and so in the columns of `q`."""

    actions: tuple[Any, ...]
    rival_actions: tuple[tuple[Any, ...], ...]
    x_table: pd.DataFrame
    """The distinct values of x, sorted. With no x it has one row and no columns."""
    q: dict[Hashable, Covariate]
    clock: Clock
    n_source_rows: int

    exact: NDArray[np.float64] | None = None
    """(rows, continuous x), in the order of `points`. `x` has their nearest grid points."""
    points: dict[Hashable, NDArray[np.float64]] = field(default_factory=dict)
    """The grid of each continuous x."""
    weight: NDArray[np.float64] | None = None
    date: NDArray[np.int64] | None = None
    """The period by the time column, where `period`, `phase` and `clock` go by age."""
    time_step: int | str | None = None
    """That of the time column, if it is not to be read from the clock."""
    players: tuple[Hashable, ...] = ()
    """The choice columns of a game, whose `actions` are tuples."""
    agent_ids: pd.Index | None = None
    """What the caller calls each number in `agent`. None in a resample, and in format version 1."""

    def __len__(self) -> int:
        return len(self.agent)

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """The first row of each agent."""
        return np.append(0, np.flatnonzero(self.agent[1:] != self.agent[:-1]) + 1)

    @cached_property
    def x_columns(self) -> dict[Hashable, pd.Series]:
        """Those of `x_table`, which pandas is slow to hand out."""
        return dict(self.x_table.items())

    def decisions(self) -> dict[Hashable, tuple[NDArray[np.int32], list[Any]]]:
        """Each player's choice in each row, and its actions. Outside games the player is None."""
        if not self.players:
            return {None: (self.choice, list(self.actions))}
        found = {}
        for player, own in zip(self.players, zip(*self.actions, strict=True), strict=True):
            actions = list(dict.fromkeys(own))
            found[player] = np.array([*map(actions.index, own)], np.int32)[self.choice], actions
        return found

    def has_cohorts(self) -> bool:
        """Whether integer times put agents out of step with one another, each keeping its phase."""
        if self.phase is None or self.clock.origin is None:
            return False
        return not np.diff(self.phase)[self.linked[:-1]].any()

    def continuous(self) -> dict[Hashable, NDArray[np.float64]]:
        """The exact values of each continuous x."""
        return {} if self.exact is None else dict(zip(self.points, self.exact.T, strict=True))

    def in_own_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rearrange one value a sorted row into the order that the user sees."""
        arranged = np.empty_like(values)
        arranged[self.position] = values
        return arranged

    def subset(self, keep: NDArray[np.bool_]) -> "Coded":
        """The rows where `keep` holds. A row left out leaves a gap."""
        rows = np.flatnonzero(keep)
        rank = np.cumsum(self.in_own_order(keep)) - 1
        linked = self.linked[rows] & np.append(keep[1:], False)[rows]
        return self._take(rows, linked=linked, position=rank[self.position[rows]])

    def compact(self) -> "Coded":
        """With only the actions and the values of x that its own rows have."""
        choice, x = joint_codes(self.choice), joint_codes(self.x)
        actions = tuple(self.actions[a] for a in self.choice[representatives(choice)])
        x_table = self.x_table.take(self.x[representatives(x)]).reset_index(drop=True)
        return replace(self, choice=choice, x=x, actions=actions, x_table=x_table)

    def restarted(self) -> "Coded":
        """With periods counted from its own earliest row."""
        clock, period, phase = self.clock.restarted(self.period, self.phase)
        return replace(self, period=period, phase=phase, clock=clock)

    def resample(self, copies: NDArray[np.integer]) -> tuple["Coded", NDArray[np.intp]]:
        """Repeat each agent `copies[its group]` times. Also returns the rows that were taken."""
        starts = self.starts
        times = copies[self.group[starts]]
        lengths = np.repeat(np.diff(starts, append=len(self)), times)
        shift = np.repeat(starts, times) - (np.cumsum(lengths) - lengths)
        position = np.arange(lengths.sum())
        rows = position + np.repeat(shift, lengths)
        agent = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)
        return self._take(rows, agent=agent, position=position, agent_ids=None), rows

    def _take(self, rows: NDArray[np.intp], **given: Any) -> "Coded":
        taken = {name: getattr(self, name)[rows] for name in _PER_ROW if name not in given}
        for name in _OPTIONAL:
            if (column := getattr(self, name)) is not None:
                taken[name] = column[rows]
        return replace(self, **taken, **given)

    def to_state(self) -> State:
        q = {name: as_state(column) for name, column in self.q.items()}
        return as_state(self) | {"clock": as_state(self.clock), "q": q}

    @classmethod
    def from_state(cls, state: State) -> "Coded":
        q = {
            name: Levels(**column) if "levels" in column else Numbers(**column)
            for name, column in state["q"].items()
        }
        rebuilt: State = {"clock": Clock(**state["clock"]), "q": q}
        return cls(**state | rebuilt)


def joint_codes(*columns: NDArray[np.integer] | NDArray[np.bool_]) -> NDArray[np.int32]:
    """Number the distinct combinations of non-negative codes from 0, in lexicographic order."""
    joint, size = np.zeros(len(columns[0]), dtype=np.int32), 1
    for column in map(_as_int32, columns):
        if not (size := _codes.extend(joint, size, column)):
            joint = _ranks(joint.astype(np.int64) << 32 | column)
            size = int(joint.max()) + 1
    _codes.rank(joint, size)
    return joint


def _as_int32(codes: NDArray[Any]) -> NDArray[np.int32]:
    if codes.itemsize < 4 or codes.dtype == np.int32:
        return np.ascontiguousarray(codes, dtype=np.int32)
    narrow = _codes.narrowed(np.ascontiguousarray(codes, dtype=np.int64))
    return _ranks(codes) if narrow is None else narrow


def _ranks(keys: NDArray[np.integer]) -> NDArray[np.int32]:
    if len(keys) < _FEW_TO_SORT:
        return np.unique(keys, return_inverse=True)[1].astype(np.int32)
    return pd.factorize(keys, sort=True)[0].astype(np.int32)


def representatives(codes: NDArray[np.integer]) -> NDArray[np.intp]:
    """One row for each of the codes 0, 1, ..., all of which must occur."""
    return _codes.last_rows(np.ascontiguousarray(codes, dtype=np.int32))
