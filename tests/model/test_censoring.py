"""Steps that an end of the grid cuts short are estimated by the censored likelihood.

A law is read through the values that it gives, with the parameters fixed.
"""

import numpy as np
import pandas as pd
import pytest

import repad
from tests.model.by_hand import likeliest_steps, stationary, stepping

N_X, DISCOUNT = 9, 0.9
X = np.arange(N_X)
FLOW = np.column_stack([-0.1 * X**2, np.full(N_X, -3.0)])
STEPS = {
    "up": {0: 0.2, 1: 0.3, 2: 0.1, 3: 0.4},
    "down": {-3: 0.35, -1: 0.4, 0: 0.25},
    "both ways": {-2: 0.25, -1: 0.1, 0: 0.2, 1: 0.15, 2: 0.3},
}


def draw_moves(steps, origins, seed=0, n=3000):
    rng = np.random.default_rng(seed)
    start = rng.choice(origins, n)
    return start, np.clip(start + rng.choice([*steps], n, p=[*steps.values()]), 0, N_X - 1)


def values_under(transitions, start, end, labels=None):
    """Each agent makes one move, and then exits. Returns values by (x, label)."""
    labels = np.zeros_like(start) if labels is None else labels
    agent, t = np.divmod(np.arange(2 * len(start)), 2)
    data = {"id": agent, "t": t, "x": np.column_stack([start, end]).ravel(), "exits": t}
    utility = {0: {"c": "I(x**2)"}, 1: {"k": 1}}
    model = repad.Model(utility, DISCOUNT, terminal=[1], transitions=transitions, grid={"x": X})
    panel = repad.Panel(data, "id", "t", "exits", "x")
    result = model.fit(panel, labels[agent], fixed={"c": -0.1, "k": -3.0})
    states = pd.DataFrame({"x": X})
    return np.column_stack([result.value(states, np.full(N_X, k)) for k in np.unique(labels)])


def values_by_hand(law):
    return stationary(FLOW, [law, None], DISCOUNT)[0]


@pytest.mark.parametrize("case", STEPS)
def test_increments_maximise_the_censored_likelihood(case):
    start, end = draw_moves(STEPS[case], X)
    expected = values_by_hand(stepping(X, likeliest_steps(start, end, [*STEPS[case]], N_X), N_X))
    np.testing.assert_allclose(values_under(repad.Increments(), start, end)[:, 0], expected, 1e-6)

    inside = (end > 0) & (end < N_X - 1)
    for recorded in (end - start, (end - start)[inside]):  # the two shortcuts are told apart
        steps = pd.Series(recorded).value_counts(normalize=True).to_dict()
        assert not np.allclose(values_by_hand(stepping(X, steps, N_X)), expected, 1e-3)


def test_each_partition_has_its_own_censored_steps():
    cases = [STEPS["up"], STEPS["both ways"]]
    moves = [draw_moves(steps, X, seed) for seed, steps in enumerate(cases)]
    found = values_under(repad.Increments(), *np.hstack(moves), np.repeat([0, 1], 3000))
    for k, steps in enumerate(cases):
        law = stepping(X, likeliest_steps(*moves[k], [*steps], N_X), N_X)
        np.testing.assert_allclose(found[:, k], values_by_hand(law), 1e-6)


@pytest.mark.parametrize("case", STEPS)
def test_unseen_rows_of_frequencies_borrow_the_censored_steps(case):
    seen = [0, 1, 2, 6, 7, 8]
    start, end = draw_moves(STEPS[case], seen)
    law = stepping(X, likeliest_steps(start, end, [*STEPS[case]], N_X), N_X)
    for x in seen:
        law[x] = np.bincount(end[start == x], minlength=N_X) / (start == x).sum()
    found = values_under(repad.Frequencies(), start, end)
    np.testing.assert_allclose(found[:, 0], values_by_hand(law), 1e-6)
