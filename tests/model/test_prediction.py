"""A result applied to new rows, simulated, and solved again after a change."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from repad._estimators.fitting import estimate
from repad._estimators.options import Options
from repad._estimators.problem import Problem
from tests.model import oracle
from tests.model.oracle import flow, laws, panel_of, small_data, small_model, solve


def test_probabilities_values_and_score_of_new_rows(result, horizon):
    new = small_data(horizon, seed=1).query("t >= 2").sample(frac=1, random_state=0)
    values, logs = solve(flow(result.params), laws(), 0.8, horizon)
    where = (new.t if horizon else 0, new.state)
    for rows in (new, panel_of(new), {name: new[name].to_numpy() for name in new}):
        assert_allclose(result.predict(rows, new.label), np.exp(logs[where]))
        assert_allclose(result.value(rows, new.label), values[where])
    assert_allclose(result.score(panel_of(new), new.label), logs[(*where, new.action)].sum())
    predicted = result.predict(new.rename(columns={"label": "partition"}))
    assert list(predicted) == ["rest", "work", "quit"] and predicted.index.equals(new.index)


def test_new_rows_are_labelled_by_the_partition(bus, bus_result):
    fresh = bus.redraw(1)
    assert (bus_result.predict(fresh.data) - fresh.choice_probabilities).abs().mean().max() < 0.01
    assert bus_result.score(fresh.panel) > bus.model.fit(bus.panel).score(fresh.panel)


def test_new_rows_that_the_model_does_not_cover(result, data):
    with pytest.raises(ValueError, match=r"'x' holds 9, .* grid="):
        result.predict(data.assign(x=9), data.label)
    with pytest.raises(ValueError, match="Pass their labels as partition="):
        result.predict(data)
    with pytest.raises(ValueError, match="holds the label 2"):
        result.predict(data, data.label + 1)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020-02-01", periods=7, freq="3MS"),
        pd.date_range("2020-02-04", periods=7, freq="7D"),
        pd.period_range("2020-01", periods=7, freq="M"),
    ],
    ids=["quarters", "weeks", "periods"],
)
def test_dates_under_a_horizon(times):
    data = small_data(6)
    dated = data.assign(t=times[data.t + 1])
    panel, late = panel_of(dated), (data.t > 2).to_numpy()
    result = small_model(6).fit(panel, data.label)
    expected = small_model(6).fit(panel_of(data), data.label).predict(data[late], data.label[late])
    for rows in (panel[late], dated[late], panel_of(dated[late])):
        assert_allclose(result.predict(rows, data.label[late]), expected)
    with pytest.raises(ValueError, match="'t' lies outside the model's 6 periods"):
        result.predict(dated.assign(t=times[0]), data.label)


def test_simulated_panels_follow_the_fitted_model(result, horizon):
    drawn = result.simulate(20_000, random_state=0)
    assert drawn.equals(result.simulate(20_000, random_state=0))
    assert drawn.id.nunique() == 20_000
    again = small_model(horizon, transitions=None).fit(panel_of(drawn), drawn["partition"])
    assert ((again.params - result.params).abs() < 4 * again.std_errors).all()
    for learned, law in zip(again._estimate.law.matrices[:2], laws()[:2], strict=True):
        assert_allclose(learned.toarray(), law, atol=0.05)


def slower(states):
    return [laws()[0], (laws()[1] + np.eye(10)) / 2, None]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"params": {"prize": -1.0, "f": lambda f: f / 2}},
        {"utility": {"rest": {"benefit": "x"}}, "params": {"benefit": 0.3}},
        {"transitions": slower},
        {"discount": 0.3},
        {"available": {"work": "x < 3"}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_counterfactuals_agree_with_a_long_simulation(result, data, horizon, change):
    utility = flow(result.params)
    if "utility" in change:
        utility[:, 0] = 0.3 * (np.arange(10) // 2)
    elif "params" in change:
        utility = flow({**result.params * [1, 0.5, 0.5, 1], "prize": -1.0})
    elif "available" in change:
        utility[6:, 1] = -np.inf
    worlds = {
        "baseline": (flow(result.params), laws(), 0.8),
        "counterfactual": (
            utility,
            change.get("transitions", laws)(None),
            change.get("discount", 0.8),
        ),
    }
    found = result.counterfactual(**change)
    first, by = np.tile(data.state[data.t == 0], 40 if horizon else 10), ["t"] if horizon else []
    rows, values = {}, {}
    for name, world in worlds.items():
        values[name], logs = solve(*world, horizon)
        drawn = oracle.simulate(logs, world[1], first, horizon or 120, seed=0)
        rows[name] = pd.concat([drawn.assign(g=-1), drawn.assign(g=drawn.state % 2)])
    for name, drawn in rows.items():
        counts = drawn.groupby(["g", *by, "action"]).size().unstack().to_numpy()
        present = counts.sum(axis=1, keepdims=True)
        margin = 2.5 / np.sqrt(present.min())  # five standard errors of a share
        assert_allclose(found.shares[name], (counts / present).ravel(), atol=margin)
        assert_allclose(found.population[name], present.ravel() / present[0], atol=0.01)
        base = rows["baseline"]
        welfare = base.assign(v=values[name][base.t if horizon else 0, base.state])
        assert_allclose(found.welfare[name], welfare.groupby(["g", *by]).v.mean(), atol=0.03)


@pytest.mark.slow
def test_the_long_run_keeps_the_weights_of_partitions_that_nobody_leaves():
    draw = repad.datasets.bus(4, random_state=0)
    result = draw.model.fit(draw.panel, draw.partition)
    found = result.counterfactual()
    assert_allclose(found.shares["change"], 0, atol=1e-6)
    sizes = draw.data.true_partition.value_counts(normalize=True).sort_index()
    assert_allclose(found.population["baseline"].iloc[1:], sizes, atol=1e-5)
    late = result.simulate(2000, 300, random_state=0).query("month >= 100")
    shares = found.shares["baseline"].xs(1, level="action")
    assert_allclose(shares.iloc[1:], late.groupby("partition")["replace"].mean(), atol=0.003)


def test_a_cheaper_replacement_is_predicted_better_with_the_partition(bus, bus_result):
    mileage, label = np.divmod(np.arange(80), 4)
    moves = (np.eye(4) + np.roll(np.eye(4), 1, axis=1)) / 2
    landings = (np.minimum(mileage + label, 19), label)
    true_laws = [(np.eye(20)[to, :, None] * moves[label, None]).reshape(80, 80) for to in landings]
    utility = np.column_stack([-0.2 * mileage, 0.8 * (label - 7.0)])
    replace = np.exp(solve(utility, true_laws, 0.9)[1][0, :, 1])
    chain = (1 - replace[:, None]) * true_laws[0] + replace[:, None] * true_laws[1]
    truth = np.linalg.matrix_power(chain, 1000)[0] @ replace

    def miss(result):
        found = result.counterfactual(params={"f": lambda f: 0.8 * f})
        return abs(found.shares.loc[("all", 1), "counterfactual"] - truth)

    assert miss(bus_result) < miss(bus.model.fit(bus.panel))


def test_draws_with_other_labels_are_reported_by_the_original_partition(bus, bus_result):
    original = bus.partition._label(bus.panel._coded)

    class Relabelled(repad.Bootstrap):
        def __init__(self):
            pass

        def _replicates(self, _):
            for labels in (3 - original, (original + 1) % 4):
                overlap = pd.crosstab(labels, original).to_numpy(dtype=float)
                yield estimate(Problem.of(bus.model, bus.panel, labels, 4), Options()), overlap

    found = bus_result.counterfactual(params={"f[1]": lambda f: f + 1}, bootstrap=Relabelled())
    assert found.shares.loc[(1, 1), "change"] > 0.01
    for table in (found.shares, found.welfare, found.population):
        assert_allclose(table["lower"], table["change"], atol=1e-5)
        assert_allclose(table["upper"], table["change"], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"params": {"cm": 0}}, "Did you mean 'c_m'"),
        ({"utility": {2: {}}}, "not an action of the model"),
        ({"utility": {0: {"tax": 1}}}, "brings in 'tax'"),
        ({"discount": 1.5}, "discount must lie"),
    ],
)
def test_bad_changes(bus_result, change, message):
    with pytest.raises(ValueError, match=message):
        bus_result.counterfactual(**change)
