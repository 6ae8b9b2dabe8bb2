"""Solving, predicting, simulating and changing a game, against dense arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit

import repad
from tests.games import duopoly
from tests.games.duopoly import BARRED, NAMES, TRUTH


@pytest.fixture(scope="module")
def rows():
    return duopoly.draw(0)


@pytest.fixture(scope="module")
def result(rows):
    return pickle.loads(pickle.dumps(duopoly.game().fit(duopoly.panel(rows))))


def long_run(chances):
    return np.linalg.matrix_power(duopoly.chain(chances), 4096)[0]


@pytest.mark.slow
def test_solving_with_no_panel():
    game = duopoly.game(grid={"capital": range(3), "size": [1, 2]})
    found = pickle.loads(pickle.dumps(game.solve(dict(zip(NAMES, TRUTH, strict=True)))))
    chances, values = duopoly.solve(TRUTH)
    assert_allclose(found.probabilities, chances, atol=1e-9)
    assert_allclose(found.values, values.T, atol=1e-7)
    assert_allclose(found.shares, long_run(chances) @ chances, atol=1e-7)
    drawn = found.simulate(20_000, 2, random_state=0)
    assert_allclose(np.bincount(drawn.invest) / len(drawn), found.shares["invest"], atol=0.01)
    assert (drawn["last"][1::2].to_numpy() == drawn.shop[::2].to_numpy()).all()


def test_predictions_and_simulation(rows, result):
    chances, values = duopoly.solve(result.params[NAMES].to_numpy())
    panel = duopoly.panel(rows.sample(frac=1, random_state=0))
    assert_allclose(result.predict(panel).sort_index(), chances[rows.state], atol=1e-9)
    assert_allclose(result.value(rows)[["shop", "invest"]], values.T[rows.state], atol=1e-7)
    assert result.score(panel) == pytest.approx(result.log_likelihood)
    again = result.model.fit(duopoly.panel(result.simulate(3000, random_state=0)))
    assert (np.abs(again.params - result.params) < 3.5 * again.std_errors).all()


NEVER_TWO = BARRED + np.array([0, 0, -np.inf])
CHANGES = [
    ({"params": {"rivalry": 0}}, [1, 1, 0, 1, 1, 1], {}),
    ({"params": {"cost": lambda x: 3 * x}, "discount": 0.5}, [1, 1, 1, 1, 3, 1], {"discount": 0.5}),
    ({"available": {"invest": {2: 0}}}, [1] * 6, {"barred": NEVER_TWO}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("change", "scale", "options"), CHANGES)
@pytest.mark.parametrize("n_periods", [None, 3])
def test_counterfactuals(rows, result, change, scale, options, n_periods):
    at, found = (
        result.params[NAMES].to_numpy(),
        result.counterfactual(**change, n_periods=n_periods),
    )
    worlds, masses = [duopoly.solve(at), duopoly.solve(at * scale, **options)], []
    first = np.bincount(rows.state[rows.t == 0]) / 600
    for (chances, values), column in zip(worlds, ("baseline", "counterfactual"), strict=True):
        powers = range(n_periods) if n_periods else [2**22]
        masses.append(
            np.array([first @ np.linalg.matrix_power(duopoly.chain(chances), t) for t in powers])
        )
        assert_allclose(found.shares.loc["all", column], (masses[-1] @ chances).ravel(), atol=1e-5)
        assert_allclose(found.welfare.loc["all", column], (masses[0] @ values.T).ravel(), atol=1e-5)
    assert found.shares.index.names[-2:] == ["player", "action"]


@pytest.mark.slow
def test_a_new_utility_a_new_law_and_intervals(rows, result, monkeypatch):
    taxed = result.model.utility["shop"]["in"] | {"tax": 1}
    by_term = result.counterfactual(utility={"shop": {"in": taxed}}, params={"tax": -1})
    bootstrap = result.bootstrap(8)
    by_value = result.counterfactual(params={"fee": lambda x: x - 1}, bootstrap=bootstrap).shares
    assert_allclose(by_term.shares, by_value.iloc[:, :3], atol=1e-8)
    assert (by_value.lower < by_value.upper).all()
    assert (bootstrap.std_errors / result.std_errors).between(0.3, 2.5).all()
    found = result.counterfactual(transitions={"size": repad.Exogenous([[0, 1], [0, 1]])})
    monkeypatch.setattr(duopoly, "SIZE", np.array([[0, 1], [0, 1]]))
    monkeypatch.setattr(duopoly, "MOVES", duopoly._arrays()[1])
    expected = duopoly.solve(result.params[NAMES].to_numpy())[0]
    assert_allclose(found.equilibrium.probabilities, expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"takes 'capital' to values.*grid="):
        result.counterfactual(transitions={"capital": repad.Rule("min(capital + invest, 5)")})


def coordination():
    utility = {a: {0: {}, 1: {"f": 1, "gain": b}} for a, b in ("ab", "ba")}
    return repad.Game(utility, 0.9)


def test_all_three_equilibria_of_a_coordination_game_are_reported():
    with pytest.warns(repad.RepadWarning, match="other equilibria: 2 more"):
        found = coordination().solve({"f": -3.2, "gain": 6}).found
    roots = [
        brentq(lambda p: expit(6 * p - 3.2) - p, *ends) for ends in ((0, 0.3), (0.3, 0.8), (0.8, 1))
    ]
    assert_allclose(sorted(found["a", 1]), roots, atol=1e-8)
    assert found["a", 1][0] == pytest.approx(roots[0])


@pytest.mark.slow
def test_a_counterfactual_keeps_to_the_estimated_equilibrium_until_it_vanishes():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((4000, 2)) < 0.93, columns=["a", "b"]).assign(m=range(4000), t=0)
    result = coordination().fit(repad.Panel(data, "m", "t", ["a", "b"]), fixed={"gain": 6})
    with pytest.warns(repad.RepadWarning, match="other equilibria"):
        assert result.counterfactual(params={"f": -3.3}).shares.counterfactual["all", "a", 1] > 0.8
    with pytest.warns(repad.RepadWarning, match="vanishes"):
        assert result.counterfactual(params={"f": -4.0}).shares.counterfactual["all", "a", 1] < 0.05


def test_a_new_rule_that_leaves_a_stated_grid_draws_a_warning(rows):
    game = duopoly.game(grid={"size": [1, 2]})
    model = repad.Model({"in": {"b": "size"}, "out": {}}, 0.9, grid=game.grid)
    panel = repad.Panel(rows, "market", "t", "shop", "size")
    for result in (game.fit(duopoly.panel(rows)), model.fit(panel)):
        with pytest.warns(repad.RepadWarning, match="takes 'size' to 3"):
            result.counterfactual(transitions={"size": repad.Rule("3")}, n_periods=2)
