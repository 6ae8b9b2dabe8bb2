import numpy as np
import pytest

import repad


@pytest.fixture(scope="module")
def simulation():
    return repad.datasets.bus(3, n_agents=200, n_irrelevant=2)


def test_each_fold_is_estimated_with_the_others_partition(simulation):
    panel, model = simulation.panel, simulation.model
    pooled = model.cross_fit(panel, repad.RePaD(5, min_observations=500), cov="cluster")
    halves = [np.isin(panel.groups, fold._inputs.panel.groups) for fold in pooled.results]
    assert (halves[0] != halves[1]).all()
    fits = [
        model.fit(panel[own], repad.RePaD(5, min_observations=500).fit(panel[~own]), cov="cluster")
        for own in halves
    ]
    slopes, errors = np.array([(fit.params["c_m"], fit.std_errors["c_m"]) for fit in fits]).T
    assert list(pooled.params.index) == ["c_m"]
    assert pooled.params["c_m"] == pytest.approx(slopes.mean())
    assert pooled.std_errors["c_m"] == pytest.approx(np.hypot(*errors) / 2)
    assert abs(pooled.params["c_m"] + 0.2) < 4 * pooled.std_errors["c_m"]


def test_a_fold_that_fails_is_not_pooled_away(simulation):
    with pytest.warns(repad.ConvergenceWarning):
        pooled = simulation.model.cross_fit(simulation.panel, repad.RePaD(2), max_iterations=1)
    assert not pooled.converged and pooled.params.isna().all()
    assert "NOT converged" in repr(pooled)


def test_a_fixed_partition_cannot_be_cross_fitted(simulation):
    with pytest.raises(TypeError, match="estimator"):
        simulation.model.cross_fit(simulation.panel, simulation.partition)
