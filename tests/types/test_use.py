"""Predictions, counterfactuals and draws of a mixture, against dense arrays."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from tests.oracle import dense
from tests.types.mixtures import N_PERIODS, NAMES, WEAR_OF


def test_posteriors_and_predictions(case):
    oracle, result = case
    at, rows = oracle.params_of(result), oracle.rows
    shuffled = rows.sample(frac=1, random_state=0).eval("id = 3 * id + 7")
    panel, by_type = oracle.panel(shuffled), oracle.by_row(at)
    result = pickle.loads(pickle.dumps(result))
    posterior = result.posterior(panel)
    assert posterior.index.tolist() == (3 * oracle.first.id + 7).tolist()
    assert_allclose(posterior, softmax(oracle.joint(at), axis=0).T, atol=1e-8)
    assert_allclose(result.posterior(), posterior)
    assert_allclose(result.predict(panel, type=1).sort_index(), by_type[1], atol=1e-9)
    assert_allclose(result.predict(rows), np.tensordot(result.type_shares, by_type, 1), atol=1e-9)
    chosen = np.log(by_type[:, rows.index, rows.action]).reshape(2, -1, N_PERIODS)
    before = softmax(np.log(oracle.prior(at))[..., None] + chosen.cumsum(axis=2) - chosen, axis=0)
    expected = np.einsum("jr,jra->ra", before.reshape(2, -1), by_type)
    assert_allclose(result.predict(panel).sort_index(), expected, atol=1e-8)
    assert result.score(panel) == pytest.approx(result.log_likelihood)


@pytest.mark.parametrize("discount", [None, 0.5])
def test_counterfactuals_by_type_and_together(case, discount):
    oracle, result = case
    at = oracle.params_of(result)
    found = result.counterfactual(params={"f[1]": -1.0}, discount=discount)
    changed, tables = np.array([*at[:3], -1.0]), []
    for kind, prior in enumerate(oracle.prior(at)):
        entering = np.bincount(oracle.first.state, prior)[None] / prior.sum()
        worlds = (
            (oracle.program(kind, at[4]), at[:4]),
            (oracle.program(kind, discount or at[4]), changed),
        )
        tables.append(dense.outcomes(worlds, entering, 0 * WEAR_OF, oracle.horizon))
    for name in tables[0]:
        own = [table[name] for table in tables]
        for one, expected in zip(
            [*found.by_type, found], [*own, np.tensordot(result.type_shares, own, 1)], strict=True
        ):
            assert_allclose(getattr(one, name).iloc[:, :2], expected, atol=1e-6)


def test_elasticities_weigh_rows_by_the_posterior(case):
    oracle, result = case
    at = oracle.params_of(result)
    weights = result.posterior().to_numpy().T.repeat(N_PERIODS, axis=1)
    shares = [
        np.einsum("jr,jra->a", weights, oracle.by_row(at * [scale, *[1] * 7]))
        for scale in (0.9999, 1.0001)
    ]
    expected = np.diff(np.log(shares), axis=0)[0] / 2e-4
    found = result.elasticities("wear", long_run=True).elasticity
    assert_allclose(found["permanent"], expected, rtol=1e-4)
    change = result.counterfactual(params={"c": lambda c: 1.001 * c}).shares.loc["all"]
    change = change.groupby("action").sum()
    assert_allclose(found["long run"], 1000 * change.change / change.baseline, rtol=5e-3)


def test_a_simulated_type_chooses_as_that_type_does(case):
    _, result = case
    drawn = result.simulate(20_000, 3, random_state=0)
    assert drawn.groupby("id")["type"].nunique().max() == 1
    assert drawn["type"].mean() == pytest.approx(result.type_shares[1], abs=0.012)
    first = drawn.query("t == 0")
    assert first["type"].corr(first.wear) < -0.1
    for kind, own in drawn.groupby("type"):
        assert own.action.mean() == pytest.approx(
            result.predict(own, type=kind)[1].mean(), abs=0.01
        )
    assert (result.simulate(20, 2, type=1)["type"] == 1).all()


@pytest.mark.slow
def test_draws_keep_the_order_and_their_own_discount(case):
    _, result = case
    bootstrap = result.bootstrap(12)
    draws = bootstrap.draws
    assert (draws["f[0]"] < draws["f[1]"]).all()
    ratio = bootstrap.std_errors / result.std_errors
    assert ratio[[*NAMES, "type_share[0]"]].between(0.4, 2).all()
    table = result.counterfactual(discount=0.1, bootstrap=bootstrap, n_periods=1).by_type[0].welfare
    assert (table.lower < table.change).all() and (table.change < table.upper).all()
