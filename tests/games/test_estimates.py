"""A game's estimators, against a dense equilibrium and published values."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from bench.games import designs
from tests.games import duopoly
from tests.games.duopoly import NAMES, TRUTH
from tests.types.mixtures import jacobian


@pytest.fixture(scope="module")
def rows():
    return duopoly.draw(0)


def test_epl_is_the_maximum_likelihood_estimator_with_its_errors(rows):
    result = duopoly.game().fit(duopoly.panel(rows))
    at = result.params[NAMES].to_numpy()
    chances, slopes = duopoly.solve(at)[0], jacobian(lambda x: duopoly.solve(x)[0], at)
    assert result.log_likelihood == pytest.approx(duopoly.by_row(chances, rows).sum(), abs=1e-7)
    logs = slopes / np.maximum(chances, 1e-300)[..., None]
    bread = np.linalg.inv(np.einsum("s,sak,sal->kl", np.bincount(rows.state), slopes, logs))
    scores = pd.DataFrame(logs[rows.state, rows.a] + logs[rows.state, 2 + rows.invest])
    assert scores.sum() @ bread @ scores.sum() < 1e-7
    assert_allclose(result.covariance.loc[NAMES, NAMES], bread, rtol=1e-4)
    sums = scores.groupby(rows.market).sum().to_numpy() @ bread
    clustered = duopoly.game().fit(duopoly.panel(rows), cov="cluster")
    assert_allclose(clustered.covariance.loc[NAMES, NAMES], sums.T @ sums * 600 / 599, rtol=1e-4)
    assert (np.abs(at - TRUTH) < 3 * result.std_errors[NAMES]).all()


def test_npl_ends_where_the_pseudo_likelihood_of_its_own_equilibrium_is_highest(rows):
    at = duopoly.game().fit(duopoly.panel(rows), method="npl").params[NAMES].to_numpy()
    chances = duopoly.solve(at)[0]
    slope = jacobian(lambda x: duopoly.by_row(duopoly.respond(chances, x)[0], rows).sum(), at)
    assert np.abs(slope).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ccp", "npl"])
def test_errors_are_those_of_the_whole_estimator_by_the_delta_method(method):
    """The panel is the population, as weights. Each cell's weight is moved, and all is redone."""
    chances = duopoly.solve(TRUTH)[0]
    state, a, b = np.indices((duopoly.N, 2, 3)).reshape(3, -1)
    chance = chances[state, a] * chances[state, 2 + b]
    cells = duopoly.STATES.take(state).assign(shop=np.array(duopoly.ACTIONS[0])[a], invest=b, t=0)
    cells = cells.assign(w=np.rint(2000 * chance))[chance > 2e-4].reset_index(drop=True)
    rows = cells.loc[cells.index.repeat(cells.w)].reset_index(drop=True)

    def fit(rows):
        return duopoly.game().fit(
            duopoly.panel(rows.assign(market=range(len(rows)))), method=method, cov="bhhh"
        )

    whole = fit(rows)
    moves = np.array(
        [fit(pd.concat([rows, cells.loc[[j]]])).params - whole.params for j in cells.index]
    )
    assert_allclose(whole.std_errors, np.sqrt(cells.w @ moves**2), rtol=0.02)


@pytest.mark.slow
def test_learned_laws_lags_and_weights(rows):
    stated = duopoly.game(duopoly.LAWS | {"size": repad.Exogenous()})
    expected, learned = (game.fit(duopoly.panel(rows)) for game in (stated, duopoly.game(None)))
    assert_allclose(learned.params, expected.params, atol=0.005)
    assert learned.check().verdict["transitions"] == "passes"
    assert learned.transitions["capital"].index.names in (
        ["capital", "invest"],
        ["invest", "capital"],
    )
    lagged = stated.fit(duopoly.panel(rows.drop(columns="last"), lags={"last": "shop"}))
    assert_allclose(lagged.params, stated.fit(duopoly.panel(rows.query("t > 0"))).params, atol=1e-6)
    rows = rows.assign(w=1 + rows.market % 2)
    copies = pd.concat([rows, rows.query("w == 2").eval("market = market + 1000")])
    fits = stated.fit(duopoly.panel(rows, weights="w")), stated.fit(duopoly.panel(copies))
    assert_allclose(fits[0].params, fits[1].params, atol=1e-6)


