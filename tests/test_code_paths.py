"""The portable kernels give the bits of those for AVX2, and shortcuts change no answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import repad
from bench.solver import walk_problem
from repad._likelihood import objectives
from tests.solver import designs


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("criterion", ["joint", "predictive"])
def test_trees_are_identical_on_every_path_and_thread_count(monkeypatch, criterion, noise):
    simulation, rng = repad.datasets.bus(5, n_agents=333, n_irrelevant=9), np.random.default_rng(0)
    data, q = simulation.data, simulation.panel.q
    data = data.assign(**{x: data[x] + noise * rng.random(len(data)) for x in q})

    def grown(n_jobs):
        panel = repad.Panel(data, "bus", "month", "replace", "mileage", q)
        return repad.RePaD(12, criterion=criterion, n_jobs=n_jobs).fit(panel).path_

    first = grown(1)
    assert len(first) == 12 and first.equals(grown(2))
    monkeypatch.setenv("REPAD_PORTABLE", "1")
    assert first.equals(grown(1)) and first.equals(grown(3))


def test_a_walk_in_two_dimensions_matches_dense_policy_iteration(monkeypatch):
    utility, transitions = walk_problem(30)
    found = repad.solve(utility, transitions, 0.9999).value
    assert_allclose(found, designs.policy_iteration(utility, transitions, 0.9999)[0], rtol=1e-9)
    monkeypatch.setenv("REPAD_PORTABLE", "1")
    assert_array_equal(repad.solve(utility, transitions, 0.9999).value, found)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repad.IdentificationWarning")
@pytest.mark.parametrize("design", [repad.datasets.bus, repad.datasets.durable])
def test_many_partitions_reach_the_maximum_of_plain_newton_steps(monkeypatch, design):
    simulation = design(3)
    model, panel = simulation.model, simulation.panel
    tree = repad.RePaD(40, min_observations=400, finite_horizon=bool(model.horizon)).fit(panel)
    monkeypatch.setattr(objectives, "_DEAR", 0)
    coasted = model.fit(panel, tree)
    monkeypatch.setenv("REPAD_PORTABLE", "1")
    assert_array_equal(model.fit(panel, tree).params, coasted.params)
    monkeypatch.setattr(objectives, "_DEAR", np.inf)
    plain = model.fit(panel, tree)
    assert coasted._estimate.iterations < plain._estimate.iterations
    assert_allclose(coasted.to_frame().iloc[:, :2], plain.to_frame().iloc[:, :2], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("case", [1, 3, 11])
def test_stopping_early_chooses_what_the_whole_path_does(case):
    panel = repad.datasets.bus(case, n_agents=200).panel
    short, whole = (repad.RePaDCV(max_partitions=k).fit(panel) for k in (32, range(1, 33)))
    assert len(short.cv_results_) < len(whole.cv_results_)
    assert short.partition_ == whole.partition_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repad.PartitionWarning")
@pytest.mark.parametrize(("design", "stops"), [("index", True), ("two indices", False)])
def test_a_path_on_indices_stops_only_past_its_peak(design, stops):
    panel = repad.datasets.smooth(design, n_agents=500, n_variables=10).panel
    short, whole = (repad.RePaDCV(max_partitions=k).fit(panel) for k in (32, range(1, 33)))
    assert short.cv_results_.query("indices")["n_partitions"].max() == (16 if stops else 32)
    assert short.partition_ == whole.partition_ and short.partition_.indices
