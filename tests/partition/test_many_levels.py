"""Chance gains: of a variable with many levels, of a few rows, and of many thin states."""

import numpy as np
import pytest

import repad
from tests.partition.logits import assert_same_groups, choosing, panel_of, rows

ESTIMATORS = pytest.mark.parametrize(
    "make",
    [lambda: repad.RePaD(2), lambda: repad.RePaDCV(max_partitions=3)],
    ids=["RePaD", "RePaDCV"],
)


def with_postcodes(is_fixed):
    data, rng = rows(2000, 5)
    code = rng.integers(1000, size=len(data))[data.agent if is_fixed else data.index]
    return data.assign(postcode=[f"P{own:03}" for own in code]), code, rng


@ESTIMATORS
@pytest.mark.parametrize("is_fixed", [False, True])
def test_an_idle_postcode_leaves_the_true_two_partitions(make, is_fixed):
    data, _, rng = with_postcodes(is_fixed)
    data["tier"] = rng.integers(10, size=len(data))[data.agent]
    data = choosing(data, rng, 0.8 * (data.tier > 4) - 1)
    partition = make().fit(panel_of(data)).partition_
    assert partition.variables == ["tier"]
    assert_same_groups(partition.apply(data), data.tier > 4)


@ESTIMATORS
def test_a_postcode_that_matters_is_used(make):
    data, code, rng = with_postcodes(False)
    data = choosing(data, rng, 3.0 * (code % 2) - 1.5)
    partition = make().fit(panel_of(data)).partition_
    labels = partition.apply(data)
    assert partition.variables == ["postcode"]
    commonest = data.assign(odd=code % 2).groupby(labels).odd.transform("median")
    assert (commonest == code % 2).mean() > 0.95


def test_cross_validation_keeps_no_sliver():
    for seed in range(3):
        data, rng = rows(200, 10, seed)
        data["income"] = rng.lognormal(size=len(data))
        data["shop"] = rng.zipf(2, len(data)).astype(str)
        data = choosing(data, rng, 1.5 * (data.income > 1) - 2.5)
        labels = repad.RePaDCV(max_partitions=5).fit(panel_of(data)).partition_.apply(data)
        assert labels.max() > 0 and np.bincount(labels).min() >= 50


def test_pooling_x_finds_an_effect_that_thin_states_hide():
    errors = {False: [], True: []}
    for seed in range(10):
        data, rng = rows(200, 10, seed)
        data["x"], data["a"] = rng.integers(300, size=len(data)), rng.normal(size=len(data))
        data = choosing(data, rng, 0.6 * (data.a > 1) - 0.5)
        for pool_x, own in errors.items():
            tree = repad.RePaD(2, lambda_rel=0, pool_x=pool_x).fit(panel_of(data))
            wrong = (tree.partition_.apply(data) != (data.a > 1)).mean()
            own.append(min(wrong, 1 - wrong))
    assert np.median(errors[True]) < 0.05 and np.median(errors[False]) > 0.2
