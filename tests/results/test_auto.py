"""partition="auto" where q acts smoothly, and what can be done with its result."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from tests.partition.logits import choosing, index_values, panel_of, rows


@cache
def fitted(design, n_agents):
    simulation = repad.datasets.smooth(design, n_agents=n_agents, n_periods=20, n_variables=10)
    return simulation, simulation.model.fit(simulation.panel, "auto")


@pytest.fixture(scope="module")
def small():
    return fitted("index", 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "n_agents"), [("index", 300), ("curves", 300), ("xor", 300), ("durable", 1000)]
)
def test_most_of_the_bias_of_ignoring_q_is_removed(design, n_agents):
    simulation, result = fitted(design, n_agents)
    ((name, truth),) = simulation.params.items()
    bias, error = simulation.model.fit(simulation.panel).params[name] - truth, result.std_errors
    allowed = 0.1 * abs(bias) + 2.5 * error[name]
    assert abs(result.params[name] - truth) < allowed < 0.75 * abs(bias)
    assert bool(result.partition.indices) == (design != "xor")
    assert np.isfinite(result.params).all() and np.isfinite(error).all()
    assert np.bincount(result.partition.apply(simulation.panel)).min() >= 50


def test_the_path_refines_until_the_slope_settles():
    simulation, result = fitted("index", 300)
    path = result.refinement.reset_index()
    assert len(path) > 1 and (np.diff(path.n_partitions) > 0).all()
    assert path.chosen.tolist() == [False] * (len(path) - 1) + [True]
    assert (path.change.iloc[1:-1] >= 0.5).all() and path.change.iloc[-1] < 0.5
    before, last = path.iloc[-2], path.iloc[-1]
    assert last.n_partitions == result.partition.n_partitions
    assert last.change == pytest.approx(abs(last.c_m - before.c_m) / result.std_errors["c_m"])
    again = simulation.model.fit(simulation.panel, result.partition)
    assert_allclose(again.params, result.params, atol=1e-4)
    assert last.c_m == result.params["c_m"]


def test_a_perfect_partition_is_not_refined():
    simulation = repad.datasets.bus(3, n_agents=100)
    result = simulation.model.fit(simulation.panel, "auto")
    assert len(result.refinement) == 1
    assert result.partition.n_partitions == simulation.partition.n_partitions


def test_no_partition_is_left_unidentified_where_an_index_rules_out_an_action():
    data, rng = rows(200)
    data[["a", "b", "c"]] = rng.normal(size=(len(data), 3))
    data = choosing(data, rng, 2.5 * (data.a + data.b - data.c) + 0.3 * data.x - 4)
    model = repad.Model({0: {}, 1: {"slope": "x", "f": "partition"}}, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", repad.PartitionWarning)
        result = model.fit(panel_of(data), "auto")
    shares = data.choice.groupby(result.partition.apply(data)).mean()
    assert len(shares) > 3 and shares.between(0, 1, inclusive="neither").all()
    assert np.isfinite(result.std_errors).all()


def test_it_warns_where_q_still_matters():
    """Beside a sum there is a diagonal band, which neither an index nor a pair can follow."""
    data, rng = rows(1000)
    data[[*"abcdef"]] = q = rng.normal(size=(len(data), 6))
    band = 2 * (abs(data.a + data.b) < 0.6)
    data = choosing(data, rng, 0.4 * q[:, 2:].sum(axis=1) + band + 0.3 * data.x - 1)
    model = repad.Model({0: {}, 1: {"slope": "x", "f": "partition"}}, 0)
    with pytest.warns(repad.PartitionWarning, match="'[ab]', '[ab]'.*may be biased"):
        result = model.fit(panel_of(data), "auto")
    assert result.check().loc["q", "verdict"] == "fails"


@pytest.mark.slow
@pytest.mark.parametrize("n_levels", [40, 1000])
def test_levels_with_few_rows_do_not_bias_the_effect_of_a_lagged_choice(n_levels):
    """With an effect for each level, the habit would be far too low, as in any short panel."""
    rng = np.random.default_rng(0)
    code, habit, periods = rng.integers(n_levels, size=2000), np.zeros(2000, dtype=int), []
    taste = 1.2 * rng.normal(size=n_levels)[code] - 1
    for time in range(6):
        choice = 1 * (taste + habit + rng.logistic(size=2000) > 0)
        columns = {"agent": range(2000), "time": time, "x": habit, "choice": choice}
        periods.append(pd.DataFrame(columns | {"postcode": code.astype(str)}))
        habit = choice
    panel = panel_of(data := pd.concat(periods, ignore_index=True))
    model = repad.Model({0: {}, 1: {"habit": "x", "f": "partition"}}, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = model.fit(panel, "auto")
    assert any("too few rows a level" in str(one.message) for one in caught) == (n_levels > 40)
    bias = model.fit(panel).params["habit"] - 1
    allowed = 0.1 * bias + 2.5 * result.std_errors["habit"]
    assert abs(result.params["habit"] - 1) < allowed
    assert result.refinement.chosen.sum() == 1
    if n_levels > 40:
        assert result.refinement["habit"].min() < 1 - allowed
        again = repad.RePaD(**result.estimator.best_params_).fit(panel)
        assert (again.predict(data) == result.partition.apply(data)).all()


def test_each_bootstrap_draw_learns_its_own_index(small, monkeypatch):
    result, learned, label = small[1], [], repad.Partition._label

    def watch(partition, coded):
        learned.append(partition.indices.get("choice index"))
        return label(partition, coded)

    monkeypatch.setattr(repad.Partition, "_label", watch)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", repad.IdentificationWarning)
        bootstrap = result.bootstrap(4, 0, progress=False)
    assert bootstrap.n_failed == 0
    assert len(set(learned) - {None, result.partition.indices["choice index"]}) == 4
    gaps = (bootstrap.draws["c_m"] - result.params["c_m"]) / result.std_errors["c_m"]
    assert gaps.nunique() == 4 and gaps.abs().max() < 4


def test_cross_fitting_learns_an_index_in_each_fold():
    simulation, _ = fitted("index", 300)
    tree = repad.RePaD(6, lambda_rel=0, criterion="predictive", indices=True, refine_to=12)
    crossed = simulation.model.cross_fit(simulation.panel, tree)
    assert len({one.partition.indices["choice index"] for one in crossed.results}) == 2
    bias = simulation.model.fit(simulation.panel).params["c_m"] + 0.2
    assert abs(crossed.params["c_m"] + 0.2) < 0.1 * abs(bias) + 2.5 * crossed.std_errors["c_m"]


def test_a_counterfactual_is_the_same_as_on_the_labels_of_the_index(small):
    simulation, result = small
    on_labels = simulation.model.fit(simulation.panel, result.partition.apply(simulation.data))
    found, expected = (
        one.counterfactual(params={"f": lambda f: f + 1}).shares for one in (result, on_labels)
    )
    assert_allclose(found, expected, atol=1e-5)
    assert not np.allclose(found, result.counterfactual(params={"f": lambda f: f}).shares)


def test_a_pickled_result_keeps_its_index_path_and_checks(small):
    simulation, result = small
    copy, fresh = pickle.loads(pickle.dumps(result)), simulation.redraw(1).data
    assert copy.partition == result.partition
    assert result.partition.indices["choice index"] in " ".join(str(copy.summary()).split())
    pd.testing.assert_frame_equal(copy.refinement, result.refinement)
    pd.testing.assert_frame_equal(copy.check(), result.check())
    pd.testing.assert_frame_equal(copy.predict(fresh), result.predict(fresh))


def test_the_plot_draws_each_variables_part_of_the_formula(small):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    simulation, result = small
    formula = result.partition.indices["choice index"]
    ax = repad.plots.index(result, "choice index", ax=figure.subplots())
    curves, q = ax.lines[1:], simulation.data[list(simulation.panel.q)]
    assert len(curves) == len(result.partition.variables) > 3
    for name, curve in zip(result.partition.variables, curves, strict=True):
        at = q.quantile([0.5] * 19).assign(**{name: np.percentile(q[name], curve.get_xdata())})
        expected = np.asarray(index_values(formula, at))
        assert_allclose(curve.get_ydata(), expected - expected[9], atol=0.02)
    with pytest.raises(ValueError, match="only plain rules"):
        repad.plots.index(repad.Partition())
