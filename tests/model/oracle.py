"""Slow, dense and plain answers, and a small problem to ask them about."""

from functools import cache

import numpy as np
import pandas as pd

import repad

N_X, N_LABELS = 5, 2
UTILITY = {"rest": {}, "work": {"wage": "x", "f": "partition"}, "quit": {"prize": 1}}
TRUTH = {"wage": -0.4, "f[0]": 0.5, "f[1]": 1.5, "prize": 0.5}


def solve(utility, transitions, discount, horizon=None):
    """Value iteration. Returns values (periods, states) and log-probabilities."""
    utility = np.broadcast_to(utility, (horizon or 250, *utility.shape[-2:]))
    value, values, logs = np.zeros(utility.shape[1]), [], []
    for flow in utility[::-1]:
        future = [np.zeros_like(value) if law is None else law @ value for law in transitions]
        choice_values = flow + discount * np.column_stack(future)
        value = np.logaddexp.reduce(choice_values, axis=1)
        values.append(value)
        logs.append(choice_values - value[:, None])
    return np.array(values[::-1][: horizon or 1]), np.array(logs[::-1][: horizon or 1])


def laws(states=None):
    """The small problem's transitions: resting lowers x, working raises it, quitting ends it."""
    labels = np.array([[0.8, 0.2], [0.3, 0.7]])
    stay, x = np.eye(N_X), np.arange(N_X)
    down, up = stay[np.maximum(x - 1, 0)], stay[np.minimum(x + 1, N_X - 1)]
    return [np.kron(0.6 * down + 0.4 * stay, labels), np.kron(0.8 * up + 0.2 * stay, labels), None]


def flow(params):
    x, label = np.divmod(np.arange(N_X * N_LABELS), N_LABELS)
    work = params["wage"] * x + np.where(label, params["f[1]"], params["f[0]"])
    return np.column_stack([np.zeros(len(x)), work, np.full(len(x), params["prize"])])


def small_model(horizon=None, **changes):
    options = {"utility": UTILITY, "discount": 0.8, "terminal": ["quit"], "transitions": laws}
    return repad.Model(**options | {"horizon": horizon} | changes)


def simulate(log_probabilities, transitions, first_states, n_periods, seed):
    """Rows of (id, t, state, action), from dense transitions."""
    rng = np.random.default_rng(seed)

    def draw(probabilities):
        return (rng.random((len(probabilities), 1)) > probabilities.cumsum(axis=1)[:, :-1]).sum(1)

    ends = np.array([law is None for law in transitions])
    stack = np.array([transitions[0] if law is None else law for law in transitions])
    agent, state, rows = np.arange(len(first_states)), np.asarray(first_states), []
    for t in range(n_periods):
        action = draw(np.exp(log_probabilities[min(t, len(log_probabilities) - 1), state]))
        rows.append(np.column_stack([agent, np.full(len(agent), t), state, action]))
        agent, state = agent[~ends[action]], draw(stack[action, state])[~ends[action]]
    return pd.DataFrame(np.concatenate(rows), columns=["id", "t", "state", "action"])


@cache
def small_data(horizon=None, n_agents=600, seed=0):
    logs = solve(flow(TRUTH), laws(), 0.8, horizon)[1]
    rows = simulate(logs, laws(), np.arange(n_agents) % (N_X * N_LABELS), horizon or 12, seed)
    return rows.assign(
        x=rows.state // N_LABELS,
        label=rows.state % N_LABELS,
        choice=np.array(list(UTILITY))[rows.action],
    )


def panel_of(data, x="x", **options):
    return repad.Panel(data, agent="id", time="t", choice="choice", x=x, **options)


def row_log_likelihoods(data, utility, horizon=None):
    logs = solve(utility, laws(), 0.8, horizon)[1]
    return logs[data.t if horizon else 0, data.state, data.action]


def derivative(function, at, step=1e-5):
    """Central differences, along a new last axis."""
    at = np.asarray(at, dtype=float)
    slopes = [(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))]
    return np.stack(slopes, axis=-1)
