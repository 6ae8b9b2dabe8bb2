"""Columns of q as they come: continuous, categorical, missing, and close together."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import repad
from repad._data.covariates import Numbers
from repad._partition.growth.binning import numeric_orderings
from repad._partition.kernels import _bin
from tests.partition.oracle import panel_of, random_frame, same_grouping


def frame_with(q, choice):
    return pd.DataFrame({"id": range(len(q)), "t": 0, "x": 0, "d": choice, "q0": q})


def fit(frame, leaves=2, **settings):
    with pytest.warns(repad.PartitionWarning, match="reveals"):
        return repad.RePaD(leaves, **settings).fit(panel_of(frame))


@pytest.mark.parametrize("max_bins", [255, None])
@pytest.mark.parametrize(
    "low, high",
    [
        (0.0, 1e-7),
        (0.0, 5e-324),
        (1.0, np.nextafter(1.0, 2)),
        (np.nextafter(1.0, 0), 1.0),
        (-1.7e308, 1.7e308),
        (np.nextafter(np.finfo(float).max, 0), np.finfo(float).max),
        (np.float32(0.1), np.nextafter(np.float32(0.1), np.float32(1))),
        (2**53 - 1, 2**53),
    ],
)
def test_any_two_values_split_apart(low, high, max_bins, tmp_path):
    frame = frame_with(np.array([low, high] * 5), [0, 1] * 5)
    repad.RePaD(2, max_bins=max_bins).fit(panel_of(frame)).partition_.save(tmp_path / "p.json")
    np.testing.assert_array_equal(repad.Partition.load(tmp_path / "p.json").apply(frame), frame.d)


@pytest.mark.parametrize("max_bins", [7, 255, 300, None])
def test_an_increasing_transformation_keeps_the_training_labels(max_bins):
    frame = random_frame(5, n_agents=80, n_values=(5, 400, 10**6))
    frame["q2"] += frame.t
    changed = frame.assign(q0=frame.q0**3 * 1000, q1=np.exp(frame.q1 / 9), q2=-1 / (1.0 + frame.q2))
    one, other = (repad.RePaD(max_bins=max_bins).fit(panel_of(f)) for f in (frame, changed))
    np.testing.assert_array_equal(one.predict(frame), other.predict(changed))


@pytest.mark.slow
def test_row_order_and_threads_do_not_change_a_large_tree():
    frame = random_frame(1, n_agents=8000, n_values=(4, 10**9, 10**9, 300))
    frame["q4"] = frame.q3.astype(str)
    assert len(frame) > 2**16  # so that quantiles come from a sample
    expected = repad.RePaD(12).fit(panel_of(frame))
    shuffled = repad.RePaD(12, n_jobs=3).fit(panel_of(frame.sample(frac=1, random_state=0)))
    assert shuffled.partition_ == expected.partition_
    pd.testing.assert_frame_equal(shuffled.path_, expected.path_, check_exact=True)


@pytest.mark.parametrize("draw", ["standard_normal", "standard_cauchy", "lognormal", "random"])
def test_binning_equals_searchsorted(draw):
    values = getattr(np.random.default_rng(0), draw)(size=3000) ** 5
    for edges in (np.sort(values[:254]), values[:1], np.array([-1.7e308, 0, 1.7e308])):
        found = _bin.by_edges(np.append(values, np.nan), np.arange(3001), edges)
        np.testing.assert_array_equal(found, [*np.searchsorted(edges, values), 255])


@pytest.mark.parametrize("max_bins", [2, 50, 255, 1000])
def test_a_frequent_value_does_not_use_up_the_bins(max_bins):
    values = np.maximum(np.random.default_rng(0).normal(-1.5, 1, 60_000), 0)
    values.sort()
    (ordering,) = numeric_orderings(Numbers(values), np.arange(len(values)), max_bins)
    bins = ordering.codes if max_bins < 256 else ordering.bins
    assert len(np.unique(bins)) == max_bins
    assert bins[values > 0].min() == 1


def test_a_rare_value_gets_its_own_threshold():
    q = np.zeros(200_000)
    q[777] = 0.25
    tree = repad.RePaD(2).fit(panel_of(frame_with(q, q > 0)))
    assert tree.summary().rows.tolist() == [199_999, 1]


@pytest.mark.parametrize("n_levels", [12, 60, 700])
def test_many_levels_are_ordered_by_their_choices(n_levels):
    rng = np.random.default_rng(n_levels)
    level, group = rng.integers(n_levels, size=60 * n_levels), rng.integers(2, size=n_levels)
    choice = rng.random(len(level)) < np.where(group[level], 0.8, 0.2)
    frame = frame_with([f"level {i}" for i in level], choice)
    labels = repad.RePaD(2).fit(panel_of(frame)).predict(frame)
    assert adjusted_rand_score(group[level], labels) > 0.97


def test_many_levels_are_ordered_by_their_transitions():
    data = repad.datasets.bus(8, n_agents=100).data
    names = np.random.default_rng(0).permutation(100).astype(str)
    data["zone"] = names[10 * data.q0 + data.q1]
    panel = repad.Panel(data, "bus", "month", "replace", "mileage", ["q2", "zone"])
    labels = repad.RePaD(4, criterion="predictive").fit(panel).predict(data)
    assert same_grouping(labels, data.true_partition)


def test_what_training_never_saw_goes_to_the_larger_side():
    levels = fit(frame_with(["a"] * 100 + ["b"] * 300, [0] * 100 + [1] * 300))
    a, b, new, missing = levels.predict({"q0": ["a", "b", "new", None]})
    assert a != b == new == missing
    numbers = fit(frame_with([1.0] * 300 + [2.0] * 100, [0] * 300 + [1] * 100))
    assert numbers.predict({"q0": [1, 2, np.nan]}).tolist() == [0, 1, 0]
    assert numbers.predict({"q0": [None, None]}).tolist() == [0, 0]


@pytest.mark.parametrize(
    "choice, rules",
    [
        ([0, 1, 0], ["(q0 <= 1.5 or missing)", "q0 > 1.5"]),
        ([0, 1, 1], ["q0 <= 1.5", "(q0 > 1.5 or missing)"]),
        ([0, 0, 1], ["q0 is not missing", "q0 is missing"]),
    ],
)
def test_missing_values_in_rules(choice, rules):
    assert fit(frame_with([1, 2, np.nan] * 90, choice * 90)).partition_.rules == rules


def test_a_column_that_changed_its_type_is_an_error():
    text, numbers = (fit(frame_with(q * 90, [0, 1] * 90)) for q in (["1", "2"], [1, 2]))
    with pytest.raises(ValueError, match="'q0' held levels such as '2'"):
        text.predict({"q0": [1, 2]})
    with pytest.raises(ValueError, match="'q0' was numeric"):
        numbers.predict({"q0": ["1", "2"]})


def test_a_column_that_reveals_the_choice_is_named(keane_wolpin):
    q = ["exp_white_collar", "exp_blue_collar", "lag_choice", "lag_wage", "wage"]
    panel = repad.Panel(keane_wolpin, "id", "age", "choice", "schooling", q)
    for finite_horizon in (False, True):
        with pytest.warns(repad.PartitionWarning, match="^'wage' in q all but reveals"):
            repad.RePaD(2, finite_horizon=finite_horizon).fit(panel)
