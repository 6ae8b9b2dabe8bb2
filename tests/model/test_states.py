"""x as people store it, and laws of motion that the panel contradicts."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import repad

LEVELS = ["low", "mid", "high"]


@pytest.fixture(scope="module")
def buses():
    return repad.datasets.bus(11, n_agents=60, n_irrelevant=0).data


def fit(data, term="mileage", **options):
    model = repad.Model({0: {"c": term}, 1: {"f": 1}}, discount=0.9, **options)
    return model.fit(repad.Panel(data, "bus", "month", "replace", "mileage"))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_an_ordered_categorical_keeps_its_order(buses, library):
    coded = buses.assign(mileage=np.minimum(buses.mileage // 4, 2))
    named = coded.assign(mileage=pd.Categorical.from_codes(coded.mileage, LEVELS, ordered=True))
    if library == "polars":
        named = (
            pl.from_pandas(named).cast({"mileage": pl.String}).cast({"mileage": pl.Enum(LEVELS)})
        )
    found, expected = fit(named, "I(1 * (mileage >= 'mid'))"), fit(coded, "I(mileage >= 1)")
    assert_allclose(found.params, expected.params, rtol=1e-3)
    assert_allclose(found.predict(named), expected.predict(coded), rtol=1e-3)


def test_decimals_are_numbers(buses):
    assert_allclose(fit(buses.assign(mileage=buses.mileage.map(Decimal))).params, fit(buses).params)


@pytest.mark.parametrize("term", ["mileage * mileage", "mileage / month"])
def test_arithmetic_is_not_taken_for_a_formula(buses, term):
    with pytest.raises(ValueError, match=r"Write 'I\("):
        fit(buses, term)


@pytest.mark.parametrize(
    "law, message",
    [
        (repad.Increments(), "action 1 resets x. Add"),
        (repad.Increments(reset={0: 0, 1: 0}), "action 0 shifts x. Remove"),
        (repad.Increments(reset={1: 0}, probabilities={5: 1.0}), "no chance to"),
        (lambda states: [np.eye(len(states))] * 2, "no chance to"),
    ],
)
def test_a_law_that_the_panel_contradicts(buses, law, message):
    with pytest.warns(repad.RepadWarning, match=message):
        fit(buses, transitions=law)


def test_some_rows_of_a_panel_are_a_panel_of_their_own(buses):
    data = buses.assign(replace=buses["replace"].mask(buses.month == 0, 2))
    late = (data.month >= 80).to_numpy()
    model = repad.Model({0: {"c": "mileage"}, 1: {"f": 1, "t": "month"}}, 0.9, horizon=20)
    part, fresh = (
        repad.Panel(data, "bus", "month", "replace", "mileage")[late],
        repad.Panel(data[late], "bus", "month", "replace", "mileage"),
    )
    assert_allclose(model.fit(part).params, model.fit(fresh).params)
