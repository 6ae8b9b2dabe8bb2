"""A long run that a few moves decide draws a warning, and n_periods is the way round it."""

import numpy as np
import pandas as pd
import pytest

import repad
from tests.model.by_hand import chain, settled, stationary

N_AGENTS, N_PERIODS = 300, 6
PARAMS = {"b[0]": -1.0, "b[1]": 0.5}
LOWER = {"b": lambda b: b - 1}


def movers(n_up, n_down):
    """A third of the agents start in class 1. So many change class, once, up and down."""
    agent, t = np.divmod(np.arange(N_AGENTS * N_PERIODS), N_PERIODS)
    first = agent >= 200
    moves = (agent < n_up) | (agent >= N_AGENTS - n_down)
    kind = first ^ (moves & (t > agent % (N_PERIODS - 1)))
    return pd.DataFrame({"id": agent, "t": t, "kind": kind.astype(int), "choice": agent % 2})


def laws_of(data):
    kinds, choices = data.kind.to_numpy().reshape(-1, N_PERIODS), data.choice[::N_PERIODS]
    counts = np.zeros((2, 2, 2))
    np.add.at(counts, (choices.to_numpy()[:, None], kinds[:, :-1], kinds[:, 1:]), 1)
    return list(counts / counts.sum(axis=2, keepdims=True))


def fit(data, role="partition", transitions=None):
    term, x = ("partition", []) if role == "partition" else ("C(kind)", ["kind"])
    model = repad.Model(
        {0: {}, 1: {"b": term}}, 0.9, transitions=transitions or repad.Frequencies()
    )
    panel = repad.Panel(data, "id", "t", "choice", x)
    return model.fit(panel, None if x else data.kind, fixed=PARAMS)


def worlds(data):
    """The values and log-probabilities of the baseline and the counterfactual."""
    b = np.array([*PARAMS.values()])
    flows = [np.column_stack([np.zeros(2), b - fall]) for fall in (0, 1)]
    return [stationary(flow, laws_of(data), 0.9) for flow in flows]


def assert_long_run(found, data, masses):
    pairs = zip(masses, worlds(data), strict=True)
    expected = [mass @ np.exp(logs[:, 1]) for mass, (_, logs) in pairs]
    np.testing.assert_allclose(found.shares.loc["all", 1][:2], expected, atol=1e-5)


@pytest.mark.parametrize(("role", "named"), [("partition", "partitions"), ("x", "'kind'")])
@pytest.mark.parametrize("n_up", [2, 19])
def test_a_few_moves_that_decide_the_long_run_draw_a_warning(role, named, n_up):
    data = movers(n_up, 0)
    message = rf"only {n_up} of the panel's moves between .*{named}.* 67% of agents.*n_periods"
    with pytest.warns(repad.RepadWarning, match=message):
        found = fit(data, role).counterfactual(params=LOWER)
    assert_long_run(found, data, np.array([[0, 1], [0, 1]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("role", ["partition", "x"])
@pytest.mark.parametrize(
    ("n_up", "n_down"),
    [(60, 10), (20, 0), (4, 4)],
    ids=["many moves", "just enough", "a few that balance"],
)
def test_a_sound_long_run_draws_none(role, n_up, n_down):
    data = movers(n_up, n_down)
    masses = [settled(chain(logs, laws_of(data))) for _, logs in worlds(data)]
    assert_long_run(fit(data, role).counterfactual(params=LOWER), data, masses)


@pytest.mark.filterwarnings("error")
def test_partitions_that_nobody_leaves_draw_none():
    data = movers(0, 0)
    assert_long_run(fit(data).counterfactual(params=LOWER), data, np.array([[2, 1], [2, 1]]) / 3)


@pytest.mark.filterwarnings("error")
def test_a_law_that_the_user_states_is_not_questioned():
    data = movers(2, 0)
    found = fit(data, transitions=lambda states: laws_of(data)).counterfactual(params=LOWER)
    assert_long_run(found, data, np.array([[0, 1], [0, 1]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_periods", [1, 40])
def test_agents_are_followed_for_a_stated_number_of_periods(n_periods):
    data = movers(3, 0)
    found = fit(data).counterfactual(params=LOWER, n_periods=n_periods)
    assert list(found.population.loc["all"].index) == list(range(n_periods))
    masses = []
    for column, (value, logs) in zip(["baseline", "counterfactual"], worlds(data), strict=True):
        moves = chain(logs, laws_of(data))
        mass = np.array([[2, 1] @ np.linalg.matrix_power(moves, t) / 3 for t in range(n_periods)])
        masses.append(mass)
        np.testing.assert_allclose(found.population[column].loc[1], mass[:, 1])
        shares = found.shares[column].loc["all"].unstack()
        np.testing.assert_allclose(shares, mass @ np.exp(logs))
        np.testing.assert_allclose(found.welfare[column].loc["all"], masses[0] @ value)


@pytest.mark.parametrize("n_periods", [0, -1, 2.5])
def test_the_number_of_periods_is_a_positive_integer(n_periods):
    with pytest.raises((ValueError, TypeError), match="n_periods"):
        fit(movers(0, 0)).counterfactual(params=LOWER, n_periods=n_periods)
