import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from tests.oracle import dense
from tests.oracle.designs import Case


def assert_same_covariance(result, expected, tolerance):
    """In units of the standard errors, since a covariance may be near zero."""
    errors = np.sqrt(expected.diagonal())
    scale = np.outer(errors, errors)
    assert_allclose(result.std_errors, errors, rtol=tolerance)
    assert_allclose(result.covariance / scale, expected / scale, atol=2 * tolerance)


@pytest.mark.parametrize(
    "method, cov", [("nfxp", "hessian"), ("nfxp", "bhhh"), ("nfxp", "cluster"), ("npl", "hessian")]
)
def test_a_fit_finds_the_maximum_and_its_errors(case, method, cov):
    result = case.fit(method=method, cov=cov)
    assert_allclose(result.params, case.maximum, atol=1e-6)
    assert_allclose(result.log_likelihood, case.likelihood.value(case.maximum), rtol=1e-10)
    assert_same_covariance(result, case.covariances[cov], 1e-5)


def test_intervals_and_p_values_are_normal(case):
    errors = np.sqrt(case.covariances["hessian"].diagonal())
    expected = np.transpose(norm.interval(0.8, case.maximum, errors))
    assert_allclose(case.result.conf_int(0.2), expected, atol=1e-5)
    p_values = 2 * norm.sf(np.abs(case.maximum) / errors)
    assert_allclose(case.result.to_frame().p_value, p_values, atol=1e-4)


@pytest.mark.parametrize("kind", ["function", "frequencies"])
@pytest.mark.parametrize("seed", range(3))
def test_two_steps_maximise_the_pseudo_likelihood(kind, seed):
    """With two values of x the first-stage logit is saturated, so beliefs are the frequencies.

    Its padding, of a row in some hundreds, counts for ten rows in some hundreds. So they differ
    by about 1e-4 at most.
    """
    case = Case(kind, False, seed, grids={"x": np.array([0.0, 1.0])}, floors={})
    counts = dense.count(case.design.available.shape, case.rows.state, case.rows.action)
    pseudo = dense.Likelihood(case.program, case.rows, dense.normalised(counts))
    maximum = pseudo.maximum(case.truth.to_numpy())
    for cov, expected in pseudo.covariances(maximum, case.clusters).items():
        result = case.fit(method="ccp", cov=cov)
        assert_allclose(result.params, maximum, atol=1e-4)
        assert_same_covariance(result, expected, 1e-3)
        solved = case.likelihood.value(result.params.to_numpy())
        assert_allclose(result.log_likelihood, solved, rtol=1e-10)
