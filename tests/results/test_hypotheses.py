"""Wald and likelihood-ratio tests, against their formulas."""

import numpy as np
import pytest
from scipy.stats import chi2

import repad


@pytest.fixture(scope="module")
def bus():
    return repad.datasets.bus(3, n_agents=150)


@pytest.fixture(scope="module")
def result(bus):
    return bus.model.fit(bus.panel, bus.partition)


@pytest.mark.parametrize(
    ("hypothesis", "rows", "values"),
    [
        ("c_m = -2e-1", [[1, 0, 0, 0, 0]], [-0.2]),
        ({"c_m": -0.2, "f[1]": -6}, [[1, 0, 0, 0, 0], [0, 0, 1, 0, 0]], [-0.2, -6]),
        ("f[0] = f[1] == f[2]", [[0, 1, -1, 0, 0], [0, 0, 1, -1, 0]], [0, 0]),
        ("f[0] = f[1], 2 * f[1] = 2 * f[0]", [[0, 1, -1, 0, 0]], [0]),
        ("f = -5", np.eye(5)[1:], [-5] * 4),
        ("f = f[0] + 0 * c_m, c_m", None, None),
        (lambda p: p["f[3]"] - 20 * p["c_m"], [[-20, 0, 0, 0, 1]], [0]),
    ],
)
def test_linear_restrictions(result, hypothesis, rows, values):
    if rows is None:
        rows, values = np.eye(5)[[0, 2, 3, 4]] - np.outer([0, 1, 1, 1], np.eye(5)[1]), 0
    rows = np.array(rows)
    gaps = rows @ result.params - values
    expected = gaps @ np.linalg.solve(rows @ result.covariance.to_numpy() @ rows.T, gaps)
    test = result.wald_test(hypothesis)
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-6), len(rows))
    assert test.p_value == pytest.approx(chi2.sf(expected, len(rows)), rel=1e-3)


def test_a_ratio_by_the_delta_method_and_a_bootstrap(result):
    c, f = result.params[["c_m", "f[0]"]]
    slopes, bootstrap = np.array([1 / f, -c / f**2, 0, 0, 0]), result.bootstrap(8)
    for draws, covariance in ((None, result.covariance), (bootstrap, bootstrap.draws.cov())):
        expected = (c / f - 0.03) ** 2 / (slopes @ covariance @ slopes)
        assert result.wald_test("c_m / f[0] = 0.03", draws).statistic == pytest.approx(
            expected, 1e-5
        )


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("cm = 0", "Did you mean 'c_m'"),
        ("c_m = 1, c_m = 2", "contradict"),
        ("c_m < = 1", "cannot be read"),
        ("1 = 2", "must involve"),
    ],
)
def test_bad_hypotheses(result, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        result.wald_test(hypothesis)


def test_a_likelihood_ratio_is_near_its_wald_statistic(bus, result):
    restricted = bus.model.fit(bus.panel, bus.partition, fixed={"c_m": -0.19})
    test = restricted.lr_test(result)
    assert test.statistic == 2 * (result.log_likelihood - restricted.log_likelihood)
    assert test.statistic == pytest.approx(result.wald_test("c_m = -0.19").statistic, rel=0.05)
    assert test.df == 1 and test.equals(result.lr_test(restricted))
    with pytest.raises(ValueError, match="has no error"):
        restricted.wald_test("c_m = 0")


def test_collinear_terms_add_no_degree_of_freedom(bus, result):
    model = repad.Model(
        {0: {"c_m": "mileage", "k": 1, "d": "I(mileage**2)"}, 1: {"f": "partition"}}, 0.9
    )
    with pytest.warns(repad.IdentificationWarning):
        wider = model.fit(bus.panel, bus.partition)
    assert wider.lr_test(result).df == 1


def test_fits_that_cannot_be_compared(bus, result):
    others = {
        "same choices": bus.model.fit(bus.panel[:9000], bus.partition),
        "does not maximise": bus.model.fit(bus.panel, method="ccp"),
        "equally many": result,
    }
    for message, other in others.items():
        with pytest.raises(ValueError, match=message):
            result.lr_test(other)
    with pytest.warns(repad.RepadWarning, match="differ in their partitions"):
        assert result.lr_test(bus.model.fit(bus.panel)).df == 3
