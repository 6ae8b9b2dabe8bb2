"""Where agents go when they follow given choice probabilities: in distribution, and by draws."""

import numpy as np

from repad._laws.matrices import Matrices
from repad._sample.states import Floats, Indices
from repad._solver.bellman import Bellman

_LEAK = 1e-9


def long_run(transitions: Matrices, probabilities: Floats, entries: Floats) -> Floats:
    """The share of all agent-periods that each state takes, for agents who start as `entries`.

    An agent who leaves is in effect replaced by a new one. A tiny chance of leaving in each period
    makes this one linear system, also where the chain is periodic or has several closed classes.
    That system is the transpose of the one that values a policy, with the chance as the discount.
    """
    # A row may sum to a little over one, which would outweigh the leak.
    ones = np.ones(len(entries))
    exact = [
        None
        if matrix is None
        else matrix.multiply(1 / np.maximum(matrix @ ones, 0.5)[:, None]).tocsr()
        for matrix in transitions
    ]
    bellman = Bellman(exact, len(entries), 1 - _LEAK, None)
    later = bellman.adjoint(probabilities[None], (entries[:, None] * probabilities)[None])[0]
    visits = np.maximum(entries + later, 0)
    return visits / visits.sum()


def by_period(
    transitions: Matrices, probabilities: Floats, entries: Floats, n_times: int, stride: int
) -> Floats:
    """The share of all agents that is in each state, (n_times, S), if they arrive as `entries`.

    Time t leads to time t + stride. A stationary model has one row of probabilities and entries.
    """
    mass = np.zeros((n_times, entries.shape[1]))
    mass[: len(entries)] = entries[:n_times] / entries.sum()
    inflows = [(a, matrix.T) for a, matrix in enumerate(transitions) if matrix is not None]
    for t in range(n_times - stride):
        for a, inflow in inflows:
            mass[t + stride] += inflow @ (
                mass[t] * probabilities[min(t, len(probabilities) - 1), :, a]
            )
    return mass


def draw_rows(
    transitions: Matrices,
    probabilities: Floats,
    first_period: Indices,
    first_state: Indices,
    n_times: int,
    stride: int,
    rng: np.random.Generator,
) -> tuple[Indices, Indices, Indices, Indices]:
    """The agent, time, state and action of each simulated row, by agent and then time."""
    ladders = [None if m is None else np.append(0, m.data.cumsum()) for m in transitions]
    thresholds = probabilities.cumsum(axis=-1)
    state, active = first_state.copy(), np.zeros(len(first_state), dtype=bool)
    rows = []
    for t in range(n_times):
        active |= first_period == t
        agents = np.flatnonzero(active & (first_period % stride == t % stride))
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
