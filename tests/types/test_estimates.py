"""A mixture's estimates and errors, against a dense likelihood."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from bench.types import designs
from tests.types.mixtures import NAMES, TRUTH, Mixture, jacobian


@pytest.fixture(scope="module")
def small():
    return Mixture(None, 500)


@pytest.mark.slow
def test_it_is_the_maximum_of_the_dense_likelihood_with_its_errors(case):
    oracle, result = case
    at = oracle.params_of(result)
    assert result.log_likelihood == pytest.approx(oracle.by_agent(at).sum(), abs=1e-7)
    scores = oracle.scores(at)
    bread = np.linalg.inv(-jacobian(lambda x: oracle.scores(x).sum(axis=0), at, 1e-4))
    assert scores.sum(axis=0) @ bread @ scores.sum(axis=0) < 1e-8
    assert (np.abs(result.params[NAMES] - TRUTH) < 3 * result.std_errors[NAMES]).all()
    assert_allclose(result.covariance.loc[NAMES, NAMES], bread[:5, :5], rtol=2e-3, atol=1e-7)
    assert_allclose(result.type_odds.std_error, np.sqrt(bread.diagonal()[6:]), rtol=1e-3)
    slope, prior = jacobian(lambda x: oracle.prior(x)[1].mean(), at), oracle.prior(at)[1]
    variance = slope @ bread @ slope + prior.var() / len(prior)
    assert_allclose(result.std_errors.filter(like="share") ** 2, variance, rtol=1e-3)
    assert result.aic == pytest.approx(16 - 2 * result.log_likelihood)
    assert result.bic == pytest.approx(8 * np.log(len(oracle.rows)) - 2 * result.log_likelihood)
    meat = scores.T @ scores
    for cov, expected in {"bhhh": np.linalg.inv(meat), "cluster": bread @ meat @ bread}.items():
        other = oracle.model().fit(oracle.panel(), estimate_discount=True, cov=cov, n_starts=1)
        assert_allclose(other.std_errors[NAMES], np.sqrt(expected.diagonal()[:5]), rtol=2e-3)


def test_the_order_of_types_does_not_depend_on_the_starts(small):
    model, panel = small.model(), small.panel()
    fits = [model.fit(panel, n_starts=2, random_state=seed) for seed in range(3)]
    fits.append(model.fit(panel, n_starts=1, start={"f[0]": -1, "f[1]": -4}))
    assert fits[0].params["f[0]"] < fits[0].params["f[1]"]
    assert_allclose([fit.params for fit in fits], [fits[0].params] * 4, atol=1e-5)
    assert "2 of 2 starts" in " ".join(fits[0].summary().split())


def test_a_bound_that_names_the_types_is_kept(small):
    free = small.model().fit(small.panel())
    model = small.model({"f": 1, "gap": "I(type == 1)"})
    bound = model.fit(small.panel(), bounds={"gap": (None, 0)})
    assert bound.params["gap"] == pytest.approx(free.params["f[0]"] - free.params["f[1]"], abs=1e-5)
    assert "says which type is which" in " ".join(bound.summary().split())


def test_whole_weights_are_copies(small):
    rows = small.rows.assign(w=1 + small.rows.id % 2)
    copies = pd.concat([rows, rows.query("w == 2").eval("id = id + 1000")])
    weighted, copied = (
        small.model().fit(x) for x in (small.panel(rows, weights="w"), small.panel(copies))
    )
    assert_allclose(weighted.params, copied.params, atol=1e-5)
    with pytest.raises(ValueError, match="change within agents"):
        small.model().fit(small.panel(rows.eval("w = w + t"), weights="w"))


@pytest.mark.slow
def test_a_nonlinear_utility_and_a_continuous_x_give_the_same_fit(small):
    def cost(params, states):
        return -np.exp(np.where(states["type"] == 0, params["a"], params["b"]))

    plain = small.model(transitions=None).fit(small.panel())
    utility = {0: {"c": "wear"}, 1: [{"gain": "boom"}, repad.Nonlinear(cost, {"a": 1, "b": 1})]}
    curved = repad.Model(utility, 0.85, types=2).fit(small.panel())
    assert_allclose(-np.exp(curved.params[["a", "b"]]), plain.params[["f[0]", "f[1]"]], rtol=1e-5)
    laws = {"wear": repad.Increments({1: 0})}
    grid, binned = (
        small.model(transitions=laws).fit(small.panel(bins=bins))
        for bins in (None, {"wear": range(8)})
    )
    assert_allclose(binned.params, grid.params, atol=1e-5)
    assert_allclose(binned.posterior(), grid.posterior(), atol=1e-5)
    shares = [one.counterfactual(params={"c": -0.6}, n_periods=2).shares for one in (grid, binned)]
    assert_allclose(*shares, atol=1e-5)


@pytest.mark.slow
def test_a_type_too_many_is_not_identified_and_the_slope_stands(small):
    two = small.model().fit(small.panel())
    with pytest.warns(repad.IdentificationWarning, match="only 2 types apart"):
        three = small.model(types=3).fit(small.panel(), n_starts=3)
    assert three.params.dropna().index.tolist() == ["c", "gain"]
    assert abs(three.params["c"] - two.params["c"]) < two.std_errors["c"]
    assert two.log_likelihood - 1e-6 < three.log_likelihood and two.bic < three.bic
    assert three.posterior().isna().all().all()
    with pytest.warns(repad.RepadWarning, match="not chi-squared"):
        assert np.isnan(three.lr_test(two).p_value)
    assert two.bic < small.model(types=1).fit(small.panel()).bic


@pytest.mark.parametrize(
    ("terms", "types", "unknown"), [({"f": 1}, 2, [0, 1]), ({"f": "1 + I(type == 1)"}, 3, [0, 2])]
)
def test_types_that_no_term_tells_apart_are_named(small, terms, types, unknown):
    with pytest.warns(repad.IdentificationWarning, match="No term tells the types"):
        result = small.model(terms, types=types).fit(small.panel())
    assert result.unidentified == [f"type_share[{j}]" for j in unknown]
    fewer = small.model(terms, types=types - 1).fit(small.panel())
    assert result.params["c"] == pytest.approx(fewer.params["c"], abs=1e-6)


def test_two_rows_an_agent_cannot_separate_shares_from_constants():
    rng = np.random.default_rng(0)
    chance = rng.choice([0.2, 0.8], 2000).repeat(2)
    data = {"id": np.arange(4000) // 2, "t": np.arange(4000) % 2, "d": rng.random(4000) < chance}
    with pytest.warns(repad.IdentificationWarning, match="too few rows"):
        result = repad.Model({0: {}, 1: {"f": "type"}}, 0, types=2).fit(
            repad.Panel(data, "id", "t", "d")
        )
    assert result.params.isna().all()


def test_a_type_that_never_acts_has_an_infinite_constant_and_a_known_share():
    rng = np.random.default_rng(0)
    chance = np.where(np.arange(600) < 180, 0, 0.6).repeat(15)
    data = {"id": np.arange(9000) // 15, "t": np.arange(9000) % 15, "d": rng.random(9000) < chance}
    with pytest.warns(repad.IdentificationWarning, match=r"'f\[0\]'"):
        result = repad.Model({0: {}, 1: {"f": "type"}}, 0, types=2).fit(
            repad.Panel(data, "id", "t", "d")
        )
    assert result.unidentified == ["f[0]"]
    assert result.type_shares[0] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.slow
def test_auto_with_two_types_recovers_the_slope_and_passes_its_checks():
    panel = designs.bus_panel(designs.buses(0, 600, 40, 12))
    one, two = (designs.bus_model(types).fit(panel, "auto", n_starts=2) for types in (1, 2))
    assert one.params["c"] > -0.2 + 3 * one.std_errors["c"]
    assert abs(two.params["c"] + 0.2) < 2.5 * two.std_errors["c"]
    assert one.check().verdict["types"] == "fails"
    assert (two.check().verdict == "passes").all()


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({}, {"method": "ccp"}, "full likelihood"),
        ({}, {"fixed": {"type_share[0]": 0.5}}, "always estimated"),
        ({"shares_by": ["waer"]}, {}, "shares_by names 'waer'"),
        ({"available": {1: "type == 0"}}, {}, "only in utility"),
        ({"types": 0}, {}, "at least 1"),
        ({"replace": {"discount": 1}}, {"estimate_discount": True}, "Rename that parameter"),
    ],
)
def test_refusals(small, options, fit, message):
    with pytest.raises(ValueError, match=message):
        small.model(**options).fit(small.panel(), **fit)


def slopes(seed, n_agents=600, weights=None):
    """Two types whose slopes are opposite, and whose rates of choosing are alike."""
    rng, agent = np.random.default_rng(seed), np.arange(n_agents).repeat(10)
    x, slope = rng.integers(-2, 3, len(agent)), np.where(agent < 0.3 * n_agents, 1.5, -1.5)
    odds = slope * x if weights is None else 0.5 * x
    data = {
        "id": agent,
        "t": np.arange(len(agent)) % 10,
        "x": x,
        "d": rng.logistic(size=len(x)) < odds,
    }
    data["w"] = np.ones(len(x)) if weights is None else weights(rng, n_agents)[agent]
    return repad.Panel(data, "id", "t", "d", "x", weights=weights and "w")


@pytest.mark.parametrize("seed", range(4))
def test_folds_pool_the_same_type(seed):
    model = repad.Model({0: {}, 1: {"b": "x:type"}}, 0, types=2, shares_by=[])
    pooled = model.cross_fit(slopes(seed), repad.RePaD(1), n_starts=2).params
    assert_allclose(pooled[["b[0]", "b[1]"]].abs(), 1.5, atol=0.25)


@pytest.mark.parametrize("seed", range(3))
def test_weights_make_no_types_and_a_surplus_leaves_the_fit_with_fewer(seed):
    panel = slopes(seed, weights=lambda rng, n: rng.integers(1, 30, n))
    one, two = (repad.Model({0: {}, 1: {"b": "x", "k": "type"}}, 0, types=k) for k in (1, 2))
    with pytest.warns(repad.IdentificationWarning, match="only 1 type apart"):
        result = two.fit(panel, n_starts=2)
    fewer = one.fit(panel)
    assert result.params["b"] == pytest.approx(fewer.params["b"], abs=1e-6)
    assert result.aic - fewer.aic > 0 and fewer.aic < 6000 * 2 * np.log(2)


def test_a_fit_resumes_from_its_own_estimates(small):
    first = small.model().fit(small.panel(), n_starts=1)
    again = small.model().fit(small.panel(), n_starts=1, start=first.params)
    assert_allclose(again.params, first.params, atol=1e-5)
