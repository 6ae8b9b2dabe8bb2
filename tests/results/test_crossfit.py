import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import norm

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


@pytest.mark.parametrize("random_state", range(4))
def test_folds_number_their_partitions_alike(simulation, random_state):
    """Two noisy proxies of opposite sign lead the folds to mirrored trees."""
    data, rng = simulation.data, np.random.default_rng(random_state)
    proxies = {name: (data.q0 > 4) ^ (rng.random(len(data)) < 0.02) for name in ("up", "down")}
    data = data.assign(up=proxies["up"] * 1, down=proxies["down"] * -1)
    panel = repad.Panel(data, "bus", "month", "replace", "mileage", ["up", "down"])
    utility = {0: {"c_m": "mileage"}, 1: {"f": 1, "extra": "I(partition == 1)"}}
    pooled = repad.Model(utility, 0.9).cross_fit(panel, repad.RePaD(2), n_folds=4)
    assert len({np.sign(result.params["extra"]) for result in pooled.results}) == 1


def test_a_misspelt_option(simulation):
    with pytest.raises(TypeError, match="Did you mean 'method'"):
        simulation.model.cross_fit(simulation.panel, methd="ccp")


def test_folds_are_weighted_by_their_rows():
    """A myopic agent's constant is a log odds. Agents differ widely in their number of rows."""
    rng = np.random.default_rng(0)
    lengths = 10 * 2 ** np.arange(7)
    agent = np.repeat(range(7), lengths)
    data = pd.DataFrame({"id": agent, "q": rng.random(len(agent))})
    data = data.assign(t=data.groupby("id").cumcount(), d=rng.binomial(1, 0.2 + agent / 10))
    panel = repad.Panel(data, "id", "t", "d", q="q")
    model = repad.Model({0: {}, 1: {"k": 1}}, discount=0, transitions=repad.Frequencies())
    pooled = model.cross_fit(panel, repad.RePaD(2), n_folds=3)
    folds = [np.isin(panel.groups, fold._inputs.panel.groups) for fold in pooled.results]
    assert (np.sum(folds, axis=0) == 1).all()
    rows, shares = np.transpose([(own.sum(), data.d[own].mean()) for own in folds])
    mean = np.average(logit(shares), weights=rows)
    error = np.sqrt(np.sum(rows / (shares * (1 - shares)))) / len(data)
    expected = [mean, error, *norm.interval(0.8, mean, error)]
    np.testing.assert_allclose(pooled.to_frame(0.2).loc["k"], expected, atol=1e-6)


def test_folds_that_find_the_same_groups_in_another_order_give_them_the_same_labels():
    """Each of three groups favours its own action alike, so chance decides which is split first."""
    group = np.repeat(range(3), 200)
    data = pd.DataFrame({f"q{k}": (group == k) * 1 for k in range(3)}).assign(id=range(600), t=0)
    data["d"] = (group + np.tile(np.repeat(range(3), [120, 40, 40]), 3)) % 3
    panel = repad.Panel(data, "id", "t", "d", q=["q0", "q1", "q2"], time_step=1)
    model = repad.Model(
        {0: {}, 1: {"a": 1}, 2: {"b": 1}}, 0, transitions=lambda states: [np.eye(len(states))] * 3
    )
    n_cycles = 0
    for random_state in range(6):
        learned = []
        for fold in model.cross_fit(
            panel, repad.RePaD(3), n_folds=4, random_state=random_state
        ).results:
            others = panel[~np.isin(panel.groups, fold._inputs.panel.groups)]
            learned.append(repad.RePaD(3).fit(others).predict(data)[::200])
            assert fold.partition.apply(data)[::200].tolist() == learned[0].tolist()
            n_cycles += (learned[-1] != learned[0]).all()
    # Only a cycle tells a renumbering from its inverse.
    assert n_cycles
