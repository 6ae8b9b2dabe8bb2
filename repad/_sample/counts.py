"""A panel reduced to counts by state and action, which is all that the likelihood needs."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from repad._data.coded import joint_codes, representatives
from repad._partition.counts import sums
from repad._pickles import State, as_state
from repad._sample.between import interpolation
from repad._sample.changes import Changes, Moves
from repad._sample.rows import Rows
from repad._sample.states import Columns, Floats, Indices, StateSpace, check_cells


class Exact(NamedTuple):
    """The M distinct rows of a panel with a continuous x."""

    columns: Columns
    moments: Indices
    counts: Floats
    """(M, A)."""
    entrants: Floats | None = None
    """(M,): the agents who start at each."""

    def entries(self, space: StateSpace) -> Floats:
        """(T, S): each entrant is shared among the grid points around it."""
        assert self.entrants is not None
        first = np.flatnonzero(self.entrants)
        columns = {name: column[first] for name, column in self.columns.items()}
        shares = interpolation(space, columns, self.moments[first], extrapolate=False)
        return (self.entrants[first] @ shares).reshape(space.n_times, space.n_states)


@dataclass(frozen=True, eq=False)
class Sample:
    """T is the number of times (one without a horizon), S of states and A of actions.

    Rows and agents count with their weights.
    """

    counts: Floats
    """(T, S, A): the rows, each at its nearest state."""
    entries: Floats
    """(T, S): the first row of each agent."""
    moves: Moves
    """Empty where states are listed."""
    profiles: Columns
    """The R combinations of the rivals' choices that occur. Empty, with R = 1, outside games."""
    rival_counts: Floats
    """(S, R): the rows."""
    changes: Changes | None = None
    exact: Exact | None = None
    unweighted: tuple[int, int] | None = None
    """The rows and the agents of a panel that has weights."""

    @property
    def size(self) -> tuple[int, int]:
        """The rows and the agents."""
        return self.unweighted or (round(self.counts.sum()), round(self.entries.sum()))

    def on_grid(self) -> "Sample":
        return replace(self, exact=None)

    def moved(self, old: StateSpace, new: StateSpace) -> "Sample":
        """The same on a wider space."""
        flat = np.column_stack([self.counts.reshape(self.entries.size, -1), self.entries.ravel()])
        seen = np.flatnonzero(flat.any(axis=1))
        wide = np.zeros((new.n_times, new.n_states, flat.shape[1]))
        wide.reshape(-1, flat.shape[1])[new.embed(old, seen)] = flat[seen]
        changes = self.changes or Changes.of_moves(self.moves, old)
        counts, entries, moves = wide[..., :-1], wide[..., -1], _whole_moves(changes, new)
        entries = entries if self.exact is None else self.exact.entries(new)
        return replace(self, counts=counts, entries=entries, moves=moves, changes=changes)

    def to_state(self) -> State:
        return as_state(self) | {
            "moves": self.moves._asdict(),
            "changes": self.changes and as_state(self.changes),
            "exact": self.exact and self.exact._asdict(),
        }

    @classmethod
    def from_state(cls, state: State) -> "Sample":
        kinds = {"moves": Moves, "changes": Changes, "exact": Exact}
        rebuilt: State = {key: kind(**state[key]) for key, kind in kinds.items() if state.get(key)}
        return cls(**state | rebuilt)


def tabulate(
    rows: Rows, space: StateSpace, n_actions: int, changes: Changes | None, is_closed: bool
) -> tuple[Sample, Indices]:
    """Count the rows. Also returns each kind's cell among the states and then the exact rows.

    A space that `is_closed` has all the grid points around each row.
    """
    kind, examples, weight = rows.kinds
    shape = (space.n_times, space.n_states)
    check_cells(math.prod(shape) * n_actions, "States x actions", "Use a coarser x.")
    place, action = rows.places(space, examples), rows.action[examples]
    counts = table_of(place * n_actions + action, (*shape, n_actions), weight)
    first, entrants = rows.entrants()
    entries = table_of(place[kind[first]], shape, entrants)

    state = place % shape[1]
    rivals, profiles = _profiles(rows, shape[1] * n_actions)
    n_profiles = int(rivals.max()) + 1
    rival_counts = table_of(state * n_profiles + rivals, (shape[1], n_profiles), weight)
    if changes is None:
        origins, totals = rows.moves
        leaving = kind[origins]
        fields = state[leaving], rivals[leaving], action[leaving], state[kind[origins + 1]]
        moves = Moves.distinct(*fields, totals)
    else:
        moves = _whole_moves(changes, space)

    exact = None
    if space.continuous:
        columns = rows.columns(space, examples)
        codes = (pd.factorize(columns[x])[0] for x in space.continuous)
        row = joint_codes(place, *codes).astype(np.intp)
        distinct = representatives(row)
        exact = Exact(
            {name: column[distinct] for name, column in columns.items()},
            rows.moment[examples[distinct]],
            table_of(row * n_actions + action, (len(distinct), n_actions), weight),
            table_of(row[kind[first]], distinct.shape, entrants),
        )
        place = row + entries.size
        entries = exact.entries(space) if is_closed else entries
    census = rows.panel._census
    size = (len(kind), len(first)) if census is None else census.size
    unweighted = size if rows.is_weighted else None
    sample = Sample(counts, entries, moves, profiles, rival_counts, changes, exact, unweighted)
    return sample, place * n_actions + action


def _profiles(rows: Rows, n_cells: int) -> tuple[Indices, Columns]:
    """Each kind's combination of the rivals' choices, and those combinations."""
    coded, names = rows.coded, rows.panel._roles.rivals
    if not names:
        return np.zeros_like(rows.kinds.examples), {}
    choices = coded.rivals[rows.kinds.examples]
    rivals = joint_codes(*choices.T).astype(np.intp)
    examples = choices[representatives(rivals)]
    what = "States x actions x combinations of the rivals' choices"
    check_cells(n_cells * len(examples), what, "Use a coarser x or fewer rivals.")
    return rivals, {
        x: np.array(coded.rival_actions[j])[examples[:, j]] for j, x in enumerate(names)
    }


def _whole_moves(changes: Changes, space: StateSpace) -> Moves:
    if space.listed is not None:
        none = np.zeros(0, dtype=np.intp)
        return Moves(none, none, none, none, np.zeros(0))
    return changes.on(space.grids).moves(list(space.levels), "moves")


def table_of(cells: Indices, shape: tuple[int, ...], weights: Floats | None = None) -> Floats:
    """How much falls in each flat cell of an array of this shape."""
    return sums(cells, weights, math.prod(shape)).reshape(shape)
