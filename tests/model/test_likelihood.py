"""The likelihood, its derivatives and the errors, against value iteration and differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import repad
from tests.model.oracle import (
    TRUTH,
    UTILITY,
    derivative,
    flow,
    panel_of,
    row_log_likelihoods,
    small_model,
)


def by_row(data, horizon):
    return lambda values: row_log_likelihoods(
        data, flow(dict(zip(TRUTH, values, strict=True))), horizon
    )


def test_value_gradient_and_hessian(data, horizon):
    likelihood = small_model(horizon).likelihood(panel_of(data), data.label)
    at, rows = [0.3, -1.0, 0.2, 1.0], by_row(data, horizon)
    assert likelihood.names == list(TRUTH)
    assert_allclose(likelihood.log_likelihood(at), rows(at).sum(), rtol=1e-11)
    assert_allclose(likelihood.gradient(at), derivative(rows, at).sum(axis=0), rtol=1e-6)
    assert_allclose(likelihood.hessian(at), derivative(likelihood.gradient, at), rtol=1e-6)


@pytest.mark.parametrize("size", [1000.0, -1000.0])
def test_huge_utilities_stay_finite(data, horizon, size):
    likelihood = small_model(horizon).likelihood(panel_of(data), data.label)
    at = [0.0, size, -size, size]
    assert_allclose(likelihood.log_likelihood(at), by_row(data, horizon)(at).sum(), rtol=1e-10)
    assert np.isfinite(likelihood.gradient(at)).all()


def test_another_optimiser_finds_the_same_maximum(data, horizon, result):
    likelihood = small_model(horizon).likelihood(panel_of(data), data.label)
    found = minimize(
        lambda at: -likelihood.log_likelihood(at),
        np.zeros(4),
        jac=lambda at: -likelihood.gradient(at),
    )
    assert_allclose(found.x, result.params, atol=1e-5)
    assert_allclose(likelihood.log_likelihood(result.params[::-1]), result.log_likelihood)
    with pytest.raises(ValueError, match="one finite number for each of 'wage'"):
        likelihood.gradient({"wage": 1.0})


def test_truth_is_recovered(result):
    assert result.converged
    assert ((result.params - pd.Series(TRUTH)).abs() < 3.5 * result.std_errors).all()


def test_three_kinds_of_errors(data, horizon, result):
    model = small_model(horizon)
    scores = derivative(by_row(data, horizon), result.params)
    bread = np.linalg.inv(-model.likelihood(panel_of(data), data.label).hessian(result.params))
    assert_allclose(result.covariance, bread, rtol=1e-7)
    outer = model.fit(panel_of(data), data.label, cov="bhhh")
    assert_allclose(outer.covariance, np.linalg.inv(scores.T @ scores), rtol=1e-5)

    data = data.assign(town=data.id // 7)
    for market, column in ((None, "id"), ("town", "town")):
        sums = pd.DataFrame(scores).groupby(data[column]).sum().to_numpy()
        expected = bread @ sums.T @ sums @ bread * len(sums) / (len(sums) - 1)
        fit = model.fit(panel_of(data, market=market), data.label, cov="cluster")
        assert_allclose(fit.covariance, expected, rtol=1e-5)
        assert f"clustered by {column}" in fit.summary()


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(data, horizon, result, scale):
    utility = UTILITY | {"work": {"wage": f"I(x * {scale})", "f": "partition"}}
    scaled = small_model(horizon, utility=utility).fit(panel_of(data), data.label)
    assert_allclose(scaled.params * [scale, 1, 1, 1], result.params, rtol=1e-6)
    assert_allclose(scaled.std_errors * [scale, 1, 1, 1], result.std_errors, rtol=1e-6)


def test_time_enters_utility_and_the_horizon_is_not_cut_to_the_data(data):
    data = data[data.t < 4]
    utility = UTILITY | {"quit": {"prize": "I(t - 2000)"}}
    likelihood = small_model(9, utility=utility).likelihood(
        panel_of(data.assign(t=2000 + 2 * data.t)), data.label
    )
    flows = np.array([flow(TRUTH | {"prize": TRUTH["prize"] * 2 * t}) for t in range(9)])
    assert_allclose(likelihood.log_likelihood(TRUTH), row_log_likelihoods(data, flows, 9).sum())


def test_unavailable_actions(data, horizon):
    data = data[(data.choice != "quit") | (data.x >= 2)]
    model = small_model(horizon, available={"quit": "x >= 2"})
    result = model.fit(panel_of(data), data.label)
    utility = flow(result.params)
    utility[:4, 2] = -np.inf
    assert_allclose(result.log_likelihood, row_log_likelihoods(data, utility, horizon).sum())
    assert (result.predict(data, data.label)["quit"][data.x < 2] == 0).all()
    assert_allclose(model.fit(panel_of(data), data.label, method="npl").params, result.params, 1e-5)


def power(params, states):
    return params["wage"] * (1.0 + states.x) ** params["power"]


def power_jacobian(params, states):
    slope = power(params, states) * np.log(1.0 + states.x)
    return {"wage": (1.0 + states.x) ** params["power"], "power": slope}


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "jacobian"), [(None, power_jacobian), (6, None)])
def test_nonlinear_utility(data, horizon, jacobian):
    part = repad.Nonlinear(power, {"wage": -1.0, "power": 0.5}, jacobian)
    model = small_model(horizon, utility=UTILITY | {"work": [part, {"f": "partition"}]})
    likelihood = model.likelihood(panel_of(data), data.label)

    def brute_force(at):
        utility = flow({"wage": 0.0, "f[0]": at[2], "f[1]": at[3], "prize": at[4]})
        utility[:, 1] += at[0] * (1 + np.arange(10) // 2) ** at[1]
        return row_log_likelihoods(data, utility, horizon).sum()

    at = [-0.5, 1.3, 0.4, 1.0, 0.0]
    assert_allclose(likelihood.gradient(at), derivative(brute_force, at), rtol=1e-6)
    assert_allclose(likelihood.hessian(at), derivative(likelihood.gradient, at, 1e-4), rtol=1e-4)
    result = model.fit(panel_of(data), data.label)
    assert_allclose(derivative(brute_force, result.params), 0, atol=1e-3)
    assert abs(result.params["power"] - 1) < 3.5 * result.std_errors["power"]
    assert_allclose(model.fit(panel_of(data), data.label, method="npl").params, result.params, 1e-4)
    two_step = model.fit(panel_of(data), data.label, method="ccp")
    assert ((two_step.params - result.params).abs() < result.std_errors).all()


def test_the_search_backs_away_from_undefined_utility(data, horizon, result):
    part = repad.Nonlinear(lambda p, states: -np.sqrt(p["square"]) * states.x, {"square": 25.0})
    model = small_model(horizon, utility=UTILITY | {"work": [part, {"f": "partition"}]})
    fit = model.fit(panel_of(data), data.label)
    assert_allclose(fit.params["square"], result.params["wage"] ** 2, rtol=1e-5)


@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_fixed_and_bounded_parameters(data, horizon, method):
    model, panel = small_model(horizon), panel_of(data)
    likelihood = model.likelihood(panel, data.label)
    expected = minimize(
        lambda at: -likelihood.log_likelihood(at),
        np.zeros(4),
        jac=lambda at: -likelihood.gradient(at),
        bounds=[(-0.3, -0.3), (None, 0.9), (None, 0.9), (-5, 5)],
        options={"ftol": 1e-15},
    )
    limits = {"fixed": {"wage": -0.3}, "bounds": {"f": (None, 0.9), "prize": (-5, 5)}}
    result = model.fit(panel, data.label, method=method, **limits)
    assert_allclose(result.params, expected.x, atol=1e-5)
    assert list(result.to_frame().status) == ["fixed", "estimated", "at bound", "estimated"]
    free = likelihood.hessian(result.params)[1::2, 1::2]
    assert_allclose(result.std_errors.dropna(), np.linalg.inv(-free).diagonal() ** 0.5, rtol=1e-6)


def test_every_parameter_fixed(data, horizon):
    result = small_model(horizon).fit(panel_of(data), data.label, fixed=TRUTH)
    assert result.converged
    assert_allclose(result.log_likelihood, row_log_likelihoods(data, flow(TRUTH), horizon).sum())
