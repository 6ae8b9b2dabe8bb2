"""A finite horizon where agents are out of step, as odd and even ages are in a biennial survey."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import repad
from tests.partition.oracle import (
    Objective,
    best_split,
    panel_of,
    paper_score,
    random_frame,
    same_grouping,
)


def survey(seed, step=2, n_phases=2, start=50):
    frame = random_frame(seed, n_agents=60, n_periods=6, n_x=2)
    return frame.assign(t=start + step * frame.t + frame.id % n_phases)


def in_unit_steps(frame, step):
    """The same transitions and distinct times, with each phase on a stretch of its own."""
    return panel_of(frame.assign(t=frame.t // step + 100 * (frame.t % step)))


def validated(panel, cv, scoring):
    tree = repad.RePaDCV(max_partitions=[4], finite_horizon=True, cv=cv, scoring=scoring)
    return tree.set_params(lambda_rel=1).fit(panel).cv_results_


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("step, n_phases", [(2, 2), (20, 12)])
def test_growth_and_merging_equal_brute_force(step, n_phases, criterion):
    frame = survey(0, step, n_phases)
    panel, objective = panel_of(frame, time_step=step), Objective(frame, True, step=step)
    weight = objective.weight(criterion, 1)
    labels = np.zeros(len(frame), dtype=int)
    for _ in range(4):
        labels = best_split(frame, objective, labels, criterion, weight)[2]
    tree = repad.RePaD(5, finite_horizon=True, criterion=criterion).fit(panel)
    assert same_grouping(tree.predict(frame), labels)
    assert tree.path_.decision_loglik.iloc[-1] == pytest.approx(objective.decision(labels))
    assert tree.path_.transition_loglik.iloc[-1] == pytest.approx(objective.transition(labels))

    def loss(fine, coarse):
        before, after = (objective.value(one, coarse, criterion, weight) for one in (fine, coarse))
        return before - after

    for size in (4, 3, 2):
        pairs = itertools.combinations(np.unique(labels), 2)
        least = min(loss(labels, np.where(labels == b, a, labels)) for a, b in pairs)
        merged = tree.set_params(merge_to=size).fit(panel).predict(frame)
        assert loss(labels, merged) == pytest.approx(least)
        labels = merged


@pytest.mark.parametrize("start", [47, 50, 53])
@pytest.mark.parametrize(
    "step, n_train, n_held", [(2, 2, 2), (2, 2, 1), (2, 1, 2), (3, 2, 3), (13, 12, 13)]
)
def test_another_panel_is_scored_by_own_time(step, n_train, n_held, start):
    train, held = survey(0, step, n_train), survey(1, step, n_held, start)
    panel, other = panel_of(train, time_step=step), panel_of(held, time_step=step)
    tree = pickle.loads(pickle.dumps(repad.RePaD(4, finite_horizon=True).fit(panel)))
    expected = paper_score(tree, train, held, step)
    assert tree.score(other) == pytest.approx(expected)
    assert validated(panel, other, "paper").score.item() == pytest.approx(expected)
    pd.testing.assert_frame_equal(
        validated(panel, other, "likelihood"),
        validated(in_unit_steps(train, step), in_unit_steps(held, step), "likelihood"),
    )


@pytest.mark.parametrize("scoring", ["likelihood", "paper"])
def test_folds_are_scored_by_own_time(scoring):
    frame = survey(2)
    pd.testing.assert_frame_equal(
        validated(panel_of(frame, time_step=2), 3, scoring),
        validated(in_unit_steps(frame, 2), 3, scoring),
    )


@pytest.mark.parametrize("scoring", ["likelihood", "paper"])
def test_thirteen_phases_share_their_period_also_in_a_fold_with_twelve(scoring):
    frame = survey(3, step=13, n_phases=12, start=0)
    frame["t"] += 12 * (frame.id == 0)
    panel, by_period = panel_of(frame, time_step=13), panel_of(frame.assign(t=frame.t // 13))
    one, other = (repad.RePaD(4, finite_horizon=True).fit(p) for p in (panel, by_period))
    pd.testing.assert_frame_equal(one.path_, other.path_)
    few = survey(4, step=13, start=0)
    expected = other.score(panel_of(few.assign(t=few.t // 13)))
    assert one.score(panel_of(few, time_step=13)) == pytest.approx(expected)
    pd.testing.assert_frame_equal(validated(panel, 3, scoring), validated(by_period, 3, scoring))


def test_an_infinite_horizon_ignores_phases():
    frame = survey(5)
    panels = panel_of(frame, time_step=2), in_unit_steps(frame, 2)
    one, other = (repad.RePaD(4).fit(panel) for panel in panels)
    pd.testing.assert_frame_equal(one.path_, other.path_)
    assert one.score(panels[0]) == other.score(panels[1])


def test_counts_saved_without_own_times_score_by_period():
    train, held = survey(0, n_phases=1), survey(1)
    tree = repad.RePaD(4, finite_horizon=True).fit(panel_of(train, time_step=2))
    assert b"repad._" not in pickle.dumps(tree)
    state = pickle.loads(pickle.dumps(tree.__getstate__()))
    counts = state["_training"]
    del counts["by_phase"], counts["choices"]["own_time"], counts["moves"]["own_time"]
    tree.__setstate__(state)
    expected = paper_score(tree, train, held.assign(t=held.t // 2 * 2), step=2)
    assert tree.score(panel_of(held, time_step=2)) == pytest.approx(expected)
