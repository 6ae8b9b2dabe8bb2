"""A table with a row an alternative gives the Panel of the wide table."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from tests.data.shoppers import shoppers

WIDE = shoppers().rename(columns={"price": "price_a", "shelf": "shelf_a"})
WIDE = WIDE.assign(
    brand=np.where(WIDE.buys, "a", "b"),
    price_b=np.random.default_rng(1).normal(2, 0.3, len(WIDE)),
    shelf_b=np.random.default_rng(2).integers(2, size=len(WIDE)),
)
LONG = pd.concat(
    WIDE[["home", "week", "size", "age", "copies"]].assign(
        brand=one, chosen=WIDE.brand == one, price=WIDE[f"price_{one}"], shelf=WIDE[f"shelf_{one}"]
    )
    for one in "ab"
).sample(frac=1, random_state=0)
# The wide rows, in the order in which the long table first has them.
WIDE, LONG = WIDE.loc[LONG.index.unique()], LONG.reset_index(drop=True)

UTILITY = {one: {"price": f"price_{one}", "habit": f"I(last == '{one}')"} for one in "ab"}
MODEL = repad.Model(UTILITY | {"a": UTILITY["a"] | {"k": "partition"}}, 0.9)
TREE = repad.RePaD(2)


def from_long(data=LONG, x=None, q=None, **options):
    return repad.Panel.from_long(data, "home", "week", "brand", "chosen", x, q, **options)


def from_wide(x=None, q=None, **options):
    return repad.Panel(WIDE, "home", "week", "brand", x, q, **options)


def both(data=LONG, last="brand", **options):
    prices, shelves = ["price_a", "price_b"], ["shelf_a", "shelf_b"]
    long = {"bins": {"price": 3}, "lags": {"last": last}}
    wide = {"bins": dict.fromkeys(prices, 3), "lags": {"last": "brand"}}
    return (
        from_long(data, ["price", "last"], ["size", "shelf"], **long, **options),
        from_wide([*prices, "last"], ["size", *shelves], **wide, **options),
    )


@pytest.mark.parametrize("method", ["nfxp", "ccp", "npl"])
def test_estimates_and_predictions_are_those_of_the_wide_table(method):
    panels = both()
    found, expected = (MODEL.fit(panel, TREE, method=method) for panel in panels)
    assert found.partition.variables == ["size"]
    assert_allclose(found.params, expected.params)
    assert_allclose(found.predict(panels[0]), expected.predict(panels[1]))


@pytest.mark.slow
def test_draws_folds_and_plots_are_those_of_the_wide_table():
    figure = pytest.importorskip("matplotlib.figure").Figure

    def readings(panel):
        result = MODEL.fit(panel, TREE)
        ax = repad.plots.choice_probabilities(result, ax=figure().subplots())
        draws = result.bootstrap(2, progress=False).draws
        return draws, MODEL.cross_fit(panel, TREE).params, ax.lines[0].get_xydata()

    for found, expected in zip(*map(readings, both()), strict=True):
        assert_allclose(found, expected, equal_nan=False)


def test_a_polars_table_with_age_weights_and_a_market_is_read_alike():
    table = pytest.importorskip("polars").DataFrame(LONG.to_dict("list"))
    long, wide = both(table, age="age", weights="copies", market="home")
    model = repad.Model(UTILITY, 0.9, horizon=12)
    assert repr(long) == repr(wide)
    assert_allclose(model.fit(long).to_frame().iloc[:, :2], model.fit(wide).to_frame().iloc[:, :2])


@pytest.mark.parametrize("last", ["choice", "chosen"])
def test_the_lag_of_the_choice_goes_by_any_of_its_names(last):
    found, expected = (MODEL.fit(panel).params for panel in both(last=last))
    assert_allclose(found, expected)


def test_the_lag_of_a_column_that_differs_becomes_one_for_each_alternative():
    long = from_long(x="older", lags={"old": "shelf", "older": "old"})
    assert long.x == ["older_a", "older_b"]
    lags = {"old_a": "shelf_a", "old_b": "shelf_b", "older_a": "old_a", "older_b": "old_b"}
    model = repad.Model({one: {one: f"older_{one}"} for one in "ab"}, 0.9)
    assert_allclose(model.fit(long).params, model.fit(from_wide(long.x, lags=lags)).params)


def test_the_order_of_the_lags_does_not_matter():
    assert from_long(x="older", lags={"older": "old", "old": "shelf"}).x == ["older_a", "older_b"]


FIRST = f"1 of 1,200 choices, first at (home={LONG.home[0]}, week={LONG.week[0]})"
REST = LONG.index > 0


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.concat([LONG, LONG[:1]]), {}, f"has several rows in {FIRST}"),
        (LONG[REST], {}, f"has no row in {FIRST}"),
        (LONG.assign(chosen=LONG.chosen == REST), {}, f"exactly one row in {FIRST}"),
        (LONG.assign(chosen=True), {}, "exactly one row in 1,200 of"),
        (LONG.assign(chosen=2 * LONG.chosen), {}, "must be 1 or True"),
        (LONG.assign(chosen=LONG.chosen.where(REST)), {}, "must be 1 or True"),
        (LONG.assign(brand=LONG.brand.where(REST)), {}, "'brand' is missing"),
        (LONG.assign(home=LONG.home.where(REST)), {}, "'home' is missing"),
        (LONG.assign(shelf_a=1), {"x": ["shelf", "shelf_a"]}, "would be called 'shelf_a'"),
        (LONG, {"weights": "shelf"}, "'shelf' must be the same for all alternatives"),
        (LONG, {"x": "shelves"}, "'shelves'"),
        (LONG[:0], {}, "rows"),
    ],
)
def test_a_malformed_long_table_is_refused(data, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        from_long(data, **options)
