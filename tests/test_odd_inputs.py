"""Odd panels thrown at the compiled code: a right answer or a clear error, never a crash."""

import numpy as np
import pandas as pd
import pytest

import repad
from tests.partition.oracle import Objective

DTYPES = ["?", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "g", ">i4", ">f8"]
LIMITS = [-1.7976931348623157e308, -5e-324, -0.0, 0.0, 5e-324, 1e-300, 1.7976931348623157e308]


def odd_column(rng, n):
    kind = rng.integers(9)
    if kind == 0:
        return np.full(n, rng.choice([0.0, np.nan, 1e308]))
    if kind == 1:
        return rng.choice([*LIMITS, np.nan], n)
    if kind == 2:
        return rng.standard_normal(n) * 10.0 ** rng.integers(-300, 300, n)
    if kind == 3:
        return rng.choice([*map(str, range(rng.choice([1, 5, 30, 400]))), None], n)
    if kind == 4:
        return rng.integers(-(2**53), 2**53, n)
    if kind == 5:
        return rng.choice([-128, -127, 0, 127][: rng.integers(1, 5)], n).astype("i1")
    return rng.integers(rng.choice([2, 100]), size=n).astype(rng.choice(DTYPES))


def odd_layout(rng, values):
    """The same values, perhaps strided, reversed or unaligned in memory, and always read-only."""
    kind = rng.integers(4)
    if kind == 0:
        values = np.repeat(values, 3)[::3]
    elif kind == 1:
        values = values[::-1].copy()[::-1]
    elif kind == 2 and values.dtype != object:
        records = np.zeros(len(values), dtype=[("pad", "u1"), ("value", values.dtype)])
        records["value"] = values
        values = records["value"]
    values.flags.writeable = False
    return values


def odd_table(rng):
    n_agents, n_periods = rng.choice([1, 2, 7, 60]), rng.choice([1, 2, 12])
    keep = rng.permutation(n_agents * n_periods)[: max(1, int(n_agents * n_periods * 0.9))]
    agent, period = np.divmod(keep, n_periods)
    ids = [agent, np.iinfo("u8").max - agent.astype("u8"), agent * 2**56 - 2**62, agent.astype(str)]
    table = {
        "id": ids[rng.integers(4)],
        "t": period + rng.choice([0, -5, 2**61]),
        "d": rng.integers(rng.integers(1, 5), size=len(keep)).astype(rng.choice(DTYPES[1:])),
        "x": rng.integers(rng.integers(1, 4), size=len(keep)).astype(rng.choice(DTYPES)),
        **{f"q{j}": odd_column(rng, len(keep)) for j in range(rng.choice([0, 1, 3, 40]))},
    }
    plain = pd.DataFrame({"id": agent, "t": period, **{k: table[k].astype(int) for k in "dx"}})
    return {name: odd_layout(rng, values) for name, values in table.items()}, plain


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repad.PartitionWarning")
@pytest.mark.parametrize("seed", range(150))
def test_the_reported_objective_is_that_of_the_rules(seed):
    rng = np.random.default_rng(seed)
    table, plain = odd_table(rng)
    panel = repad.Panel(table, "id", "t", "d", "x", list(table)[4:], time_step=1)
    tree = repad.RePaD(
        max_partitions=rng.choice([1, 2, 9, 40]),
        lambda_rel=rng.choice([0, 1, 1e6]),
        min_observations=rng.choice([1, 1, 3, 10**12]),
        min_lift=0,
        finite_horizon=rng.random() < 0.5,
        criterion=rng.choice(["joint", "predictive"]),
        max_bins=[2, 255, 256, None][rng.integers(4)],
        n_jobs=rng.integers(1, 4),
    ).fit(panel)
    labels, last = tree.predict(table), tree.path_.iloc[-1]
    objective = Objective(plain, tree.finite_horizon)
    assert last.decision_loglik == pytest.approx(objective.decision(labels), abs=1e-8)
    assert last.transition_loglik == pytest.approx(objective.transition(labels), abs=1e-8)
    assert len(set(labels)) == len(tree.path_) == len(tree.partition_.rules)
    assert np.isfinite(tree.score(panel))
    merged = tree.set_params(merge_to=min(2, tree.max_partitions)).fit(panel)
    assert merged.summary().rows.tolist() == np.bincount(merged.predict(table)).tolist()


