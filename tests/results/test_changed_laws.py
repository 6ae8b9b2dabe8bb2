"""A counterfactual changes the part of a law that it states, and keeps the rest as fitted."""

import numpy as np
import pandas as pd
import pytest

import repad
from tests.model.by_hand import chain, likeliest_steps, settled, stationary, stepping, with_next
from tests.model.oracle import simulate

N_X, DISCOUNT, RESET = 10, 0.85, 2
X = np.arange(N_X)
TRUE_STEPS = [{0: 0.5, 1: 0.3, 2: 0.2}, {0: 0.2, 1: 0.2, 2: 0.6}]


def flow(c, k):
    return np.column_stack([c * X, np.full(N_X, k)])


def laws(steps, reset):
    """Action 1 services a machine, which takes its wear back to `reset`."""
    starts = X if reset is None else np.full(N_X, reset)
    return [stepping(X, steps, N_X), stepping(starts, steps, N_X)]


@pytest.fixture(scope="module")
def data():
    """150 machines of one kind and 50 of another."""
    parts = []
    for kind, (steps, n) in enumerate(zip(TRUE_STEPS, (150, 50), strict=True)):
        logs = stationary(flow(-0.15, -3.0), laws(steps, RESET), DISCOUNT)[1]
        rows = simulate(logs[None], laws(steps, RESET), np.arange(n) % 4, 25, kind)
        parts.append(rows.assign(id=rows.id + 1000 * kind, kind=kind))
    return pd.concat(parts, ignore_index=True).rename(columns={"state": "x"})


def fit(data, transitions):
    model = repad.Model({0: {"c": "x"}, 1: {"k": 1}}, DISCOUNT, transitions=transitions)
    return model.fit(repad.Panel(data, "id", "t", "action", "x"), data.kind)


def fitted_steps(data, kind, actions=(0, 1)):
    moves = with_next(data[data.kind == kind], "x")
    moves = moves[moves.action.isin(actions)]
    return likeliest_steps(np.where(moves.action, RESET, moves.x), moves.next_x, [0, 1, 2], N_X)


def long_run(result, own_laws):
    """The share of machines serviced, their distribution, and the values."""
    value, logs = stationary(flow(*result.params), own_laws, DISCOUNT)
    mass = settled(chain(logs, own_laws))
    return mass @ np.exp(logs[:, 1]), mass, value


@pytest.fixture(scope="module")
def result(data):
    return fit(data, repad.Increments({1: RESET}))


@pytest.mark.parametrize("reset", [0, RESET, 5, N_X - 1])
def test_a_changed_reset_keeps_the_fitted_steps(data, result, reset):
    found = result.counterfactual(transitions=repad.Increments({1: reset}))
    changes = []
    for kind in (0, 1):
        steps = fitted_steps(data, kind)
        before, mass, value = long_run(result, laws(steps, RESET))
        after, _, new_value = long_run(result, laws(steps, reset))
        np.testing.assert_allclose(found.shares.loc[kind, 1][:2], [before, after], atol=1e-6)
        assert found.welfare.change[kind] == pytest.approx(mass @ (new_value - value), abs=1e-5)
        changes.append(after - before)
    assert found.shares.change["all", 1] == pytest.approx(np.dot([0.75, 0.25], changes), abs=1e-6)


def test_stated_steps_replace_the_fitted_ones(result):
    steps = {1: 0.9, 4: 0.1}
    found = result.counterfactual(transitions=repad.Increments({1: 1}, steps))
    expected = long_run(result, laws(steps, 1))[0]
    np.testing.assert_allclose(found.shares.counterfactual.xs(1, level=1), expected, atol=1e-6)


def test_steps_that_the_fit_was_given_outlast_a_changed_reset(data):
    steps = {0: 0.1, 1: 0.6, 2: 0.3}
    result = fit(data, repad.Increments({1: RESET}, steps))
    found = result.counterfactual(transitions=repad.Increments({1: 0}))
    expected = long_run(result, laws(steps, 0))[0]
    np.testing.assert_allclose(found.shares.counterfactual.xs(1, level=1), expected, atol=1e-6)


def test_after_frequencies_the_steps_come_from_the_action_that_shifts(data):
    result = fit(data, repad.Frequencies())
    found = result.counterfactual(transitions=repad.Increments({1: 4}))
    for kind in (0, 1):
        expected = long_run(result, laws(fitted_steps(data, kind, [0]), 4))[0]
        assert found.shares.counterfactual[kind, 1] == pytest.approx(expected, abs=1e-6)


def test_a_reset_that_is_left_out_draws_a_warning_unless_it_is_meant(data, result):
    with pytest.warns(repad.RepadWarning, match=r"reset=\{1: 2\} to keep"):
        forgotten = result.counterfactual(transitions=repad.Increments())
    meant = result.counterfactual(transitions=repad.Increments({}))
    expected = long_run(result, laws(fitted_steps(data, 0), None))[0]
    for found in (forgotten, meant):
        assert found.shares.counterfactual[0, 1] == pytest.approx(expected, abs=1e-6)


def test_each_draw_keeps_its_own_steps(data):
    """Draws go by two depots, so there are three samples."""
    own = data[data.kind == 0].assign(depot=lambda rows: rows.id % 2)
    model = repad.Model(
        {0: {"c": "x"}, 1: {"k": 1}}, DISCOUNT, transitions=repad.Increments({1: RESET})
    )
    panel = repad.Panel(own, "id", "t", "action", "x", market="depot")
    result = model.fit(panel, fixed={"c": -0.15, "k": -3.0})
    changes = []
    for rows in (own[own.depot == 0], own, own[own.depot == 1]):
        before, after = (long_run(result, laws(fitted_steps(rows, 0), r))[0] for r in (RESET, 5))
        changes.append(after - before)
    bootstrap = result.bootstrap(12, random_state=0, progress=False)
    found = result.counterfactual(transitions=repad.Increments({1: 5}), bootstrap=bootstrap)
    interval = found.shares.loc[("all", 1), ["lower", "upper"]]
    np.testing.assert_allclose(interval, [min(changes), max(changes)], atol=1e-6)
