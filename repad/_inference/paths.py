"""Where agents go when they follow given choice probabilities: in distribution, and by draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from repad._model.states import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LEAK = 1e-9


def long_run(
    transitions: Sequence[csr_array | None], probabilities: Floats, entries: Floats
) -> Floats:
    """The share of all agent-periods that each state takes, for agents who start as `entries`.

    An agent who leaves is in effect replaced by a new one. A tiny chance of leaving in each period
    makes this one linear system, also where the chain is periodic or has several closed classes.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    system = sparse.csr_array(sparse.identity(len(entries)))
    for a, matrix in enumerate(transitions):
        if matrix is not None:
            # A row may sum to a little over one, which would outweigh the leak.
            sums = np.maximum(matrix @ np.ones(len(entries)), 0.5)
            system = system - matrix.multiply(((1 - _LEAK) * probabilities[:, a] / sums)[:, None])
    visits = np.maximum(spsolve(sparse.csc_matrix(system.T), entries), 0)
    return visits / visits.sum()


def by_period(
    transitions: Sequence[csr_array | None], probabilities: Floats, entries: Floats
) -> Floats:
    """The share of all agents that is in each state (T, S), for those who arrive as `entries`."""
    mass = entries / entries.sum()
    inflows = [(a, matrix.T) for a, matrix in enumerate(transitions) if matrix is not None]
    for t in range(len(mass) - 1):
        for a, inflow in inflows:
            mass[t + 1] += inflow @ (mass[t] * probabilities[t, :, a])
    return mass


def draw_rows(
    transitions: Sequence[csr_array | None],
    probabilities: Floats,
    first_period: Indices,
    first_state: Indices,
    n_periods: int,
    rng: np.random.Generator,
) -> tuple[Indices, Indices, Indices, Indices]:
    """The agent, period, state and action of each simulated row, by agent and then period."""
    ladders = [None if m is None else np.append(0, m.data.cumsum()) for m in transitions]
    thresholds = probabilities.cumsum(axis=-1)
    state, active = first_state.copy(), np.zeros(len(first_state), dtype=bool)
    rows = []
    for t in range(n_periods):
        active |= first_period == t
        agents = np.flatnonzero(active)
        now = state[agents]
        own = thresholds[min(t, len(thresholds) - 1), now]
        action = (own[:, :-1] <= rng.random((len(agents), 1)) * own[:, -1:]).sum(axis=1)
        rows.append(np.stack([agents, np.full(len(agents), t), now, action]))
        for a, (matrix, ladder) in enumerate(zip(transitions, ladders, strict=True)):
            who = agents[action == a]
            if matrix is None or ladder is None:
                active[who] = False
                continue
            first, end = matrix.indptr[state[who]], matrix.indptr[state[who] + 1]
            height = rng.uniform(ladder[first], ladder[end])
            state[who] = matrix.indices[np.minimum(ladder.searchsorted(height, "right"), end) - 1]
    table = np.concatenate(rows, axis=1)
    agent, period, state, action = table[:, table[0].argsort(kind="stable")]
    return agent, period, state, action
