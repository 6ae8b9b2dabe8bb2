"""Lags, bins, ages and weights, against the same made with pandas."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import repad
from tests.data.shoppers import before, shoppers

DATA = shoppers()
GAPPY = DATA.sample(frac=0.9, random_state=0)
SHELF = repad.Model({0: {}, 1: {"k": 1, "shelf": "shelf"}}, 0.9)
PRICE = repad.Model({0: {}, 1: {"k": 1, "price": "price"}}, 0.9)
HABIT = repad.Model({0: {}, 1: {"k": 1, "habit": "last"}}, 0.9)


def panel_of(data, x=None, q=None, time="week", **options):
    return repad.Panel(data, "home", time, "buys", x, q, **options)


def sizes(panel):
    return panel.n_rows, panel.n_agents, panel.n_transitions, panel.n_gaps


def assert_same_fit(found, expected):
    assert_allclose(found.params, expected.params, rtol=1e-6)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_lag_is_unknown_in_a_first_row_and_after_a_gap(library):
    table = (
        GAPPY
        if library == "pandas"
        else pytest.importorskip(library).DataFrame(GAPPY.to_dict("list"))
    )
    panel = panel_of(table, "last", lags={"last": "buys"})
    by_hand = GAPPY.assign(last=before(GAPPY, "buys")).dropna()
    assert sizes(panel) == sizes(panel_of(by_hand, "last"))
    assert f"{len(GAPPY) - len(by_hand)} rows dropped for an unknown lag" in repr(panel)
    result, expected = HABIT.fit(panel), HABIT.fit(panel_of(by_hand, "last"))
    assert_same_fit(result, expected)
    assert_allclose(result.predict(panel), expected.predict(by_hand), rtol=1e-6)
    assert_allclose(result.predict(by_hand), result.predict(panel))


def test_predictions_keep_the_labels_of_the_rows_whose_lag_is_known():
    panel = panel_of(GAPPY, "last", lags={"last": "buys"})
    assert HABIT.fit(panel).predict(panel).index.equals(before(GAPPY, "buys").dropna().index)


@pytest.mark.parametrize("x", [["last", "older"], ["older"]])
def test_a_lag_of_a_lag_needs_both_steps(x):
    panel = panel_of(GAPPY, x, lags={"older": "last", "last": "buys"})
    by_hand = GAPPY.assign(last=before(GAPPY, "buys"), older=before(GAPPY, "buys", 2)).dropna()
    model = repad.Model({0: {}, 1: {"k": 1} | {name: name for name in x}}, 0.9)
    assert panel.n_rows == len(by_hand)
    assert_same_fit(model.fit(panel), model.fit(panel_of(by_hand, x)))


@pytest.mark.parametrize("column", ["price", "sky", "buys"])
def test_a_lag_in_q_is_missing_where_it_is_unknown(column):
    panel = panel_of(GAPPY, q="old", lags={"old": column})
    by_hand = panel_of(GAPPY.assign(old=before(GAPPY, column)), q="old")
    assert panel.n_rows == len(GAPPY)
    tree, expected = repad.RePaD(3).fit(panel), repad.RePaD(3).fit(by_hand)
    assert tree.partition_.n_partitions == 3
    assert tree.partition_.rules == expected.partition_.rules
    assert_array_equal(tree.predict(panel), expected.predict(by_hand))


def grid_of(result, name="price"):
    return result.transitions[name].columns.to_numpy()


def test_a_number_of_bins_spans_the_values_and_is_closer_where_rows_are_many():
    points = grid_of(PRICE.fit(panel_of(DATA, "price", bins={"price": 9})))
    assert len(points) == 9
    assert_allclose(points[[0, -1]], [DATA.price.min(), DATA.price.max()])
    assert np.diff(points)[3:5].max() < np.diff(points)[[0, -1]].min()


def test_listed_points_are_the_grid_of_a_column_and_of_its_lag():
    options = {"bins": {"price": [4, -1, 2, 9]}, "lags": {"old": "price"}}
    result = PRICE.fit(panel_of(DATA, ["price", "old"], **options))
    assert grid_of(result).tolist() == grid_of(result, "old").tolist() == [-1, 2, 4, 9]


@pytest.mark.parametrize("method", ["nfxp", "ccp", "npl"])
def test_utility_sees_the_exact_value_of_a_binned_column(method):
    # The choice moves nothing, so this is a plain logit, whose scores are zero at the estimates.
    result = PRICE.fit(panel_of(GAPPY, "price", bins={"price": 3}), method=method)
    chances = expit(result.params["k"] + result.params["price"] * GAPPY.price)
    assert_allclose(result.predict(GAPPY)[1], chances)
    residuals = GAPPY.buys - chances
    assert_allclose([residuals.mean(), (residuals * GAPPY.price).mean()], 0, atol=1e-7)


def test_the_partition_stage_sees_the_nearest_point():
    points = np.array([0.0, 2.0, 3.0])
    nearest = points[np.abs(DATA.price.to_numpy()[:, None] - points).argmin(axis=1)]
    binned = panel_of(DATA, "price", ["size", "sky"], bins={"price": points})
    by_hand = panel_of(DATA.assign(price=nearest), "price", ["size", "sky"])
    pd.testing.assert_frame_equal(
        repad.RePaD(3).fit(binned).path_, repad.RePaD(3).fit(by_hand).path_
    )


def test_a_horizon_counts_by_age_as_if_that_were_the_time():
    model = repad.Model(
        {0: {}, 1: {"k": 1, "habit": "last", "old": "I(age - 20)"}}, 0.9, horizon=12
    )
    panel = panel_of(GAPPY, "last", age="age", lags={"last": "buys"})
    by_hand = panel_of(GAPPY, "last", time="age", lags={"last": "buys"})
    result, expected = model.fit(panel), model.fit(by_hand)
    assert_same_fit(result, expected)
    assert_allclose(result.predict(panel), expected.predict(by_hand), rtol=1e-6)


def test_an_uneven_age_warns_and_time_still_links_the_rows():
    data = DATA.assign(age=DATA.age + ((DATA.home < 5) & (DATA.week > 3)))
    with pytest.warns(repad.RepadWarning, match="'age' rises by 1 a period, but not in 5 of 1,050"):
        assert sizes(panel_of(data, age="age")) == sizes(panel_of(DATA))


def copied(data):
    rows = data.loc[data.index.repeat(data.copies)]
    return rows.assign(home=4 * rows.home + rows.groupby(level=0).cumcount()).reset_index()


@pytest.mark.parametrize("method", ["nfxp", "ccp", "npl"])
def test_whole_weights_give_the_results_of_so_many_copies(method):
    model = repad.Model(
        {0: {}, 1: {"k": 1, "habit": "last:shelf"}}, 0.9, transitions={"shelf": repad.Exogenous()}
    )
    options = {"x": ["last", "shelf"], "lags": {"last": "buys"}}
    panel, by_hand = (
        panel_of(GAPPY, weights="copies", **options),
        panel_of(copied(GAPPY), **options),
    )
    result, expected = model.fit(panel, method=method), model.fit(by_hand, method=method)
    assert_same_fit(result, expected)
    assert_allclose(result.transitions["shelf"], expected.transitions["shelf"])
    assert result.score(panel) == pytest.approx(expected.score(by_hand))
    assert_allclose(result.elasticities("shelf"), expected.elasticities("shelf"), rtol=1e-5)
    shares = [one.counterfactual(params={"k": 0}, n_periods=3).shares for one in (result, expected)]
    assert_allclose(*shares, atol=1e-6)


@pytest.mark.parametrize("scale", [1, 0.37, 1000])
def test_weights_of_any_scale_give_clustered_sandwich_errors(scale):
    panel = panel_of(DATA.assign(weight=scale * DATA.copies), "shelf", weights="weight")
    result = SHELF.fit(panel)
    weight = DATA.copies.to_numpy() / (1 if scale == 1 else DATA.copies.mean())
    columns = np.column_stack([np.ones(len(DATA)), DATA.shelf])
    chances, buys = expit(columns @ result.params.to_numpy()), DATA.buys.to_numpy()
    scores = pd.DataFrame(columns * (weight * (buys - chances))[:, None]).groupby(DATA.home).sum()
    bread = np.linalg.inv(columns.T * weight * chances * (1 - chances) @ columns)
    assert_allclose(scores.sum(), 0, atol=1e-4)
    # With or without the correction for 150 clusters.
    assert_allclose(result.covariance, bread @ (scores.T @ scores).to_numpy() @ bread, rtol=1 / 140)
    assert result.log_likelihood == pytest.approx(weight @ np.log(np.abs(1 - buys - chances)))


def test_a_row_of_weight_zero_is_left_out_and_counted():
    data = DATA.assign(weight=DATA.index.isin(GAPPY.index))
    panel = panel_of(data, "shelf", weights="weight")
    assert sizes(panel) == sizes(panel_of(GAPPY))
    assert f"{len(DATA) - len(GAPPY)} rows dropped for a weight of zero" in repr(panel)
    assert_same_fit(SHELF.fit(panel), SHELF.fit(panel_of(GAPPY, "shelf")))


def test_the_partition_is_learned_without_weights():
    weighted, plain = (
        repad.RePaD(3).fit(panel_of(DATA, "shelf", ["size", "price"], weights=weights)).path_
        for weights in ("copies", None)
    )
    pd.testing.assert_frame_equal(weighted, plain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "shelf", "lags": {"shelf": "buys"}}, "The lag 'shelf' is already a column"),
        ({"lags": {"last": "buys"}}, "The lag 'last' is in neither x nor q"),
        ({"x": "a", "lags": {"a": "b", "b": "a"}}, "a lag of itself"),
        ({"x": "last", "lags": {"last": "bought"}}, "'bought'"),
        ({"x": "price"}, "bins"),
        ({"x": "shelf", "bins": {"price": 5}}, "bins names 'price', which is not in x"),
        ({"x": "sky", "bins": {"sky": 2}}, "does not hold numbers"),
        ({"x": "price", "bins": {"price": 1}}, "bins['price']"),
        ({"x": "price", "bins": {"price": 2.5}}, "bins['price'] must be a number of grid points"),
        ({"x": "price", "bins": {"price": [1, 1]}}, "at least two finite"),
        ({"x": "price", "bins": {"price": [0, np.inf]}}, "at least two finite"),
        ({"age": "sky"}, "The age column 'sky' must hold whole numbers"),
        ({"age": "price"}, "'price'"),
        ({"age": "size"}, "An age must rise"),
        ({"age": "holes"}, "'holes' is missing"),
        ({"x": "age", "age": "age"}, "both as x and as age"),
        ({"weights": "sky"}, "The weights 'sky' must be numbers"),
        ({"weights": "price"}, "The weights 'price' are negative"),
        ({"weights": "zero"}, "all zero"),
        ({"weights": "holes"}, "'holes' is missing"),
        ({"weights": "endless"}, "'endless'"),
    ],
)
def test_bad_options_are_refused(options, message):
    data = DATA.assign(zero=0, holes=DATA.age.where(DATA.index > 0), endless=np.inf)
    with pytest.raises(ValueError, match=re.escape(message)):
        panel_of(data, **options)


BY_SIZE = {"k": "partition"}
TREE = repad.RePaD(2)
CASES = {
    "lags, age and weights": (
        {"x": "last", "lags": {"last": "buys"}, "age": "age", "weights": "copies"},
        {"habit": "last", "old": "I(age - 25)"},
        12,
    ),
    "bins": ({"x": "price", "bins": {"price": 5}}, {"price": "price"}, None),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    options, terms, horizon = CASES[request.param]
    panel = panel_of(DATA, q=["size", "sky"], **options)
    model = repad.Model({0: {}, 1: BY_SIZE | terms}, 0.9, horizon=horizon)
    return panel, model, model.fit(panel, TREE), list(terms)


def test_cross_validation_finds_the_partition(case):
    panel, model, result, _ = case
    found = model.fit(panel, "auto")
    assert found.partition.variables == ["size"]
    assert found.log_likelihood == pytest.approx(result.log_likelihood)


def test_the_three_methods_agree(case):
    panel, model, result, _ = case
    assert_allclose(model.fit(panel, TREE, method="npl").params, result.params, atol=1e-4)
    two_step = model.fit(panel, TREE, method="ccp")
    assert (np.abs(two_step.params - result.params) < result.std_errors).all()


def test_bootstrap_draws_scatter_as_the_errors_say(case):
    *_, result, terms = case
    draws, errors = result.bootstrap(12, progress=False).draws[terms], result.std_errors[terms]
    assert draws.notna().all(axis=None)
    assert (np.abs(draws.mean() - result.params[terms]) < 4 * errors / np.sqrt(12)).all()
    assert (draws.std() / errors).between(0.4, 2).all()


def test_cross_fitting_agrees_with_the_whole_fit(case):
    panel, model, result, terms = case
    pooled = model.cross_fit(panel, TREE)
    assert (np.abs(pooled.params - result.params)[terms] < result.std_errors[terms]).all()
    assert_allclose(pooled.std_errors[terms], result.std_errors[terms], rtol=0.3)


def test_the_plot_shows_the_means_of_the_rows(case):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    panel, _, result, _ = case
    fitted = result.predict(panel)[1]
    rows = DATA.loc[fitted.index].assign(fitted=fitted, label=result.partition.apply(panel))
    weight = rows.copies if "weights" in repr(panel) else 1 + 0 * rows.copies
    sums = rows[["buys", "fitted"]].mul(weight, axis=0).groupby(rows.label).sum()
    means = sums.div(weight.groupby(rows.label).sum(), axis=0)
    ax = repad.plots.choice_probabilities(result, x="partition", ax=figure.subplots())
    assert_allclose(ax.collections[0].get_offsets()[:, 0], means.buys)
    assert_allclose(ax.lines[0].get_xdata(), means.fitted, rtol=1e-6)


def test_the_plot_of_a_binned_column_follows_the_exact_prices():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    points = np.array([0.0, 2.0, 4.0])
    result = PRICE.fit(panel_of(DATA, "price", bins={"price": points}))
    rows = DATA.assign(fitted=result.predict(DATA)[1])
    means = rows.groupby(pd.cut(DATA.price, 4, labels=False)).mean(numeric_only=True)
    ax = repad.plots.choice_probabilities(result, max_points=4, ax=figure.subplots())
    assert_allclose(
        ax.collections[0].get_offsets()[:, 0], means.price, atol=np.ptp(DATA.price) / 2000
    )
    assert_allclose(ax.collections[0].get_offsets()[:, 1], means.buys)
    assert_allclose(ax.lines[0].get_ydata(), means.fitted, rtol=1e-6)
