"""A panel's moves, variable by variable: what a law for each variable is fitted to."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._partition.counts import sums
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

    @classmethod
    def distinct(cls, *fields: Any) -> "Moves":
        """From fields in which a move may come several times."""
        *keys, weight = fields
        kind = joint_codes(*keys)
        first = representatives(kind)
        return cls._make([*(key[first] for key in keys), sums(kind, weight)])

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
        origins, weight = rows.moves
        ends: dict[Hashable, Indices] = {}
        if space.continuous and len(origins):
            origins, weight, ends = _between_points(rows, space)
        before, after = (
            {name: rows.codes(space, name, at) for name in space.grids}
            for at in (origins, origins + 1)
        )
        moves = before, after | ends, rows.action[origins], rows.moment[origins], weight
        return cls(space.grids, *moves, rows.worth(as_copies=True), *rows.shared(space))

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
        return Moves.distinct(origin, np.zeros_like(origin), self.action, destination, self.weight)

    def where(self, keep: NDArray[np.bool_]) -> "Changes":
        before, after = (
            {x: own[keep] for x, own in side.items()} for side in (self.before, self.after)
        )
        others = {name: getattr(self, name)[keep] for name in ("action", "moment", "weight")}
        return replace(self, before=before, after=after, **others)


def _between_points(
    rows: Rows, space: StateSpace
) -> tuple[Indices, Floats, dict[Hashable, Indices]]:
    """`Rows.moves` on the grids of the continuous x, with the points at which those arrive."""
    coded, origins = rows.coded, np.flatnonzero(rows.coded.linked)
    weight = np.ones(len(origins)) if coded.weight is None else coded.weight[origins]
    sides = rows.columns(space, origins), rows.columns(space, origins + 1)
    arrived = arrivals(space, *sides, rows.action[origins], weight)
    ends = {name: end.ravel() for name, end in arrived.items()}
    origins, weight = origins.repeat(N_SHARES), weight.repeat(N_SHARES) / N_SHARES
    state = joint_codes(coded.x, rows.label, *(rows.codes(space, x) for x in space.continuous))
    leaving = joint_codes(state, rows.action, rows.moment)
    kind = joint_codes(leaving[origins], state[origins + 1], *ends.values())
    first = representatives(kind)
    return origins[first], sums(kind, weight), {name: end[first] for name, end in ends.items()}
