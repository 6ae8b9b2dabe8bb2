"""The compiled loops of the second stage, against their definitions."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import gammaln, log_softmax

from repad._data.coded import joint_codes, representatives
from repad._laws.learning._loops import Listing, best_prior
from repad._laws.learning.tilts import fit_tilt
from repad._likelihood import moments


@pytest.mark.parametrize("n", [0, 1, 50, 6000])
@pytest.mark.parametrize("tops", [(1,), (2, 3, 1, 4), (40, 90, 7), (10**6, 5, 10**9), (3, 2**40)])
def test_joint_codes_rank_the_distinct_rows(n, tops):
    columns = np.random.default_rng(n).integers(tops, size=(n, len(tops)))
    distinct, ranks = np.unique(columns, axis=0, return_inverse=True)
    codes = joint_codes(*columns.T)
    np.testing.assert_array_equal(codes, ranks.ravel())
    np.testing.assert_array_equal(columns[representatives(codes)], distinct)


@pytest.mark.parametrize(("n_actions", "n_params"), [(1, 2), (2, 0), (2, 1), (5, 3)])
def test_moments_over_actions(n_actions, n_params):
    rng = np.random.default_rng(0)
    future, today = (rng.normal(size=(n, 400, n_actions, n_params)) for n in (3, 1))
    chances = rng.random((3, 400, n_actions)) * (rng.random((3, 400, n_actions)) < 0.6)
    chances[..., -1] += 1e-30
    chances /= chances.sum(axis=-1, keepdims=True)
    means = (chances[..., None] * today).sum(axis=2)
    np.testing.assert_allclose(moments.expect(today, chances), means, atol=1e-14)

    places, weights = rng.permutation(1200)[:700], rng.normal(size=700)
    values, chances = (one[places // 400, places % 400] for one in (future + today, chances))
    gaps = values - (chances[..., None] * values).sum(axis=1, keepdims=True)
    expected = np.einsum("s,sa,saj,sak->jk", weights, chances, gaps, gaps)
    np.testing.assert_allclose(moments.spread(values, chances, weights), expected, atol=1e-11)
    found = moments.spread_of([future, today], places, chances, weights)
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("size", [3, 5000])
@pytest.mark.parametrize("weight", [1, 0.37, 40])
def test_the_evidence_for_a_table_is_the_dirichlet_marginal_likelihood(size, weight):
    rng, alphas = np.random.default_rng(1), np.array([1e-6, 1, 30, 2000])
    context, code = rng.integers(4, size=300), rng.integers(3, size=300) * (size // 3)
    outcome, chances = (code % 3 + rng.integers(3, size=300)) % 5, rng.dirichlet([9] * 5, 4)
    counts = np.zeros((4, size, 5))
    np.add.at(counts, (context, code, outcome), weight)
    priors = alphas[:, None, None, None] * chances[:, None]
    gains = (gammaln(counts + priors) - gammaln(priors)).sum(axis=-1)
    gains -= gammaln(counts.sum(axis=-1) + priors.sum(axis=-1)) - gammaln(priors.sum(axis=-1))
    gains = gains.sum(axis=(1, 2)) - (counts * np.log(chances[:, None])).sum()

    weights = np.full(300, float(weight))
    cells = Listing(np.arange(300), outcome, weights, 5).cells(
        context, chances, code, size, weights
    )
    assert best_prior(*cells, alphas) == pytest.approx((gains.max(), alphas[gains.argmax()]))


@pytest.mark.parametrize("d", [1, 2])
def test_a_tilt_is_the_maximum_from_any_start(d):
    rng = np.random.default_rng(d)
    counts, before = rng.poisson(6, (12, 4)).astype(float), rng.dirichlet([5] * 4, 12)
    features, codes = rng.normal(size=(4, d)), {"x": np.arange(12) // 3, "k": np.arange(12) % 3}
    columns = {"x": np.linspace(-1, 1, 4)[:, None], "k": np.eye(3)}
    design = np.hstack([columns[name][codes[name]] for name in columns])

    def logs(params):
        tilts = design @ params[4:].reshape(4, d) @ features.T
        return log_softmax(np.log(before) + params[:4] + tilts, axis=1)

    best = minimize(lambda params: -np.vdot(counts, logs(params)), np.zeros(4 + 4 * d))
    _, partial = fit_tilt(counts, before, features, {"k": columns["k"]}, codes, None)
    for start in (None, partial):
        tilt, _ = fit_tilt(counts, before, features, columns, codes, start)
        assert np.vdot(counts, np.log(tilt.apply(before, codes))) > -best.fun - 1e-3
