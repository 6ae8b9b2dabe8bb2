"""What the data cannot determine is named, and a search that fails gives no estimates."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import repad
from repad._estimators.fitting import estimate
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from tests.model.oracle import UTILITY, panel_of, small_model


@pytest.mark.parametrize(
    ("extra", "names"),
    [
        ({"twice": "I(2 * x)"}, ["wage", "twice"]),
        ({"constant": 1}, ["f[0]", "f[1]", "constant"]),
        ({"nothing": 0}, ["nothing"]),
    ],
)
@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_collinear_terms(data, horizon, result, extra, names, method):
    model = small_model(horizon, utility=UTILITY | {"work": UTILITY["work"] | extra})
    with pytest.warns(repad.IdentificationWarning) as caught:
        fit = model.fit(panel_of(data), data.label, method=method)
    assert fit.converged and fit.unidentified == names
    assert [name for name in fit.params.index if repr(name) in str(caught[0].message)] == names
    assert fit.params[names].isna().all() and fit.std_errors[names].isna().all()
    assert "not identified" in fit.summary()
    others = fit.params.index.difference(names)
    assert_allclose(fit.params[others], result.params[others], rtol=1e-5)
    assert_allclose(fit.std_errors[others], result.std_errors[others], rtol=1e-5)
    assert_allclose(fit.predict(data, data.label), result.predict(data, data.label), atol=1e-6)


@pytest.mark.parametrize("discount", [0.9, 0.9999])
def test_a_term_shared_by_all_actions(bus, discount):
    utility = {0: {"c_m": "mileage", "both": 1}, 1: {"f": "partition", "both": 1}}
    with pytest.warns(repad.IdentificationWarning):
        result = repad.Model(utility, discount).fit(bus.panel, bus.partition)
    assert result.unidentified == ["both"]


@pytest.mark.parametrize("method", ["nfxp", "ccp", "npl"])
@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ({"prize": "partition"}, ["prize[0]"]),
        ({"prize": 1, "extra": "I(partition == 1)"}, ["prize", "extra"]),
    ],
)
def test_an_action_never_taken_in_a_partition(data, horizon, terms, names, method):
    data = data[(data.choice != "quit") | (data.label == 1)]
    model = small_model(horizon, utility=UTILITY | {"quit": terms})
    with pytest.warns(repad.IdentificationWarning):
        fit = model.fit(panel_of(data), data.label, method=method)
    assert fit.converged and fit.unidentified == names
    limit = small_model(horizon, available={"quit": "partition == 1"})
    expected = limit.fit(panel_of(data), data.label)
    assert_allclose(fit.params[:3], expected.params[:3], atol=0.05 if method == "ccp" else 1e-5)


def test_one_rare_choice_is_enough(data, horizon):
    rare = (data.choice == "quit") & (data.label == 0)
    data = data[~rare | (rare.cumsum() == 1)]
    model = small_model(horizon, utility=UTILITY | {"quit": {"prize": "partition"}})
    assert np.isfinite(model.fit(panel_of(data), data.label).std_errors).all()


def test_an_action_never_taken_at_all(bus):
    data = bus.data[bus.data["replace"].groupby(bus.data.bus).cumsum() == 0]
    panel = repad.Panel(data, "bus", "month", "replace", x="mileage")
    with pytest.warns(repad.IdentificationWarning) as caught:
        result = bus.model.fit(panel)
    assert "Action 1 is never taken" in str(caught[-1].message)
    assert result.params.isna().all()


@pytest.mark.parametrize("method", ["nfxp", "ccp", "npl"])
def test_a_fit_that_stops_early_gives_no_estimates(bus, bus_result, method):
    with pytest.warns(repad.ConvergenceWarning, match="max_iterations"):
        result = bus.model.fit(bus.panel, bus.partition, method=method, max_iterations=1)
    assert not result.converged
    assert result.summary().startswith("NOT CONVERGED")
    assert result.params.isna().all() and result.conf_int().isna().all(axis=None)
    assert "not converged" in result.to_latex()
    with pytest.raises(repad.ConvergenceError):
        result.predict(bus.data)
    resumed = bus.model.fit(bus.panel, bus.partition, start=result.last_iterate)
    assert_allclose(resumed.params, bus_result.params, rtol=1e-6)


def test_a_start_at_which_a_parameter_has_no_effect_is_left(result, data, horizon):
    part = repad.Nonlinear(lambda p, states: (0.1 - p["a"] ** 2) * states.x, {"a": 0.0})
    model = small_model(horizon, utility=UTILITY | {"work": [part, {"f": "partition"}]})
    found = model.fit(panel_of(data), data.label)
    assert found.log_likelihood == pytest.approx(result.log_likelihood)
    assert found.params["f[1]"] == pytest.approx(result.params["f[1]"], rel=1e-5)


def test_a_power_may_start_from_a_coefficient_of_zero(result, data, horizon):
    part = repad.Nonlinear(lambda p, states: p["c"] * states.x ** p["a"], {"c": 0, "a": 1})
    model = small_model(horizon, utility=UTILITY | {"work": [part, {"f": "partition"}]})
    assert model.fit(panel_of(data), data.label).log_likelihood >= result.log_likelihood


def test_a_saddle_is_not_a_maximum(data, horizon):
    # At zero the gradient of (0.1 - a**2) * x vanishes, though the likelihood rises on both sides.
    # The function is defined only so near zero that the search finds no other start.
    part = repad.Nonlinear(
        lambda p, states: (0.1 - p["a"] ** 2) * states.x + 0 * np.sqrt(1e-3 - p["a"] ** 2),
        {"a": 0.0},
    )
    model = small_model(horizon, utility=UTILITY | {"work": [part, {"f": "partition"}]})
    with pytest.warns(repad.ConvergenceWarning, match="not a maximum"):
        assert not model.fit(panel_of(data), data.label).converged


def test_estimate_records_problems_and_never_warns(bus):
    labels = bus.partition._label(bus.panel._coded)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = estimate(Problem.of(bus.model, bus.panel, labels, 5), Options())
    assert found.named("not identified") == ["f[4]"]
    assert [type(problem) for problem in found.problems()] == [repad.IdentificationWarning]


@pytest.mark.parametrize("method", ["nfxp", "npl"])
@pytest.mark.parametrize("taken", [0, 1])
def test_a_partition_with_one_action_is_named_though_agents_pass_through_it(bus, taken, method):
    rare = (bus.data["replace"] == taken) & (bus.data.index % 40 == 0)
    model = replace(bus.model, transitions=repad.Frequencies())
    with pytest.warns(repad.IdentificationWarning):
        result = model.fit(bus.panel, bus.data.true_partition.mask(rare, 4), method=method)
    assert result.unidentified == ["f[4]"]
    assert abs(result.params["c_m"] + 0.2) < 0.02
