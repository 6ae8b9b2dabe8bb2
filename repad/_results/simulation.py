"""Panels drawn from a solved model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._data.encode import MAX_ROWS
from repad._results.paths import World
from repad._sample.states import PARTITION, Floats, Indices
from repad._solver.factored import Factored

Step = Callable[[int, Indices, Indices], Indices]
"""From a time, states and actions to the next states, with -1 for an agent who leaves."""


class Names(NamedTuple):
    """As in `Setting`."""

    agent: Any
    time: Any = None
    label_values: list[Any] | None = None


class Simulated(NamedTuple):
    columns: dict[Any, Any]
    """The agent, the time and the state."""
    kind: Indices
    action: Indices


def check_rows(n_agents: int, n_periods: int) -> None:
    if n_agents * n_periods > MAX_ROWS:
        raise ValueError(
            f"{n_agents:,} agents over {n_periods:,} periods are past the limit of {MAX_ROWS:,} "
            "rows. Simulate fewer at a time."
        )


def simulated(
    worlds: dict[int, World], size: int, n_periods: int, rng: np.random.Generator, names: Names
) -> Simulated:
    """Agents of each hidden type follow its world. All worlds have the same states."""
    space = next(iter(worlds.values())).space
    n_times, entries = n_periods * space.n_phases, [one.entries.ravel() for one in worlds.values()]
    early = np.ravel(entries * (space.moments_at(np.arange(len(entries[0]))) < n_times))
    if not early.any():
        raise ValueError(f"No agent enters within {n_periods} periods. Raise n_periods.")
    kind, first = np.divmod(rng.choice(len(early), size, p=early / early.sum()), len(entries[0]))
    tables = []
    for j, world in enumerate(worlds.values()):
        own = np.flatnonzero(kind == j)
        tables.append(_draw_rows(world, first[own], n_times, rng))
        tables[-1][0] = own[tables[-1][0]]
    table = np.hstack(tables)
    agent, period, state, action = table[:, table[0].argsort(kind="stable")]
    columns: dict[Any, Any] = space.columns(state)
    if names.label_values is not None:
        columns[PARTITION] = pd.Index(names.label_values).take(columns[PARTITION])
    times = {names.time: period // space.n_phases} if names.time is not None else {}
    if space.horizon or names.time is None:
        times[space.time] = period if space.times is None else space.times[period]
    return Simulated(
        {names.agent: agent, **times, **columns}, np.array([*worlds])[kind[agent]], action
    )


def _draw_rows(world: World, first: Indices, n_times: int, rng: np.random.Generator) -> Indices:
    """The agent, time, state and action of each row, for agents who start at the places `first`."""
    space, stride = world.space, world.space.n_phases
    step = _stepper(world, rng)
    thresholds = world.probabilities.cumsum(axis=-1)
    first_period, state = space.moments_at(first), first % space.n_states
    active, rows = np.zeros(len(first), dtype=bool), []
    for t in range(n_times):
        active |= first_period == t
        agents = np.flatnonzero(active & (first_period % stride == t % stride))
        now = state[agents]
        own = thresholds[min(t, len(thresholds) - 1), now]
        action = (own[:, :-1] <= rng.random((len(agents), 1)) * own[:, -1:]).sum(axis=1)
        rows.append(np.stack([agents, np.full(len(agents), t), now, action]))
        state[agents] = step(t, now, action)
        active[agents] = state[agents] >= 0
    return np.concatenate(rows, axis=1)


def _stepper(world: World, rng: np.random.Generator) -> Step:
    law = world.transitions
    ladders: dict[int, tuple[Floats, Indices]] = {}

    def draw(matrix: Any, rows: Indices) -> Indices:
        """A column for each row, or -1 if the row is empty."""
        if id(matrix) not in ladders:
            ladders[id(matrix)] = np.append(0, matrix.data.cumsum()), np.append(matrix.indices, -1)
        (ladder, columns), first, end = (
            ladders[id(matrix)],
            matrix.indptr[rows],
            matrix.indptr[rows + 1],
        )
        height = rng.uniform(ladder[first], ladder[end])
        return np.where(
            first < end, columns[np.minimum(ladder.searchsorted(height, "right"), end) - 1], -1
        )

    def step(t: int, state: Indices, action: Indices) -> Indices:
        found = np.full(len(state), -1)
        if not isinstance(law, Factored):
            for a, matrix in enumerate(law):
                if matrix is not None:
                    found[action == a] = draw(matrix, state[action == a])
            return found
        link, start, later = min(t, len(law.products) - 1), 0, 0
        if law.sizes is not None:
            link = world.space.layers(t)
            start, later = law.sizes[:link].sum(), law.sizes[: link + 1].sum()
        going, place = np.arange(len(state)), (state - start) * law.n_actions + action
        for _, matrix, inner in law.products[link]:
            if not len(going):
                break
            block, row = np.divmod(place // inner, matrix.shape[0])
            column = draw(matrix, row)
            place = ((block * matrix.shape[1] + column) * inner + place % inner)[column >= 0]
            going = going[column >= 0]
        found[going] = later + place
        return found

    return step
