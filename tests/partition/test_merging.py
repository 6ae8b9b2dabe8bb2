import itertools

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import repad
from tests.partition.oracle import Objective, panel_of, random_frame, same_grouping


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("seed, lambda_rel", list(enumerate([0, 0.5, 1, 5, 100])))
def test_each_merge_loses_least(seed, lambda_rel, criterion):
    frame = random_frame(seed, n_agents=50)
    panel, objective = panel_of(frame), Objective(frame, finite_horizon=seed == 1)
    tree = repad.RePaD(10, lambda_rel, criterion=criterion, finite_horizon=seed == 1)
    weight = objective.weight(criterion, lambda_rel)

    def loss(fine, coarse):
        values = (objective.value(labels, coarse, criterion, weight) for labels in (fine, coarse))
        return next(values) - next(values)

    labels = tree.fit(panel).predict(frame)
    for size in range(9, 0, -1):
        pairs = itertools.combinations(np.unique(labels), 2)
        options = [np.where(labels == b, a, labels) for a, b in pairs]
        merged = tree.set_params(merge_to=size).fit(panel).predict(frame)
        assert any(same_grouping(merged, option) for option in options)
        assert loss(labels, merged) == pytest.approx(min(loss(labels, o) for o in options))
        assert tree.summary().rows.tolist() == np.bincount(merged).tolist()
        labels = merged


def test_needless_splits_collapse():
    simulation = repad.datasets.bus(3)
    tree = repad.RePaD(64, merge_to=4).fit(simulation.panel)
    assert tree.partition_ == repad.RePaD(4).fit(simulation.panel).partition_
    assert len(tree.path_) == 64
    assert (tree.importances_.loc["q2":] == 0).all(axis=None)


def test_merging_repairs_wrong_early_splits():
    scores = []
    for seed in range(3):
        simulation = repad.datasets.random_partition(random_state=seed)
        fresh = simulation.redraw(100 + seed).data
        tree = repad.RePaD(45, lambda_rel=5, merge_to=15).fit(simulation.panel)
        scores.append(adjusted_rand_score(fresh.true_partition, tree.predict(fresh)))
    assert np.mean(scores) >= 0.95


@pytest.mark.parametrize("seed", range(6))
def test_the_rules_of_a_merged_partition_are_true(seed):
    frame = random_frame(seed, n_agents=40)
    tree = repad.RePaD(20, merge_to=3).fit(panel_of(frame))
    for label, rule in enumerate(tree.partition_.rules):
        np.testing.assert_array_equal(frame.eval(rule), tree.predict(frame) == label)
