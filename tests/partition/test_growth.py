import numpy as np
import pandas as pd
import pytest

import repad
from tests.partition.oracle import Objective, best_split, panel_of, random_frame, same_grouping


def check_path(frame, leaves, rivals=False, **settings):
    """Every step must be the brute-force best, with the same tie-break and the same figures."""
    panel = panel_of(frame, rivals="rival" if rivals else None)
    tree = repad.RePaD(max_partitions=leaves, **settings).fit(panel)
    objective = Objective(frame, tree.finite_horizon, rivals)
    weight = objective.weight(tree.criterion, tree.lambda_rel)
    labels = np.zeros(len(frame), dtype=int)
    for size in range(2, leaves + 1):
        old = objective.value(labels, labels, tree.criterion, weight)
        gain, name, split = best_split(
            frame, objective, labels, tree.criterion, weight, tree.min_observations
        )
        if name is None:
            assert len(tree.path_) == size - 1
            break
        labels, step = split, tree.path_.iloc[size - 1]
        assert step.variable == name
        assert step.lift == pytest.approx(gain / abs(old), rel=1e-8)
        assert step.decision_loglik == pytest.approx(objective.decision(labels), abs=1e-8)
        assert step.transition_loglik == pytest.approx(objective.transition(labels), abs=1e-8)
    assert same_grouping(tree.predict(frame), labels)
    return tree


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("finite_horizon", [False, True])
@pytest.mark.parametrize("seed, lambda_rel", list(enumerate([0, 0.2, 1, 1, 5, 100])))
def test_path_equals_brute_force(seed, lambda_rel, finite_horizon, criterion):
    frame = random_frame(seed, n_agents=24, n_periods=8, n_x=2 + seed % 2)
    settings = {"finite_horizon": finite_horizon, "criterion": criterion, "n_jobs": 1 + seed % 3}
    assert len(check_path(frame, 9, lambda_rel=lambda_rel, **settings).path_) == 9


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("n_values", [(3, 60), (3, 10**6)], ids=["byte bins", "wide bins"])
def test_many_values_in_small_cells(n_values, criterion):
    frame = random_frame(7, n_agents=30, n_periods=14, n_values=n_values, n_actions=2)
    frame["q1"] += frame.t * (n_values[1] > 255)
    assert (frame.q1.nunique() > 255) == (n_values[1] > 255)
    check_path(frame, 5, criterion=criterion, max_bins=None)


@pytest.mark.slow
@pytest.mark.parametrize("lambda_rel", [0, 3])
def test_wide_bins_with_missing_values_and_a_least_size(lambda_rel):
    frame = random_frame(4, n_agents=36, n_periods=12, n_values=(10**6,), n_x=2)
    frame["q0"] = (frame.q0 + frame.t).mask((frame.d == 0) & (frame.t < 2))
    assert frame.q0.nunique() > 255
    check_path(frame, 4, lambda_rel=lambda_rel, min_observations=40, max_bins=None)


@pytest.mark.parametrize("width, n_values", [(8, 2), (11, 6), (16, 3)])
def test_many_orderings_of_few_bins_in_large_cells(width, n_values):
    frame = random_frame(width, n_agents=70, n_values=(n_values,) * width, n_actions=2, n_x=1)
    frame[f"q{width - 1}"] = (frame.d * 5 + frame.t + frame.id % 2) % 16
    check_path(frame, 4, min_observations=2)


@pytest.mark.slow
def test_wide_bins_in_large_cells():
    frame = random_frame(3, n_agents=90, n_periods=20, n_values=(280,), n_actions=2, n_x=1)
    frame["q0"] = (frame.q0 + frame.t) % 280
    assert frame.q0.nunique() > 255
    check_path(frame, 4, max_bins=300)


@pytest.mark.parametrize("seed", range(4))
def test_min_observations(seed):
    tree = check_path(random_frame(seed), 12, min_observations=17)
    assert tree.summary().rows.min() >= 17


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("seed", range(3))
def test_missing_values_take_the_best_side(seed, criterion):
    frame = random_frame(seed)
    rng = np.random.default_rng(seed)
    frame["q2"] = frame.q2.where((rng.random(len(frame)) > 0.5) | (frame.d > 0))
    frame["q1"] = frame.q1.where(rng.random(len(frame)) > 0.2)
    check_path(frame, 8, criterion=criterion)


@pytest.mark.parametrize("n_levels", range(2, 9))
def test_every_subset_of_few_levels_is_tried(n_levels):
    frame = random_frame(n_levels, n_agents=24, n_values=(n_levels,))
    frame["q0"] = frame.q0.map(dict(enumerate([None, *"abcdefg"])))
    check_path(frame, 3)


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
def test_transitions_condition_on_rivals(criterion):
    check_path(random_frame(11), 6, rivals=True, criterion=criterion)


def test_ties_go_to_the_first_variable_and_lowest_threshold():
    frame = random_frame(0, n_values=(4,))
    frame["q1"] = frame.q0
    frame["q2"] = -frame.q0
    for n_jobs in (1, 3):
        tree = check_path(frame, 4, n_jobs=n_jobs)
        assert tree.partition_.variables == ["q0"]


def test_min_lift_stops_growth():
    panel = panel_of(random_frame(1))
    lifts = repad.RePaD(max_partitions=10).fit(panel).path_.lift[1:].to_numpy()
    bar = np.sort(lifts)[:2].mean()
    tree = repad.RePaD(max_partitions=10, min_lift=bar).fit(panel)
    assert tree.partition_.n_partitions == 1 + np.argmin(lifts)


REFERENCE = {
    "bus": (
        [-14317.641057, -13934.575536, -13421.302740, -13381.241170, -13361.668263, -13342.487610],
        [-369544.499213, -335084.492899, -318348.864820, -302772.582525,
         -302718.263415, -302639.689377],
    ),
    "durable": (
        [-28098.652462, -22975.063991, -19726.418471, -19563.612489],
        [-695986.060590, -611806.693802, -582072.130830, -547922.345496],
    ),
}  # fmt: skip


@pytest.mark.parametrize("design", REFERENCE)
def test_the_authors_panels(design, data_folder):
    frame = pd.read_csv(data_folder / f"authors_{design}_case3.csv.gz")
    decision, transition = REFERENCE[design]
    size = len(decision)
    path = repad.RePaD(size, finite_horizon=design == "durable").fit(panel_of(frame)).path_
    np.testing.assert_allclose(path.decision_loglik, decision, rtol=0, atol=1e-6)
    np.testing.assert_allclose(path.transition_loglik, transition, rtol=0, atol=1e-6)
    assert list(path.variable[1:]) == ["q_0", "q_1", "q_1", "q_2", "q_0"][: size - 1]
    assert list(path.threshold[1:]) == [4.5, 4.5, 4.5, 2.5, 6.5][: size - 1]