def obstacles(plain):
    """The words of each error that a fit of these rows may rightly raise."""
    followed = plain.merge(plain[["id"]].assign(t=plain.t - 1), on=["id", "t"])
    causes = {
        "at least two actions": plain.d.nunique() < 2,
        "folds need at least": plain.id.nunique() < 2,
        "no transitions": followed.empty,
        "never followed": followed.d.nunique() < plain.d.nunique(),
    }
    return [words for words, applies in causes.items() if applies]


def draw_until(seed, fittable):
    rng = np.random.default_rng(1000 + seed)
    while True:
        table, plain = odd_table(rng)
        if fittable != bool(obstacles(plain)):
            return repad.Panel(table, "id", "t", "d", "x", list(table)[4:7], time_step=1), plain


def fit_both_stages(panel):
    utility = {action: {f"f{action}": "partition"} if action else {} for action in panel.actions}
    model = repad.Model(utility, discount=0.9, transitions=repad.Frequencies())
    return model.fit(panel, partition=repad.RePaDCV(max_partitions=3, cv=2))


@pytest.mark.filterwarnings("ignore::repad.PartitionWarning", "ignore::repad.IdentificationWarning")
@pytest.mark.parametrize("seed", range(30))
def test_both_stages_converge_and_give_probabilities(seed):
    panel, plain = draw_until(seed, fittable=True)
    result = fit_both_stages(panel)
    assert result.converged
    probabilities = result.predict(panel).to_numpy()
    chosen = probabilities[np.arange(len(plain)), np.unique(plain.d, return_inverse=True)[1]]
    assert np.log(chosen).sum() == pytest.approx(result.log_likelihood, abs=1e-8)


@pytest.mark.filterwarnings("ignore::repad.PartitionWarning")
@pytest.mark.parametrize("seed", range(30))
def test_a_panel_that_cannot_be_fitted_is_refused_for_a_true_reason(seed):
    panel, plain = draw_until(seed, fittable=False)
    with pytest.raises(ValueError, match="|".join(obstacles(plain))):
        fit_both_stages(panel)


@pytest.mark.parametrize("dtype", DTYPES[1:])
@pytest.mark.parametrize("method", ["nfxp", "ccp"])
def test_an_x_of_any_type_gives_the_same_fit_with_learned_laws(dtype, method):
    simulation = repad.datasets.bus(3, n_agents=20)
    table = {name: column.to_numpy() for name, column in simulation.data.items()}
    found, expected = (
        simulation.model.fit(repad.Panel(own, "bus", "month", "replace", "mileage"), method=method)
        for own in (table | {"mileage": table["mileage"].astype(dtype)}, table)
    )
    assert found.params.tolist() == pytest.approx(expected.params.tolist())


def test_memory_mapped_columns(tmp_path):
    data = repad.datasets.bus(3, n_agents=20).data.astype(float)
    np.save(tmp_path / "data.npy", data.to_numpy())
    mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
    found, expected = (
        repad.RePaD().fit(repad.Panel(table, "bus", "month", "replace", "mileage", ["q0", "q1"]))
        for table in (dict(zip(data, mapped.T, strict=True)), data)
    )
    assert found.partition_ == expected.partition_


def test_more_leaves_are_asked_for_than_rows():
    table = {"id": range(5), "t": [0] * 5, "d": [0, 1, 0, 1, 0], "q": range(5)}
    tree = repad.RePaD(10**15).fit(repad.Panel(table, "id", "t", "d", q="q"))
    assert tree.predict(table).tolist() == [0, 1, 2, 3, 4]