def test_a_wrong_rule_and_a_collinear_term_are_named(rows):
    with pytest.warns(repad.RepadWarning, match="Rule of 'capital' is wrong"):
        duopoly.game(duopoly.LAWS | {"capital": repad.Rule("invest")}).fit(duopoly.panel(rows))
    game = duopoly.game()
    utility = game.utility | {"shop": game.utility["shop"] | {"out": {"idle": 1}}}
    with pytest.warns(repad.IdentificationWarning):
        result = repad.Game(utility, 0.9, game.transitions, None, game.available).fit(
            duopoly.panel(rows)
        )
    assert sorted(result.unidentified) == ["fee", "idle"]
    assert_allclose(result.params[NAMES[1:]], game.fit(duopoly.panel(rows)).params[NAMES[1:]], 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "published"),
    [
        ("epl", [-0.1364, -0.1299, -0.1971, 0.1056, 0.1368, 8.8555]),
        ("npl", [-0.1346, -0.1286, -0.1967, 0.1055, 0.1385, 8.8616]),
    ],
)
def test_wholesale_clubs(data_folder, method, published):
    game, panel = designs.clubs(data_folder)
    result = game.fit(panel, method=method)
    assert_allclose(result.params[["FC1", "FC2", "FC3", "RS", "RN", "EC"]], published, atol=1e-4)
    shares = result.counterfactual(params={"RN": 0}, n_periods=12).shares.loc["all"]
    firms = shares.xs(1, level="action").sum() / 12
    assert_allclose(firms[:2], [0.349, 0.398], atol=0.023)


@pytest.mark.slow
def test_five_firms_whose_equilibrium_is_unstable():
    game, truth = designs.entry_game(5), designs.truth(5, 4)
    equilibrium = game.solve(truth, n_starts=0)
    assert equilibrium.shares.xs(1, level="action").sum() == pytest.approx(1.23, abs=5e-5)
    panel = designs.entry_panel(equilibrium.simulate(1600, 1, 0), game)
    result = game.fit(panel)
    assert abs(result.params["RN"] - 4) < 3 * result.std_errors["RN"]
    with pytest.warns(repad.ConvergenceWarning, match="rounds of NPL"):
        assert game.fit(panel, method="npl", max_iterations=60).params.isna().all()


@pytest.mark.slow
def test_the_partition_recovers_competition_and_its_counterfactual():
    towns = designs.Towns()
    panel = towns.panel(1, n_q=6)
    result, ignored = towns.game.fit(panel, "auto"), designs.entry_game(3).fit(panel)
    assert abs(result.params["RN"] - 1.5) < 2.5 * result.std_errors["RN"]
    assert abs(ignored.params["RN"] - 1.5) > 5 * ignored.std_errors["RN"]
    true = towns.true_game.solve(towns.params | {"RN": 0}, n_starts=0).shares
    found = result.counterfactual(params={"RN": 0}, n_starts=0).shares.loc["all"]
    assert_allclose(found.counterfactual, true, atol=0.02)
    pooled = towns.game.cross_fit(panel, repad.RePaD(4))
    assert abs(pooled.params["RN"] - 1.5) < 3 * pooled.std_errors["RN"]


def test_too_many_players_are_refused_before_memory_is_taken():
    game, rng = designs.entry_game(14), np.random.default_rng(0)
    columns = {
        f"{lag}{name}": rng.integers(2, size=200) for name in game.players for lag in ("", "l")
    }
    data = pd.DataFrame(columns).assign(market=range(200), period=0, pop=1)
    with pytest.raises(ValueError, match=r"81,920 states and 16,384 combinations.*fewer players"):
        game.fit(designs.entry_panel(data, game))


