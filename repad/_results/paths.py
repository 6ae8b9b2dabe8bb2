"""Where agents go when they follow given choice probabilities: in distribution, and by draws."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from repad._estimators.estimate import Estimate
from repad._laws.law import Law
from repad._laws.matrices import Matrices
from repad._model.program import make_bellman
from repad._sample.states import Floats, Indices, StateSpace
from repad._solver.bellman import Bellman, Transitions
from repad._solver.factored import Factored

_LEAK = 1e-9

Step = Callable[[int, Indices, Indices], Indices]
"""From a time, states and actions to the next states, with -1 for an agent who leaves."""


class World(NamedTuple):
    """A solved model, and where its agents start."""

    space: StateSpace
    law: Law
    transitions: Transitions
    probabilities: Floats
    value: Floats
    entries: Floats

    @classmethod
    def of(cls, estimate: Estimate) -> "World":
        space, law, chances = estimate.space, estimate.law, np.exp(estimate.log_probabilities)
        return cls(
            space, law, law.transitions(space), chances, estimate.value, estimate.sample.entries
        )

    def mass(self, n_periods: int | None = None) -> Floats:
        """The share of all agents in each state: over the horizon, `n_periods`, or the long run."""
        space, probabilities, entries = (
            self.space,
            self.probabilities,
            self.entries / self.entries.sum(),
        )
        if space.horizon is not None:
            return _visits(make_bellman(self.transitions, space, 1.0), probabilities, entries)
        if n_periods is None:
            return long_run(self.transitions, probabilities, entries)
        entries = np.vstack([entries, np.zeros((n_periods - 1, space.n_states))])
        bellman = Bellman(self.transitions, space.n_states, 1.0, n_periods)
        return _visits(bellman, probabilities.repeat(n_periods, axis=0), entries)

    def by_label(self, values: Floats) -> Floats:
        """The sums (times, partitions, ...) of an array (times, states, ...)."""
        space, rest = self.space, (self.space.n_partitions, *values.shape[2:])
        if space.listed is None or space.horizon is None:
            return values.reshape(len(values), -1, *rest).sum(axis=1)
        layers = space.layers(np.arange(space.n_moments))
        first, end = (space.listed.searchsorted((layers + j) * space.n_cells) for j in (0, 1))
        cells = values.reshape(-1, *rest)
        return np.stack([cells[i:j].sum(axis=0) for i, j in zip(first, end, strict=True)])


def long_run(transitions: Transitions, probabilities: Floats, entries: Floats) -> Floats:
    """The share of all agent-periods that each state takes, for agents who start as `entries`.

    An agent who leaves is in effect replaced by a new one. A tiny chance of leaving in each period
    makes this one linear system, also where the chain is periodic or has several closed classes.
    That system is the transpose of the one that values a policy, with the chance as the discount.
    """
    if not isinstance(transitions, Factored):
        # A row may sum to a little over one, which would outweigh the leak.
        ones, matrices = np.ones(entries.size), cast(Matrices, transitions)
        transitions = [
            None if one is None else one.multiply(1 / np.maximum(one @ ones, 0.5)[:, None]).tocsr()
            for one in matrices
        ]
    visits = _visits(Bellman(transitions, entries.size, 1 - _LEAK, None), probabilities, entries)
    return visits / visits.sum()


def _visits(bellman: Bellman, probabilities: Floats, entries: Floats) -> Floats:
    return np.maximum(
        entries + bellman.adjoint(probabilities, entries[..., None] * probabilities), 0
    )


def draw_rows(
    world: World, first: Indices, n_times: int, rng: np.random.Generator
) -> tuple[Indices, Indices, Indices, Indices]:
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
    table = np.concatenate(rows, axis=1)
    agent, period, state, action = table[:, table[0].argsort(kind="stable")]
    return agent, period, state, action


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
