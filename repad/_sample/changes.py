"""A panel's moves, variable by variable: what a law for each variable is fitted to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._sample.between import N_SHARES, arrivals
from repad._sample.rows import Rows
from repad._sample.states import PARTITION, Columns, Floats, Indices, StateSpace, positions


class Moves(NamedTuple):
    """The distinct transitions of a panel between whole states, and how often each was seen."""

    origin: Indices
    rivals: Indices
    action: Indices
    destination: Indices
    weight: Floats

    def where(self, keep: NDArray[np.bool_]) -> "Moves":
        return Moves._make(field[keep] for field in self)


@dataclass(frozen=True, eq=False)
class Changes:
    """The distinct transitions. Values are positions on `grids`, which has the partition last."""

    grids: Columns
    before: dict[Hashable, Indices]
    after: dict[Hashable, Indices]
    action: Indices
    moment: Indices
    weight: Floats
    worth: float = 1.0
    """The independent moves in one unit of weight."""
    shared: dict[Hashable, float] | None = None
    """The same for each variable that all agents of a period, or of a market, have in common."""
    common: tuple[Hashable, ...] = ()
    """Those of them that all agents have in common."""

    @classmethod
    def of(cls, rows: Rows, space: StateSpace) -> "Changes":
        coded = rows.coded
        origins = np.flatnonzero(coded.linked)
        weight = np.ones(len(origins)) if coded.weight is None else coded.weight[origins]
        codes = {name: rows.codes(space, name) for name in space.grids}
        state = joint_codes(coded.x, rows.label, *(codes[name] for name in space.continuous))
        shared = rows.shared(codes)
        ends: dict[Any, Indices] = {}
        if space.continuous and len(origins):
            columns = rows.columns(space)
            sides = ({x: own[at] for x, own in columns.items()} for at in (origins, origins + 1))
            ends = arrivals(space, next(sides), next(sides), rows.action[origins], weight)
            ends = {name: end.ravel() for name, end in ends.items()}
            origins, weight = origins.repeat(N_SHARES), weight.repeat(N_SHARES) / N_SHARES
        action, moment = rows.action[origins], rows.moment[origins]
        kind = joint_codes(state[origins], action, moment, state[origins + 1], *ends.values())
        first = representatives(kind)
        before = {name: own[origins[first]] for name, own in codes.items()}
        after = {name: own[origins[first] + 1] for name, own in codes.items()}
        return cls(
            space.grids,
            before,
            after | {name: end[first] for name, end in ends.items()},
            action[first],
            moment[first],
            np.bincount(kind, weight).astype(np.float64),
            rows.worth(as_copies=True),
            *shared,
        )

    @classmethod
    def of_moves(cls, moves: Moves, space: StateSpace) -> "Changes":
        """With no record of time."""
        before, after = space.codes(moves.origin), space.codes(moves.destination)
        moment = np.zeros_like(moves.action)
        return cls(space.grids, before, after, moves.action, moment, moves.weight)

    def on(self, grids: Columns) -> "Changes":
        """The same on wider grids."""
        to = {name: positions(grids[name], own) for name, own in self.grids.items()}
        before, after = ({x: to[x][side[x]] for x in to} for side in (self.before, self.after))
        return replace(self, grids=grids, before=before, after=after)

    def moves(self, names: Sequence[Hashable], with_partition: str = "") -> Moves:
        """The moves of some variables. The partition follows them if it "stays" or "moves"."""
        names = [*names, PARTITION] if with_partition else names
        after = self.after | (
            {PARTITION: self.before[PARTITION]} if with_partition == "stays" else {}
        )
        shape = [len(self.grids[name]) for name in names]
        origin, destination = (
            np.ravel_multi_index([side[name] for name in names], shape)
            for side in (self.before, after)
        )
        kind = joint_codes(origin, self.action, destination)
        first = representatives(kind)
        weight = np.bincount(kind, self.weight).astype(np.float64)
        return Moves(
            origin[first], np.zeros_like(first), self.action[first], destination[first], weight
        )

    def where(self, keep: NDArray[np.bool_]) -> "Changes":
        before, after = (
            {x: own[keep] for x, own in side.items()} for side in (self.before, self.after)
        )
        others = {name: getattr(self, name)[keep] for name in ("action", "moment", "weight")}
        return replace(self, before=before, after=after, **others)