@pytest.mark.slow
def test_seven_rivals_take_little_memory():
    rng, names = np.random.default_rng(0), [f"r{j}" for j in range(7)]
    data = pd.DataFrame(rng.integers(2, size=(12_000, 7)), columns=names).assign(
        size=rng.integers(4, size=12_000)
    )
    odds = 0.5 * data["size"] - 0.3 * 3.5
    data = data.assign(
        d=rng.logistic(size=len(data)) < odds, firm=data.index // 12, t=data.index % 12
    )
    lags = {f"l{name}": name for name in names}
    panel = repad.Panel(data, "firm", "t", "d", ["size", *lags], rivals=names, lags=lags)
    model = repad.Model({0: {}, 1: {"b": "size", "rivalry": f"I({' + '.join(names)})"}}, 0)
    tracemalloc.start()
    result = model.fit(panel, method="ccp")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6
    assert_allclose(result.params, [0.5, -0.3], atol=0.05)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (
            lambda rows: duopoly.game().fit(repad.Panel(rows, "market", "t", "shop")),
            "choice=..shop",
        ),
        (lambda rows: repad.Model({0: {}, 1: {"a": 1}}, 0).fit(duopoly.panel(rows)), "repad.Game"),
        (lambda rows: duopoly.game().fit(duopoly.panel(rows), method="nfxp"), "'epl', 'npl'"),
        (lambda rows: duopoly.game().fit(duopoly.panel(rows, bins={"size": 2})), "no bins"),
        (
            lambda rows: duopoly.game().fit(duopoly.panel(rows.eval("invest = 3"))),
            "has the action 3",
        ),
        (lambda rows: duopoly.game().fit(duopoly.panel(rows.eval("invest = 2"))), "not available"),
        (
            lambda rows: duopoly.game(None).fit(duopoly.panel(rows.query("t == 0"))),
            "no transitions",
        ),
        (lambda rows: duopoly.game(repad.Frequencies()), "transitions is a dict"),
        (lambda rows: duopoly.game({"shop": repad.Exogenous()}), "a player's choice"),
        (lambda rows: repad.Game({0: {}, 1: {"a": 1}}, 0.9), "for each player"),
        (lambda rows: duopoly.game().solve({}), "'capital' needs its values"),
    ],
)
def test_refusals(rows, act, message):
    with pytest.raises((ValueError, TypeError), match=message):
        act(rows)


@pytest.mark.parametrize("method", ["ccp", "npl", "epl"])
def test_an_action_that_is_never_taken_has_no_estimate(rows, method):
    game = duopoly.game()
    shop = game.utility["shop"] | {"franchise": {"royalty": 1}}
    laws = duopoly.LAWS | {"last": repad.Rule("ifelse(shop == 'in', 'in', 'out')")}
    wider = repad.Game(game.utility | {"shop": shop}, 0.9, laws, None, game.available)
    with pytest.warns(repad.IdentificationWarning):
        assert wider.fit(duopoly.panel(rows), method=method).unidentified == ["royalty"]


def fierce_panel(seed):
    small = {"f1": 1, "entry": "I(-(l1 == 0))", "demand": "I(a1 * z)", "rivalry": "I(-a1 * a2)"}
    other = {"f2": 1, "entry": "I(l2 - 1)", "demand": "z", "rivalry": "I(-a1)"}
    utility = {"a1": {0: {}, 1: small, 2: small | {"large": 1}}, "a2": {0: {}, 1: other}}
    demand = repad.Exogenous([[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0.1, 0.2, 0.7]])
    laws = {"l1": repad.Rule("a1"), "l2": repad.Rule("a2"), "z": demand}
    game = repad.Game(utility, 0.9, laws, {"z": range(3)})
    truth = {"f1": 1.5, "f2": 2, "demand": 0.3, "rivalry": 3, "entry": 1, "large": -1.5}
    data = game.solve(truth, n_starts=0).simulate(500, 8, seed)
    return game, repad.Panel(data, "market", "period", ["a1", "a2"], list(laws))


@pytest.mark.slow
def test_a_second_maximum_is_reported_and_the_higher_one_kept():
    """One sample in twenty of this design has two, and this is one."""
    game, panel = fierce_panel(18)
    with pytest.warns(repad.RepadWarning, match="another maximum"):
        result = game.fit(panel)
    assert result.log_likelihood > game.fit(panel, method="ccp").log_likelihood
