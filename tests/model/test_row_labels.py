"""Predictions for a Panel line up with the frame that it was made from."""

import numpy as np
import pandas as pd
import pytest

from tests.model.oracle import TRUTH, flow, laws, panel_of, small_data, small_model, solve

INDEXES = {
    "shuffled": lambda data: data,
    "text": lambda data: data.set_axis(pd.Index([f"row {i}" for i in data.index], name="key")),
    "repeated": lambda data: data.set_axis(data.index % 7),
    "two levels": lambda data: data.set_axis(
        pd.MultiIndex.from_arrays([data.id, data.t], names=["who", "when"])
    ),
}


@pytest.fixture(scope="module")
def fitted():
    data = small_data()
    return small_model().fit(panel_of(data), data.label, fixed=TRUTH)


def assert_lines_up(fitted, panel, rows):
    (value,), (logs,) = solve(flow(TRUTH), laws(), 0.8)
    for found, expected in [
        (fitted.predict(panel, rows.label), np.exp(logs)),
        (fitted.value(panel, rows.label), value),
    ]:
        pd.testing.assert_index_equal(found.index, rows.index)
        np.testing.assert_allclose(found, expected[rows.state])


@pytest.mark.parametrize("index", INDEXES)
def test_predictions_keep_the_index_and_order_of_a_panels_frame(fitted, index):
    rows = INDEXES[index](small_data().sample(frac=1, random_state=0))
    assert_lines_up(fitted, panel_of(rows), rows)


@pytest.mark.parametrize("index", INDEXES)
def test_some_rows_of_a_panel_keep_their_labels(fitted, index):
    rows = INDEXES[index](small_data().sample(frac=1, random_state=0))
    chosen = np.flatnonzero(rows.id % 3 == 1)[::-1]
    assert_lines_up(fitted, panel_of(rows)[chosen], rows.iloc[chosen])


@pytest.mark.parametrize("index", INDEXES)
def test_dropped_rows_leave_the_others_their_labels(fitted, index):
    rows = INDEXES[index](small_data().sample(frac=1, random_state=0))
    known = (rows.id % 10 > 0).to_numpy()
    panel = panel_of(rows.assign(x=np.where(known, rows.x, np.nan)), missing="drop")
    assert_lines_up(fitted, panel, rows[known])
