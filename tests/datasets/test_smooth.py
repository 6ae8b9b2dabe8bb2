"""The smooth designs, against Gauss-Hermite quadrature and splines."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import expit
from scipy.stats import binom

import repad

DESIGNS = ["index", "two indices", "curves", "xor", "durable"]
PERSISTENCE, GRID, LEVELS = 0.95, np.linspace(-6, 6, 61), np.arange(20)


@cache
def simulated(design):
    return repad.datasets.smooth(design, n_agents=600, n_periods=10, n_variables=11)


def drift(points):
    """Takes a function on the grid to its expectation a period after each point."""
    shocks, weights = np.polynomial.hermite_e.hermegauss(21)
    reached = PERSISTENCE * np.asarray(points)[:, None] + np.sqrt(1 - PERSISTENCE**2) * shocks
    splines = CubicSpline(GRID, np.eye(len(GRID)))(reached.clip(GRID[0], GRID[-1]))
    return weights @ splines / weights.sum()


def moves(chances):
    steps = [np.eye(20)[np.minimum(LEVELS + step, 19)] for step in range(chances.shape[-1])]
    return np.tensordot(chances, steps, 1)


def wearing(wear):
    return moves(binom.pmf(range(4), 3, expit(1.2 * np.asarray(wear))[:, None]))


def bus_chances(data, design, discount):
    index, is_fixed = data.true_index.to_numpy(), design in ("curves", "xor")
    own, each = (index, np.eye(len(index))) if is_fixed else (GRID, drift(index))
    ahead = each if is_fixed else drift(GRID)
    wear, wear_ahead, each_wear = [0.0], np.ones((1, 1)), np.ones((len(data), 1))
    if design == "two indices":
        wear, wear_ahead, each_wear = GRID, ahead, drift(data.true_wear)
    value, law = np.zeros((len(wear), len(own), 20)), wearing(wear).transpose(0, 2, 1)
    for _ in range(150):
        later = discount * np.tensordot(wear_ahead, ahead @ value, 1) @ law
        value = np.logaddexp(later - 0.2 * LEVELS, later[..., :1] + 1.6 * own[:, None] - 4.5)
    later = np.einsum("ri,rix->rx", each, np.tensordot(each_wear, value, 1))
    later = discount * np.einsum("rxy,ry->rx", wearing(data.true_wear), later)
    keeping = later[np.arange(len(data)), data.mileage] - 0.2 * data.mileage
    return expit(1.6 * index - 4.5 + later[:, 0] - keeping)


def durable_chances(data, discount, horizon):
    law, ahead = discount * moves(np.array([0.6, 0.4])).T, drift(GRID)
    value, waiting = np.zeros((len(GRID), 20)), pd.Series(np.nan, data.index)
    for month in reversed(range(horizon)):
        now = data[data.month == month]
        later = drift(now.true_index) @ value @ law
        waiting[now.index] = later[np.arange(len(now)), 30 - now.price]
        value = np.logaddexp(ahead @ value @ law, 4 + 1.6 * GRID[:, None] - 0.3 * (30 - LEVELS))
    return expit(4 + 1.6 * data.true_index - 0.3 * data.price - waiting)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_the_choice_probabilities_solve_the_model(design):
    simulation = simulated(design)
    data, discount = simulation.data[:150], simulation.model.discount
    if design == "durable":
        expected = durable_chances(data, discount, 10)
    else:
        expected = bus_chances(data, design, discount)
    assert_allclose(simulation.choice_probabilities[1][:150], expected, rtol=1e-4)
    assert_allclose(simulation.choice_probabilities.sum(axis=1), 1)
    assert simulation.params.to_dict() == ({"alpha": -0.3} if "price" in data else {"c_m": -0.2})


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_choices_and_moves_are_drawn_by_the_laws_that_were_solved(design):
    simulation = simulated(design)
    data, chance = simulation.data, simulation.choice_probabilities[1]
    agent, _, choice, x = (data[name] for name in data.columns[:4])
    following = data.groupby(agent).shift(-1)
    if design == "durable":
        step, mean, seen = x - following.price, 0.4 + 0 * x, following.price.notna()
        assert not choice[seen].any()
    else:
        step, mean = following.mileage - x * (1 - choice), 3 * expit(1.2 * data.true_wear)
        seen = following.mileage.notna() & (x < 17)
    for surprise in (choice - chance, (step - mean)[seen]):
        for weight in (1, data.true_index, data.true_wear):
            product = (surprise * weight).dropna()
            assert abs(product.sum()) <= 4 * np.sqrt((product**2).sum())
    if design in ("curves", "xor"):
        assert (data.true_index.groupby(agent).nunique() == 1).all()
    elif design != "durable":
        shock = (following.true_index - PERSISTENCE * data.true_index).dropna()
        assert shock.std() == pytest.approx(np.sqrt(1 - PERSISTENCE**2), rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_redraw_is_the_same_design_and_repeats_with_its_seed(design):
    first = simulated(design)
    again = first.redraw(0)
    pd.testing.assert_frame_equal(again.data, first.data)
    pd.testing.assert_frame_equal(again.choice_probabilities, first.choice_probabilities)
    assert not first.redraw(1).data.equals(first.data)
    assert list(again.panel.q) == [f"q{j}" for j in range(11)] and again.partition is None
