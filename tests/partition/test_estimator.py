import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold

import repad
from tests.partition.oracle import Objective, panel_of, paper_score, random_frame


@pytest.mark.parametrize("finite_horizon", [False, True])
@pytest.mark.parametrize("lambda_rel, merge_to", [(0, None), (1, 3), (5, None)])
def test_the_score_equals_a_recount_with_unseen_cells(lambda_rel, merge_to, finite_horizon):
    train = random_frame(0, n_agents=30).query("x > 0")
    held = random_frame(1, n_x=4, n_actions=4).query("t > 1")
    tree = repad.RePaD(5, lambda_rel, finite_horizon=finite_horizon, merge_to=merge_to)
    tree = pickle.loads(pickle.dumps(tree.fit(panel_of(train))))
    assert tree.score(panel_of(held)) == pytest.approx(paper_score(tree, train, held))


def test_without_smoothing_the_training_score_is_the_objective():
    frame = random_frame(2)
    tree = repad.RePaD(4, lambda_rel=2, smoothing=0).fit(panel_of(frame))
    last, weight = tree.path_.iloc[-1], Objective(frame).weight("joint", 2)
    expected = (last.decision_loglik + weight * last.transition_loglik) / 3
    assert tree.score(panel_of(frame)) == pytest.approx(expected)
    assert tree.score(panel_of(random_frame(3))) == -np.inf


@pytest.mark.parametrize("criterion", ["joint", "predictive"])
@pytest.mark.parametrize("change", [{"d": 0}, {"id": range(168)}, {"d": 0, "id": range(168)}])
def test_a_root_term_of_zero_has_a_defined_result(change, criterion):
    frame = random_frame(0, n_agents=30).head(168).assign(**change)
    tree = repad.RePaD(3, criterion=criterion).fit(panel_of(frame))
    assert tree.partition_.n_partitions == (1 if len(change) == 2 else 3)
    assert np.isfinite(tree.path_[["decision_loglik", "transition_loglik", "lift"]]).all(axis=None)
    assert np.isfinite(tree.score(panel_of(frame)))


def test_a_panel_without_x_or_q():
    frame = random_frame(0)
    assert repad.RePaD().fit(panel_of(frame, q=None)).partition_.rules == ["all rows"]
    path = repad.RePaD().fit(panel_of(frame, x=None)).path_
    pd.testing.assert_frame_equal(path, repad.RePaD().fit(panel_of(frame.assign(x=0))).path_)


def test_several_x_make_one_cell():
    frame = random_frame(0, n_x=4)
    parts = frame.assign(a=frame.x // 2, b=frame.x.mod(2).astype(str))
    path = repad.RePaD().fit(panel_of(parts, x=["a", "b"])).path_
    pd.testing.assert_frame_equal(path, repad.RePaD().fit(panel_of(frame)).path_)


def test_importances_and_the_table_add_up():
    frame = random_frame(4)
    tree = repad.RePaD().fit(panel_of(frame))
    gains = tree.path_[["decision_loglik", "transition_loglik"]].diff()
    expected = gains.groupby(tree.path_.variable).sum().reindex(["q0", "q1", "q2"], fill_value=0)
    np.testing.assert_allclose(tree.importances_, expected)
    shares = pd.crosstab(tree.predict(frame), frame.d, normalize="index")
    np.testing.assert_allclose(tree.summary()[["P(0)", "P(1)", "P(2)"]], shares)


def test_scikit_learn_can_search_over_a_panel():
    simulation = repad.datasets.bus(3, n_agents=150, n_irrelevant=1)
    panel, groups = simulation.panel, simulation.data.bus
    search = GridSearchCV(repad.RePaD(), {"max_partitions": [1, 4, 16]}, cv=GroupKFold(3))
    search.fit(panel, groups=groups)
    assert search.best_params_ == {"max_partitions": 4}
    train, test = next(GroupKFold(3).split(groups, groups=groups))
    expected = repad.RePaD(4).fit(panel[train]).score(panel[test])
    assert search.cv_results_["split0_test_score"][1] == expected


@pytest.mark.parametrize("estimator", [repad.RePaD(3, n_jobs=2), repad.RePaDCV(lambda_rel=[1, 2])])
def test_clone_and_parameters(estimator):
    copy = clone(estimator).set_params(min_observations=9)
    assert copy.get_params() == estimator.get_params() | {"min_observations": 9}
    assert "min_observations=9" in repr(copy)
    with pytest.raises(ValueError, match="Did you mean 'max_partitions'"):
        copy.set_params(max_partition=3)
    with pytest.raises(repad.NotFittedError):
        copy.predict({"q0": [1]})
    with pytest.raises(TypeError, match=r"repad\.Panel"):
        copy.fit(random_frame(0))


@pytest.mark.parametrize(
    "name, value",
    [
        ("max_partitions", 0),
        ("max_partitions", 2.5),
        ("lambda_rel", -1),
        ("lambda_rel", np.nan),
        ("min_observations", 0),
        ("min_lift", "small"),
        ("smoothing", -1),
        ("finite_horizon", "no"),
        ("criterion", "Joint"),
        ("merge_to", 9),
        ("max_bins", 1),
        ("n_jobs", 0),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        repad.RePaD(**{name: value}).fit(panel_of(random_frame(0)))
