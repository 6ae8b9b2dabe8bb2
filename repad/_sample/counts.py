"""A panel reduced to counts by state and action, which is all that the likelihood needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._checks import shortlist
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.panel import Panel
from repad._partition.counts import sums
from repad._pickles import State, as_state
from repad._sample.states import Columns, Floats, Indices, StateSpace, check_cells


class Moves(NamedTuple):
    """The distinct transitions of a panel, and how often each was seen."""

    origin: Indices
    rivals: Indices
    action: Indices
    destination: Indices
    weight: Floats

    def where(self, keep: NDArray[np.bool_]) -> "Moves":
        return Moves._make(field[keep] for field in self)


@dataclass(frozen=True, eq=False)
class Sample:
    """T is the number of times (one without a horizon), S of states and A of actions."""

    counts: Floats
    """(T, S, A): the rows."""
    entries: Floats
    """(T, S): the first row of each agent."""
    moves: Moves
    profiles: Columns
    """The R combinations of the rivals' choices that occur. Empty, with R = 1, outside games."""
    rival_counts: Floats
    """(S, R): the rows."""

    def to_state(self) -> State:
        return as_state(self) | {"moves": self.moves._asdict()}

    @classmethod
    def from_state(cls, state: State) -> "Sample":
        rebuilt: State = {"moves": Moves(**state["moves"])}
        return cls(**state | rebuilt)


def read_rows(
    panel: Panel, labels: Indices, space: StateSpace, actions: Sequence[Any]
) -> tuple[Indices, Indices, Indices]:
    """The time, the state and the action of each sorted row."""
    coded = panel._coded
    n_periods = int(coded.period.max()) + 1
    if space.horizon is not None and n_periods > space.horizon:
        raise ValueError(
            f"The panel spans {n_periods:,} periods of {space.time!r}, but horizon is "
            f"{space.horizon}. The horizon counts from the panel's earliest time: lengthen it."
        )
    period = np.zeros_like(coded.period)
    if space.horizon is not None:
        # A model sees dates by their period alone.
        period = space.moments(coded.period, None if coded.clock.origin is None else coded.phase)
    state = space.locate(coded.x_table, len(coded.x_table))[coded.x] + labels
    return period, state, read_actions(coded, actions)


def read_actions(coded: Coded, actions: Sequence[Any]) -> Indices:
    """The position in `actions` of each sorted row's choice."""
    position = {action: a for a, action in enumerate(actions)}
    if unknown := [action for action in coded.actions if action not in position]:
        raise ValueError(
            f"The panel has the action {shortlist(unknown)}, but utility has only "
            f"{shortlist(actions)}. Add it, with an empty dict for a utility of zero."
        )
    return np.array([position[action] for action in coded.actions]).take(coded.choice)


def tabulate(
    panel: Panel, space: StateSpace, rows: tuple[Indices, Indices, Indices], n_actions: int
) -> Sample:
    """Count the `rows` that `read_rows` found."""
    coded = panel._coded
    period, state, action = rows
    n_periods, n_states = space.n_times, space.n_states
    check_cells(n_periods * n_states * n_actions, "States x actions", "Use a coarser x.")
    place = period * n_states + state
    counts = table_of(place * n_actions + action, (n_periods, n_states, n_actions))
    entries = table_of(place[np.diff(coded.agent, prepend=-1) != 0], (n_periods, n_states))

    profiles: Columns = {}
    rivals, n_profiles = np.zeros_like(state), 1
    if panel._roles.rivals:
        rivals = joint_codes(*coded.rivals.T).astype(np.intp)
        examples = coded.rivals[representatives(rivals)]
        n_profiles = len(examples)
        what = "States x actions x combinations of the rivals' choices"
        check_cells(n_states * n_actions * n_profiles, what, "Use a coarser x or fewer rivals.")
        for j, name in enumerate(panel._roles.rivals):
            profiles[name] = np.array(coded.rival_actions[j])[examples[:, j]]
    situation = state * n_profiles + rivals
    rival_counts = table_of(situation, (n_states, n_profiles))

    keys = ((situation * n_actions + action)[:-1] * n_states + state[1:])[coded.linked[:-1]]
    keys, weight = np.unique(keys, return_counts=True)
    indices: Any = np.unravel_index(keys, (n_states, n_profiles, n_actions, n_states))
    moves = Moves._make([*indices, weight.astype(np.float64)])
    return Sample(counts, entries, moves, profiles, rival_counts)


def table_of(cells: Indices, shape: tuple[int, ...], weights: Floats | None = None) -> Floats:
    """How much falls in each flat cell of an array of this shape."""
    return sums(cells, weights, math.prod(shape)).reshape(shape)
