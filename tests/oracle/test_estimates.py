from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import repad
from tests.oracle import dense, laws
from tests.oracle.designs import Case, case_of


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


def first_stage(case):
    """Frequencies, and ten rows of a quadratic logit that has half a row more of each action."""
    states, available = case.design.states, case.design.available
    counts = dense.count(available.shape, case.rows.state, case.rows.action)
    totals, x = counts.sum(axis=1, keepdims=True), states.x.to_numpy()[:, None]
    dummies = np.eye(len(case.design.labels))[states.partition]
    columns, others = np.hstack([dummies, dummies * x, x**2]), np.eye(counts.shape[1])[:, 1:]
    features = np.einsum("sf,ab->sabf", columns, others).reshape(1, *counts.shape, -1)
    logit = replace(case.program, features=features, horizon=1)
    state, action = np.nonzero(available)
    padded = dense.Likelihood(logit, pd.DataFrame({"t": 0, "state": state, "action": action}))
    padded.counts = (counts + 0.5 * totals / (dummies @ dummies.T @ totals))[available]
    prior = logit.solve(padded.maximum(np.zeros(features.shape[-1])))[1][0]
    return dense.normalised(counts + 10 * prior)


@pytest.mark.parametrize("kind", laws.KINDS)
def test_two_steps_maximise_the_pseudo_likelihood(kind):
    case = case_of(kind, False, 0)
    pseudo = dense.Likelihood(case.program, case.rows, first_stage(case))
    maximum = pseudo.maximum(case.truth.to_numpy())
    for cov, expected in pseudo.covariances(maximum, case.clusters).items():
        result = case.fit(method="ccp", cov=cov)
        assert_allclose(result.params, maximum, atol=1e-6)
        assert_same_covariance(result, expected, 1e-5)
        assert_allclose(result.log_likelihood, case.likelihood.value(maximum), rtol=1e-10)


def two_actions(terms):
    return Case("function", False, 0, utility={"keep": {}, "sell": terms}, terminal=[], floors={})


@pytest.mark.parametrize("method", ["nfxp", "ccp"])
def test_errors_include_the_curvature_of_utility(method):
    class Tied(dense.Likelihood):
        def by_cell(self, params):
            return super().by_cell(np.concatenate([params, params**2], axis=-1))

    case = two_actions({"k": 1, "b": "x"})
    oracle = Tied(case.program, case.rows, first_stage(case) if method == "ccp" else None)
    part = repad.Nonlinear(lambda p, states: p["k"] + p["k"] ** 2 * states.x, {"k": 0.0})
    model = repad.Model(
        {"keep": {}, "sell": part}, case.design.discount, transitions=case.law.transitions
    )
    result = model.fit(case.panel, case.table.partition, method=method)
    maximum = oracle.maximum(np.zeros(1))
    assert result.converged
    assert_allclose(result.params, maximum, atol=1e-6)
    assert_same_covariance(result, oracle.covariances(maximum, case.clusters)["hessian"], 1e-5)


@pytest.mark.parametrize("term", ["center(x)", "I(x - 1000000)"])
def test_shifting_x_moves_only_the_constant(term):
    case = two_actions({"k": 1, "b": "x"})
    design = replace(case.design, utility={"keep": {}, "sell": {"k": 1, "b": term}})
    result = design.model(case.law.transitions).fit(case.panel, case.table.partition)
    shift = np.array([[1, case.table.x.mean() if term == "center(x)" else 1e6], [0, 1]])
    assert result.converged
    assert_allclose(result.params, shift @ case.maximum, rtol=1e-5)
    assert_same_covariance(result, shift @ case.covariances["hessian"] @ shift.T, 1e-5)


@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_an_action_that_is_awaited_but_never_seen_is_estimated(method):
    """Work leads up to x = 2, the one state where a claim pays. The panel ends before that."""
    bonus, truth = 12.0, np.array([-1.0, -8.0])

    class Awaiting(dense.Program):
        def flows(self, params):
            return super().flows(params) + bonus * np.diag([0, 0, 1])

    features = np.broadcast_to(np.eye(3)[:, 1:], (1, 3, 3, 2))
    matrices = np.array([np.eye(3), np.eye(3)[[1, 2, 2]], np.zeros((3, 3))])
    program = Awaiting(features, np.full((3, 3), True), matrices, 0.6, None)
    counts = np.rint(1000 * program.solve(truth)[1][0, :2]).astype(int)
    x, action = np.divmod(np.repeat(range(counts.size), counts.ravel()), 3)
    rows = pd.DataFrame({"id": range(len(x)), "t": 0, "state": x, "action": action})
    assert set(action) == {0, 1}
    model = repad.Model(
        {0: {}, 1: {"cost": 1}, 2: {"pension": 1, "bonus": "I(state == 2)"}},
        discount=0.6,
        terminal=[2],
        transitions=lambda states: [*matrices[:2], None],
        grid={"state": range(3)},
    )
    panel = repad.Panel(rows, "id", "t", "action", "state", time_step=1)
    result = model.fit(panel, method=method, fixed={"bonus": bonus})
    assert result.converged
    assert_allclose(
        result.params, [*dense.Likelihood(program, rows).maximum(truth), bonus], atol=1e-5
    )


def test_increments_pool_what_a_partition_or_an_action_never_shows():
    """No move starts in the last partition, and none in the first under the first action."""
    case = Case("estimated_steps", False, 0, labels=[0, 1, 2], terminal=[], floors={}, mobile=True)
    moves = dense.moves(case.rows)
    moves = moves[(moves.state % 3 == 1) | ((moves.state % 3 == 0) & (moves.action > 0))]
    moves = moves.assign(id=range(len(moves)), t=0)
    rows = pd.concat([moves, moves.assign(t=1, state=moves.next)], ignore_index=True)
    rows, law = rows.drop(columns="next"), laws.Steps(case.design, 0)

    x, label = np.divmod(moves.state.to_numpy(), 3)
    end, new_label = np.divmod(moves.next.to_numpy(), 3)
    lengths, cut = end - law.starts[moves.action, x], end == len(law.grid) - 1
    steps = [dense.step_law(lengths[label == k], cut[label == k], laws.N_STEPS) for k in (0, 1)]
    telling = ~cut | (lengths > 0)
    steps.append(np.average(steps, axis=0, weights=np.bincount(label[telling])))
    label_laws = law.label_laws(rows)
    label_laws[0, 0] = dense.normalised(dense.count(3, new_label[label == 0]))
    label_laws[:, 2, 2] = 1
    program = case.design.program(law.matrices(np.array(steps), label_laws))

    table, truth = case.design.table(rows), case.truth.to_numpy()
    found = case.model.likelihood(case.design.panel(table), table.partition)
    assert_allclose(
        found.log_likelihood(truth), dense.Likelihood(program, rows).value(truth), 1e-10
    )


def test_agents_at_odd_and_even_years_each_live_through_the_horizon():
    case = Case("function", True, 0, utility={"keep": {}, "sell": {"k": 1}}, terminal=[], floors={})
    table = case.table.assign(year=2 * case.table.year + case.table.id % 2)
    result = case.model.fit(case.design.panel(table), table.partition)
    assert result.converged
    assert_allclose(result.params, case.maximum, atol=1e-6)
    values = case.program.solve(case.maximum)[0][case.rows.t, case.rows.state]
    assert_allclose(result.value(table), values, atol=1e-5)
