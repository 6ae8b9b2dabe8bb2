"""A panel reduced to counts by cell and leaf: all that merging and scoring need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._partition.counts import BaseCells, Codes

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Tally:
    """Distinct rows and distinct transitions, each with its count `n`.

    `choices` has x, period, choice, leaf and n. `moves` also has rivals, next_x and next_leaf.
    The period counts from a zero that panels share, and is 0 under an infinite horizon. Under a
    finite one both also have own_time, if times are integers and no entry mixes two of them.

    Pickled estimators hold these fields and columns by name. Older ones lack own_time and
    `by_phase`, and go on scoring by period.
    """

    choices: Columns
    moves: Columns
    x_table: pd.DataFrame
    actions: tuple[Any, ...]
    rival_actions: tuple[tuple[Any, ...], ...]
    by_phase: bool = False
    """As in `BaseCells`."""

    @classmethod
    def of(cls, coded: Coded, base: BaseCells, leaf: Codes) -> tuple["Tally", tuple[Codes, Codes]]:
        """Also returns the entry of `choices` for each row, and of `moves` for each transition."""
        integer_times = base.finite_horizon and coded.clock.origin is not None

        def columns(rows: NDArray[np.integer], entry: Codes) -> Columns:
            found = {
                "x": coded.x[rows],
                "period": (coded.period[rows] + coded.clock.first) * base.finite_horizon,
                "choice": coded.choice[rows],
                "leaf": leaf[rows],
                "n": np.bincount(entry),
            }
            if integer_times and (base.by_phase or coded.phase is None):
                phase = 0 if coded.phase is None else coded.phase[rows]
                found["own_time"] = coded.clock.values(coded.period[rows], phase)
            return found

        choice_entry = joint_codes(base.decision, leaf)
        move_entry = joint_codes(base.move, leaf.take(base.origins), leaf[1:].take(base.origins))
        origins = base.origins[representatives(move_entry)]
        moves = columns(origins, move_entry) | {
            "rivals": coded.rivals[origins],
            "next_x": coded.x[origins + 1],
            "next_leaf": leaf[origins + 1],
        }
        choices = columns(representatives(choice_entry), choice_entry)
        tally = cls(
            choices, moves, coded.x_table, coded.actions, coded.rival_actions, base.by_phase
        )
        return tally, (choice_entry, move_entry)

    def held_out_cells(self, held: Coded, finite_horizon: bool) -> BaseCells:
        """The cells of a panel to be scored on these counts, which must agree with them on time."""
        if "own_time" not in self.choices:
            held = replace(held, phase=None)
        return BaseCells.of(held, finite_horizon, any_phases=self.by_phase)

    def recode_like(self, other: "Tally") -> "Tally":
        """With the codes that `other` gives to x and to actions, and later ones for new values."""
        if self.x_table is other.x_table:
            return self
        names = list(other.x_table)
        if set(self.x_table) != set(names) or len(self.rival_actions) != len(other.rival_actions):
            raise ValueError(
                f"The two panels must have the same x and rivals, but one has x = {names} and "
                f"{len(other.rival_actions)} rivals, and the other x = {list(self.x_table)} and "
                f"{len(self.rival_actions)}."
            )
        x = _recoding(_cells(self.x_table[names]), _cells(other.x_table))
        choice = _recoding(self.actions, other.actions)
        rivals = self.moves["rivals"].copy()
        for j, pair in enumerate(zip(self.rival_actions, other.rival_actions, strict=True)):
            rivals[:, j] = _recoding(*pair)[rivals[:, j]]

        def recode(columns: Columns) -> Columns:
            maps = {"x": x, "next_x": x, "choice": choice}
            return {k: maps[k][v] if k in maps else v for k, v in columns.items()}

        moves = recode(self.moves) | {"rivals": rivals}
        return replace(other, choices=recode(self.choices), moves=moves, by_phase=self.by_phase)


class LeafRows(NamedTuple):
    """A panel with the leaf of each row, not yet counted."""

    coded: Coded
    finite_horizon: bool
    leaf: Codes
    groups: Codes | None = None
    """The label of each leaf, if that is not the leaf itself."""

    def tally(self) -> Tally:
        labels = self.leaf if self.groups is None else self.groups.take(self.leaf)
        return Tally.of(self.coded, BaseCells.of(self.coded, self.finite_horizon), labels)[0]


@dataclass(frozen=True)
class OutcomeCounts:
    """The entries of one or more tallies, end to end, for choices or for transitions."""

    given: Codes
    """The state, or for transitions the (state, choice, rivals' choices)."""
    outcome: Codes
    """(given, choice), or (given, next state)."""
    features: list[Codes]
    """What outcomes share across x: the choice, or by action the step and the level of next x."""
    leaf: Codes
    n: NDArray[np.int64]
    arrival: Codes | None = None
    next_leaf: Codes | None = None


def outcome_counts(*tallies: Tally) -> tuple[OutcomeCounts, OutcomeCounts]:
    """The choices and the transitions of tallies that use the same codes."""
    # Each panel counts phases from its own start, so only own times can match them across panels.
    time = "own_time" if all("own_time" in tally.choices for tally in tallies) else "period"
    choices = _stack([tally.choices for tally in tallies], time)
    state = joint_codes(choices["x"], choices["time"])
    outcome = joint_codes(state, choices["choice"])
    first = OutcomeCounts(state, outcome, [choices["choice"]], choices["leaf"], choices["n"])

    moves = _stack([tally.moves for tally in tallies], time)
    given = joint_codes(moves["x"], moves["time"], moves["choice"], *moves["rivals"].T)
    # A transition takes exactly one step, so when it leaves also says when it arrives.
    arrival = joint_codes(moves["next_x"], moves["time"])
    outcome = joint_codes(given, arrival)
    # The shift keeps the codes of steps from being negative.
    step = moves["next_x"] - moves["x"] + moves["x"].max(initial=0)
    features = [joint_codes(moves["choice"], move) for move in (step, moves["next_x"])]
    return first, OutcomeCounts(
        given, outcome, features, moves["leaf"], moves["n"], arrival, moves["next_leaf"]
    )


def _stack(tables: list[Columns], time: str) -> Columns:
    """The columns that all tables have, end to end, and as "time" the ranks of the one named."""
    names = [name for name in tables[0] if all(name in table for table in tables)]
    stacked = {name: np.concatenate([table[name] for table in tables]) for name in names}
    stacked["time"] = np.unique(stacked[time], return_inverse=True)[1]
    return stacked


def _cells(x_table: pd.DataFrame) -> list[tuple[Any, ...]]:
    return list(x_table.itertuples(index=False, name=None)) or [()]


def _recoding(values: Sequence[Any], known: Sequence[Any]) -> Codes:
    codes = {value: code for code, value in enumerate(known)}
    return np.array([codes.setdefault(value, len(codes)) for value in values], dtype=np.int32)
