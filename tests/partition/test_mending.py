"""Thresholds that a greedy tree misplaced go back to the truth, and right ones stay."""

import numpy as np
import pandas as pd
import pytest

import repad
from repad._partition.mending import mended
from repad._partition.splits import Subset, Threshold
from tests.partition.logits import assert_same_groups, choosing, panel_of, rows
from tests.partition.test_rules import assert_rules_give_the_labels

TRUE_CUTS = 0.3, 0.7, 0.5


def strips(cuts=TRUE_CUTS, labels=(0, 1, 1, 0, 0, 1)):
    """Three strips of a, each halved by b."""
    low, high, b = cuts
    tree = [(0, Threshold("a", low)), (2, Threshold("a", high))]
    tree += [(node, Threshold("b", b)) for node in (1, 3, 4)]
    return repad.Partition._from_tree(tree, dict(enumerate(labels, 5)))


def plane(seed, **options):
    data, rng = rows(seed=seed, **options)
    return data.assign(a=rng.random(len(data)), b=rng.random(len(data))), rng


def mend(data, partition):
    return mended(panel_of(data)._coded, partition, False, 50)


@pytest.mark.parametrize("n_actions", [2, 3])
def test_thresholds_go_back_to_the_truth(n_actions):
    data, rng = plane(n_actions)
    truth = strips().apply(data)
    data = choosing(data, rng, *[data.x - 3] * (n_actions - 2), data.x - 4 + 6 * truth)
    found = mend(data, strips((0.33, 0.68, 0.48)))
    assert_same_groups(found.apply(data), truth, 0.998)
    assert len(found._labels) == 6


def test_moves_alone_place_a_threshold():
    data, rng = plane(0)
    truth = strips().apply(data)
    steps = np.roll(rng.binomial(1, 0.05 + 0.9 * truth), 1) * (data.time > 0)
    data = choosing(data.assign(x=steps.groupby(data.agent).cumsum()), rng, 0 * truth)
    assert_same_groups(mend(data, strips((0.33, 0.68, 0.48))).apply(data), truth, 0.998)


def test_a_sliver_gets_a_leaf_and_a_needless_split_goes():
    data, rng = plane(0)
    truth = np.where((data.a > 0.96) & (data.b <= 0.5), 1, strips().apply(data))
    data = choosing(data, rng, data.x - 4 + 6 * truth)
    right = strips()
    # Above the right tree, a split on noise sends a third of the rows to one label.
    tree = [(0, Threshold("idle0", -0.5)), *((node + 2, split) for node, split in right._tree)]
    labels = {1: 0} | {leaf + 2: label for leaf, label in right._labels.items()}
    found = mend(data, repad.Partition._from_tree(tree, labels))
    assert_same_groups(found.apply(data), truth, 0.998)
    assert found.variables == ["a", "b"]


def test_missing_values_and_levels_keep_their_sides():
    def partition(cuts):
        tree = [(0, Subset("town", ("x",), ("y", "z"), False)), (2, Threshold("a", cuts[0], True))]
        tree += [(node, Threshold("b", cuts[1])) for node in (1, 3, 4)]
        return repad.Partition._from_tree(tree, dict(enumerate((0, 1, 1, 0, 0, 1), 5)))

    data, rng = plane(0)
    data = data.assign(town=rng.choice([*"xyz"], len(data)), a=data.a.mask(data.idle0 > 1))
    truth = partition((0.5, 0.5)).apply(data)
    data = choosing(data, rng, data.x - 4 + 6 * truth)
    found = mend(data, partition((0.45, 0.53)))
    assert_same_groups(found.apply(data), truth, 0.998)
    assert_rules_give_the_labels(found, data)


def test_a_label_that_is_left_with_a_sliver_is_given_up():
    data, rng = plane(0)
    truth = strips().apply(data)
    data = choosing(data, rng, data.x - 4 + 6 * truth)
    # Label 2 pools both true groups. Only some thirty odd rows are better off under it.
    right = strips()
    tree = [(0, Threshold("idle0", 0.0)), *((node + 2, split) for node, split in right._tree)]
    labels = {1: 2} | {leaf + 2: label for leaf, label in right._labels.items()}
    data.loc[data.idle0 < -2.6, "choice"] = data.x % 2
    found = mend(data, repad.Partition._from_tree(tree, labels))
    assert np.bincount(found.apply(data)).min() >= 50


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("hazard", ["nothing", "own slopes", "hidden types"])
def test_a_right_tree_is_left_alone(hazard, seed):
    data, rng = plane(seed, n_agents=300, n_periods=40)
    right = strips(labels=(0, 1, 2, 0, 1, 2))
    if hazard == "hidden types":  # each agent keeps its q, and a taste that no column shows
        data[["a", "b"]] = rng.random((300, 2))[data.agent]
    if hazard == "own slopes":  # where b is high, so is x, and label 0 looks like label 2
        data["x"] = rng.binomial(2, (data.b * 2) % 1)
    label = right.apply(data)
    worth = {
        "nothing": data.x - 2 + label,
        "own slopes": np.choose(label, [2 * (data.x - 1), -2 * (data.x - 1), 1.5]),
        "hidden types": data.x - 2 + label + rng.choice([-1.5, 1.5], 300)[data.agent],
    }
    assert mend(choosing(data, rng, worth[hazard]), right) is right


@pytest.mark.slow
def test_auto_is_as_good_as_the_true_labels_and_its_settings_repeat_it():
    data, rng = plane(0, n_agents=1500)
    truth = (np.floor(4 * data.a) + np.floor(4 * data.b)).astype(int).to_numpy() % 2
    panel = panel_of(choosing(data, rng, data.x - 4 + 6 * truth))
    model = repad.Model({0: {}, 1: {"slope": "x", "f": "partition"}}, discount=0)
    result, best = model.fit(panel, "auto"), model.fit(panel, truth)
    assert abs(result.params["slope"] - best.params["slope"]) < best.std_errors["slope"]
    settings = result.estimator.best_params_
    assert repad.RePaD(**settings).fit(panel).partition_ == result.partition
    unmended = model.fit(panel, repad.RePaD(**settings | {"refine_to": None}))
    assert unmended.log_likelihood < best.log_likelihood - 20 < result.log_likelihood


def random_boxes(values, rng, depth):
    """Whether each row is in a high box of a random tree."""
    left = values[:, rng.integers(4)] <= rng.uniform(0.3, 0.7)
    if depth == 1:
        return left ^ (rng.random() < 0.5)
    return np.where(left, *(random_boxes(values, rng, depth - 1) for _ in "lr"))


@pytest.mark.slow
@pytest.mark.parametrize("boxes", [3, 4])  # in these, an index leads at eight leaves
def test_a_deep_true_tree_is_not_given_up_for_an_index_that_starts_better(boxes):
    data, rng = rows(2000)
    data[[*"abcd"]] = values = rng.random((len(data), 4))
    truth = random_boxes(values, np.random.default_rng(boxes), 4)
    tree = repad.RePaDCV().fit(panel_of(choosing(data, rng, data.x - 4 + 6 * truth)))
    shares = pd.Series(truth).groupby(tree.predict(data)).transform("mean")
    assert not tree.partition_.indices and (shares.round() == truth).mean() > 0.99
