"""An estimate is the maximum of the likelihood, also where that is awkward to find."""

from functools import cache

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import repad
from tests.model.by_hand import maximum, stationary, stepping
from tests.model.oracle import derivative, panel_of, simulate, solve

N_X, DISCOUNT = 6, 0.9
X = np.arange(N_X)
METHODS = ["nfxp", "ccp", "npl"]

# A student studies, drops out or, with all five credits, graduates.
COURSE = [stepping(X, {0: 0.4, 1: 0.6}, N_X), None, None]


def course_logs(params):
    effort, degree = params
    flow = np.column_stack([np.full(N_X, effort), np.zeros(N_X), np.where(X == 5, degree, -np.inf)])
    return stationary(flow, COURSE, DISCOUNT)[1]


def course_fit(data, method):
    model = repad.Model(
        {0: {"effort": 1}, 1: {}, 2: {"degree": 1}},
        DISCOUNT,
        terminal=[1, 2],
        transitions=lambda states: COURSE,
        available={2: "x == 5"},
    )
    return model.fit(panel_of(data), method=method)


def students(degree):
    """The survey ends before anyone graduates. One student has the credits, and studies on."""
    data = simulate(course_logs([-0.3, degree])[None], COURSE, np.arange(2000) % 3, 3, seed=0)
    data.loc[len(data)] = [2000, 0, 5, 0]
    return data.rename(columns={"state": "x", "action": "choice"})


def log_likelihood_of(data, logs):
    cells = data.x.to_numpy(), data.choice.to_numpy()
    return lambda params: logs(params)[cells].sum()


def standard_errors(function, at):
    hessian = derivative(lambda point: derivative(function, point, 1e-3), at, 1e-3)
    return np.sqrt(np.linalg.inv(-hessian).diagonal())


@pytest.mark.parametrize("method", METHODS)
def test_an_action_that_nobody_takes_but_agents_wait_for_is_estimated(method):
    data = students(degree=6.0)
    function = log_likelihood_of(data, course_logs)
    params, value = maximum(function, [0.0, 3.0])
    assert 2 not in set(data.choice)
    assert value > maximum(lambda at: function([*at, -np.inf]), [0.0])[1] + 10

    result = course_fit(data, method)
    np.testing.assert_allclose(result.params, params, atol=1e-4)
    assert result.log_likelihood == pytest.approx(value, abs=1e-6)
    if method != "ccp":
        np.testing.assert_allclose(result.std_errors, standard_errors(function, params), 1e-3)


@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_an_action_that_nobody_waits_for_is_ruled_out(method):
    data = students(degree=-np.inf)
    function = log_likelihood_of(data, course_logs)
    (effort,), value = maximum(lambda at: function([*at, -np.inf]), [0.0])
    assert all(maximum(lambda at, d=d: function([*at, d]), [0.0])[1] < value for d in (-3, 0, 3))
    with pytest.warns(repad.IdentificationWarning, match="degree"):
        result = course_fit(data, method)
    np.testing.assert_allclose(result.params, [effort, np.nan], atol=1e-5)
    assert result.log_likelihood == pytest.approx(value, abs=1e-6)


# A firm lets its capital run down, or invests.
CAPITAL = [stepping(X, {-1: 0.6, 0: 0.4}, N_X), stepping(X, {0: 0.2, 1: 0.8}, N_X)]
YEARS = np.arange(2011, 2020)


def trend_logs(params):
    """The slope of x, and then a polynomial in (year - 2015) / 4."""
    invest = params[0] * X + Polynomial(params[1:])((YEARS - 2015) / 4)[:, None]
    return solve(np.stack([0 * invest, invest], axis=-1), CAPITAL, DISCOUNT, len(YEARS))[1]


@cache
def trend_by_hand(degree):
    data = simulate(trend_logs([-0.2, 0.9, 0.5, -0.8, 0.6]), CAPITAL, np.arange(600) % N_X, 9, 0)
    cells = tuple(data[["t", "state", "action"]].to_numpy().T)

    def function(params):
        return trend_logs(params)[cells].sum()

    params, value = maximum(function, np.zeros(degree + 2))
    data = data.assign(t=YEARS[data.t], x=data.state, choice=data.action)
    return data, params, value, standard_errors(function, params)


@pytest.mark.parametrize("method", ["nfxp", "npl"])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_polynomial_in_the_calendar_year_is_identified(degree, method):
    data, params, value, errors = trend_by_hand(degree)
    trend = " + ".join(["1", "t", "I(t^2)", "I(t^3)"][: degree + 1])
    utility = {0: {}, 1: {"c": "x", "b": trend}}
    model = repad.Model(utility, DISCOUNT, horizon=len(YEARS), transitions=lambda states: CAPITAL)
    result = model.fit(panel_of(data), method=method)
    in_years = Polynomial(params[1:])(Polynomial([-2015 / 4, 1 / 4])).coef
    np.testing.assert_allclose(result.params, [params[0], *in_years], rtol=1e-4)
    assert result.log_likelihood == pytest.approx(value, abs=1e-5)
    # The slope of x and the highest power do not depend on where the years are centred.
    expected = [errors[0], errors[-1] / 4**degree]
    np.testing.assert_allclose(result.std_errors.iloc[[0, -1]], expected, rtol=1e-3)
    expected = np.exp(trend_logs(params)[data.t - 2011, data.x])
    np.testing.assert_allclose(result.predict(data), expected, atol=1e-5)


def decay_logs(params):
    size, rate, cost = params
    flow = np.column_stack([np.zeros(N_X), size * np.exp(-rate * X) + cost])
    return stationary(flow, CAPITAL, DISCOUNT)[1]


@cache
def decay_by_hand():
    data = simulate(decay_logs([3.0, 0.6, -1.0])[None], CAPITAL, np.arange(900) % N_X, 6, seed=0)
    data = data.rename(columns={"state": "x", "action": "choice"})
    function = log_likelihood_of(data, decay_logs)
    params, value = maximum(function, [3.0, 0.6, -1.0])
    return data, params, value, standard_errors(function, params)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "start"),
    [
        *((units, (1, 1)) for units in [(1, 1e-9), (1e8, 1e9), (1e-8, 1)]),
        ((1e10, 1e-10), (0, 0.3)),  # a start of zero tells nothing of a parameter's units
    ],
    ids=str,
)
def test_nonlinear_utility_converges_in_any_units(units, start):
    data, params, value, errors = decay_by_hand()

    def gain(params, states):
        return params["size"] / units[0] * np.exp(-params["rate"] / units[1] * states.x)

    part = repad.Nonlinear(gain, {"size": start[0] * units[0], "rate": start[1] * units[1]})
    model = repad.Model({0: {}, 1: [part, {"cost": 1}]}, DISCOUNT, transitions=lambda _: CAPITAL)
    result, names = model.fit(panel_of(data)), ["size", "rate", "cost"]
    np.testing.assert_allclose(result.params[names] / [*units, 1], params, rtol=1e-4)
    np.testing.assert_allclose(result.std_errors[names] / [*units, 1], errors, rtol=1e-3)
    assert result.log_likelihood == pytest.approx(value, abs=1e-6)
