"""Rust (1987) against published and independently computed values; Keane and Wolpin (1997)."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import repad
from tests.conftest import ROOT

STEPS = {0: 1682 / 4292, 1: 2555 / 4292, 2: 55 / 4292}
LINEAR, ROOTED = "I(-0.001 * state)", "I(-0.01 * sqrt(state))"


def rust_model(keep=LINEAR, replace=None, discount=0.9999, steps=None):
    return repad.Model(
        utility={0: {"theta": keep}, 1: replace or {"RC": -1}},
        discount=discount,
        transitions=repad.Increments(reset={1: 0}, probabilities=steps),
        grid={"state": range(90)},
    )


def rust_panel(data):
    return repad.Panel(data, agent="bus", time="period", choice="replace", x="state")


@pytest.fixture(scope="module")
def group_4(rust_buses):
    return rust_buses.query("group == 4")


@pytest.mark.parametrize(
    ("keep", "discount", "steps", "cov", "params", "log_likelihood", "errors"),
    [
        (LINEAR, 0.9999, STEPS, "bhhh", (10.07494, 2.29309), -163.5843, (1.5815, 0.6383)),
        (LINEAR, 0.9999, STEPS, "hessian", (10.07494, 2.29309), -163.5843, (1.3513, 0.5538)),
        (LINEAR, 0.0, STEPS, "bhhh", (7.63578, 71.5133), -165.4585, (0.7197, 13.778)),
        (ROOTED, 0.9999, STEPS, "bhhh", (11.42996, 3.23089), -163.3900, (1.959, 0.884)),
        (LINEAR, 0.9999, None, "bhhh", (10.08894, 2.28096), -163.5826, (1.5866, 0.6349)),
    ],
)
@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_group_4(group_4, method, keep, discount, steps, cov, params, log_likelihood, errors):
    panel = rust_panel(group_4.query("period > 0") if steps else group_4)
    result = rust_model(keep, None, discount, steps).fit(panel, method=method, cov=cov)
    assert result.converged
    assert_allclose(result.params[["RC", "theta"]], params, rtol=3e-6)
    assert_allclose(result.log_likelihood, log_likelihood, atol=5e-5)
    assert_allclose(result.std_errors[["RC", "theta"]], errors, atol=5e-4)


def test_table_ix_as_published(group_4):
    result = rust_model(steps=STEPS).fit(rust_panel(group_4.query("period > 0")), cov="bhhh")
    assert_allclose(result.params[["RC", "theta"]], (10.0750, 2.2930), atol=1e-4)
    assert_allclose(result.std_errors[["RC", "theta"]], (1.582, 0.639), atol=1e-3)


@pytest.mark.parametrize("start", [(0, 100), (100, 0), (-50, -20), (1000, 1000)])
def test_wild_starts_reach_the_same_maximum(group_4, start):
    result = rust_model().fit(rust_panel(group_4), start={"RC": start[0], "theta": start[1]})
    assert_allclose(result.params[["RC", "theta"]], (10.08894, 2.28096), rtol=3e-6)


@pytest.mark.parametrize("method", ["nfxp", "npl"])
def test_groups_that_never_replace_are_named(rust_buses, method):
    data = rust_buses.query("group <= 4")
    model = rust_model(replace={"f": "partition"})
    with pytest.warns(repad.IdentificationWarning, match=r"NaN: 'f\[0\]', 'f\[1\]'\."):
        result = model.fit(rust_panel(data), data.group, method=method)
    assert result.converged
    assert result.unidentified == ["f[0]", "f[1]"]
    # In the limit those buses add nothing to the likelihood.
    rest = data.query("group > 2")
    expected = model.fit(rust_panel(rest), rest.group)
    assert_allclose(result.params.dropna(), expected.params, rtol=1e-5)
    assert_allclose(result.std_errors.dropna(), expected.std_errors, rtol=1e-4)
    assert result.predict(data, data.group)[1][data.group <= 2].max() < 1e-6


def test_nothing_is_identified_if_no_bus_is_replaced(rust_buses):
    with pytest.warns(repad.IdentificationWarning, match="'theta', 'RC'"):
        result = rust_model().fit(rust_panel(rust_buses.query("group <= 2")))
    assert result.params.isna().all()


@pytest.mark.filterwarnings("ignore::repad.IdentificationWarning")
def test_both_stages_on_keane_wolpin(keane_wolpin):
    q = ["exp_white_collar", "exp_blue_collar", "exp_military"]
    panel = repad.Panel(keane_wolpin, "id", "age", "choice", x="schooling", q=q)
    utility = {c: {f"{c}_f": "partition", f"{c}_school": "schooling"} for c in panel.actions}
    model = repad.Model(utility | {"home": {}}, discount=0.9, horizon=12)
    pooled = model.fit(panel)
    result = model.fit(panel, repad.RePaD(max_partitions=4, finite_horizon=True))
    assert pooled.converged and result.converged
    assert result.log_likelihood > pooled.log_likelihood + 1000
    assert result.params["white_collar_school"] > result.params["blue_collar_school"]
    predicted = result.predict(keane_wolpin)
    observed = keane_wolpin.choice.value_counts(normalize=True)
    assert_allclose(predicted.mean()[observed.index], observed, atol=0.03)
    own = predicted.to_numpy()[
        np.arange(len(panel)), predicted.columns.get_indexer(keane_wolpin.choice)
    ]
    assert_allclose(np.log(own).sum(), result.log_likelihood)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"), [("rust_buses.py", "10.0889"), ("engine_demand.py", "engines")]
)
def test_examples_run(data_folder, tmp_path, script, expected):
    command = [sys.executable, ROOT / "examples" / script, data_folder / "rust_buses.csv"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert expected in run.stdout
