"""A Panel on a Dask DataFrame against the same table in memory."""

import pickle
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from bench.laws import designs

UTILITY = {0: {"c": "mileage"}, 1: {"f": "partition"}}
ROLES = {"agent": "bus", "time": "month", "choice": "replace", "x": "mileage", "q": ["q0", "q1"]}


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


def scattered(data, n_parts=4):
    return dd.from_pandas(data.sample(frac=1, random_state=0), n_parts, sort=False)


@pytest.fixture(scope="module")
def buses():
    data = repad.datasets.bus(3, n_agents=120, n_periods=40, n_irrelevant=0).data
    data = data[np.random.default_rng(0).random(len(data)) > 0.03].reset_index(drop=True)
    return data.assign(
        depot=data.bus % 30,
        name="bus " + data.bus.astype(str),
        date=pd.date_range("2001-01-01", periods=40, freq="MS")[data.month],
        code=200001 + data.month // 12 * 100 + data.month % 12,
        age=20 + 2 * data.month + data.bus % 3,
        share=(1 + data.bus % 4) / 3 * (data.bus > 0),
        copies=1 + data.bus % 3,
        holes=data.mileage.where(data.index % 50 > 0),
        wear=pd.cut(data.mileage, [-1, 3, 7, 99], labels=["low", "mid", "high"]),
        fuel=np.random.default_rng(1).integers(3, size=40)[data.month],
        toll=np.random.default_rng(2).integers(3, size=(30, 40))[data.bus % 30, data.month],
        rival=(data.bus + data.month) % 3 == 0,
        action=np.where(data["replace"], "new", "keep"),
    )


@pytest.fixture(scope="module")
def partition(buses):
    return repad.RePaD(3, criterion="predictive").fit(repad.Panel(buses, **ROLES)).partition_


def both(data, roles, size=25):
    return repad.Panel(data, **roles), repad.Panel(scattered(data), **roles, sample_size=size)


def assert_same_fits(model, panels, partition, **options):
    fits, messages = [], []
    for panel in panels:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fits.append(model.fit(panel, partition, **options))
        messages.append([str(one.message).split(" From ")[0] for one in caught])
    whole, spread = fits
    assert repr(panels[1]).startswith(repr(panels[0])) and messages[0] == messages[1]
    assert whole.converged and whole.params.notna().any()
    assert_allclose(spread.params, whole.params, rtol=1e-7, atol=1e-9)
    assert_allclose(spread.covariance, whole.covariance, rtol=1e-6, atol=1e-12)
    assert_allclose([spread.log_likelihood, spread.bic], [whole.log_likelihood, whole.bic], 1e-10)
    return fits


CASES = {
    "plain": ({}, {}),
    "text": (
        {"agent": "name", "choice": "action"},
        {"utility": {"keep": UTILITY[0], "new": UTILITY[1]}},
    ),
    "markets": ({"market": "depot", "x": ["mileage", "toll", "fuel"]}, {}),
    "markets not named": ({"x": ["mileage", "toll"]}, {}),
    "dates": ({"time": "date"}, {"horizon": 42}),
    "codes": ({"time": "code"}, {"horizon": 42}),
    "ages": ({"age": "age"}, {"horizon": 42}),
    "weights": ({"weights": "share"}, {}),
    "copies": ({"weights": "copies"}, {}),
    "lags": ({"lags": {"last": "replace"}, "x": ["mileage", "last"]}, {"horizon": 41}),
    "dropped": ({"x": "holes", "missing": "drop"}, {"utility": UTILITY | {0: {"c": "holes"}}}),
    "levels": ({"x": "wear"}, {"utility": UTILITY | {0: {"c": "I(wear >= 'mid')"}}}),
    "no x": ({"x": None}, {"utility": UTILITY | {0: {}}}),
    "rivals": ({"rivals": "rival"}, {}),
    "frequencies": ({}, {"transitions": repad.Frequencies()}),
    "increments": ({}, {"transitions": repad.Increments({1: 0})}),
    "a wrong rule": ({}, {"transitions": {"mileage": repad.Rule("mileage * (1 - replace)")}}),
    "static": ({}, {"discount": 0}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_estimates_and_clustered_errors_equal_those_in_memory(buses, partition, case):
    roles, arguments = CASES[case]
    model = repad.Model(**{"utility": UTILITY, "discount": 0.9} | arguments)
    panels = both(buses, ROLES | roles, 10 if case == "markets" else 25)
    whole, spread = assert_same_fits(model, panels, partition, cov="cluster")
    for name, law in ({} if case in ("rivals", "static") else whole.transitions).items():
        assert_allclose(spread.transitions[name], law, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"method": "ccp"}, {"method": "npl"}, {"cov": "bhhh"}, {"estimate_discount": True}]
)
def test_every_estimator(buses, partition, options):
    assert_same_fits(repad.Model(UTILITY, 0.9), both(buses, ROLES), partition, **options)


@pytest.mark.slow
def test_copies_of_agents_are_no_more_evidence_than_in_memory():
    study = designs.brand_choice(0)
    agent, time, choice = (getattr(study.panel._roles, x) for x in ("agent", "time", "choice"))
    data = study.data.dropna()
    data = pd.concat([data.assign(**{agent: data[agent] + 1000 * j}) for j in range(3)])
    roles = {"agent": agent, "time": time, "choice": choice, "x": study.panel.x}
    assert_same_fits(study.model, both(data, roles | {"lags": study.panel._roles.lags}), None)


@pytest.mark.slow
def test_the_sample_is_whole_agents_whatever_the_parts(buses):
    def agents(frame, **options):
        sample = repad.Panel(frame, **ROLES, **options).sample
        rows = buses.loc[sample._index]
        assert len(rows) == buses.bus.isin(rows.bus).sum()
        return rows.bus.unique().tolist()

    first = agents(scattered(buses), sample_size=17)
    assert len(first) == 17 and first == agents(dd.from_pandas(buses, 9), sample_size=17)
    assert first != agents(scattered(buses), sample_size=17, random_state=1)
    assert len(agents(scattered(buses))) == 120
    assert len(agents(scattered(buses), sample_size=5, market="depot")) == 20


def test_auto_learns_on_the_sample_and_the_result_stands_alone(buses):
    (whole, spread), model = both(buses, ROLES, 80), repad.Model(UTILITY, 0.9)
    result = model.fit(spread, "auto")
    assert result.partition == model.fit(spread.sample, "auto").partition
    saved, expected = pickle.loads(pickle.dumps(result)), model.fit(whole, result.partition)
    text = " ".join(saved.summary().split())
    assert f"learned on a sample of 80 agents ({spread.sample.n_rows:,} rows)" in text
    assert f"Rows: {len(buses):,}" in text and saved.check().p_value.notna().all()
    changes = (one.counterfactual(params={"c": -0.1}, n_periods=3) for one in (saved, expected))
    assert_allclose(*(one.shares for one in changes), atol=1e-8)
    at = expected.params * 1.1
    assert_allclose(
        *(model.likelihood(one, result.partition).gradient(at) for one in (whole, spread))
    )


@pytest.mark.slow
def test_labels_and_predictions_are_lazy(buses, partition):
    whole, spread = both(buses, ROLES)
    result = repad.Model(UTILITY, 0.9, horizon=41).fit(whole, partition)
    for method in (partition.apply, result.predict, result.value):
        for rows in (spread, scattered(buses)):
            lazy = method(rows)
            assert dask.is_dask_collection(lazy)
            assert_allclose(lazy.compute().sort_index(), method(whole))


@pytest.mark.slow
def test_with_lags_they_name_agent_and_time(buses):
    lags = {"last": "replace", "before": "q0"}
    roles = ROLES | {"lags": lags, "x": ["mileage", "last"], "q": ["before"], "age": "age"}
    panels, model = both(buses, roles), repad.Model(UTILITY, 0.9, horizon=42)
    partition = repad.RePaD(2).fit(panels[1]).partition_
    whole, spread = assert_same_fits(model, panels, partition)
    expected = buses[["bus", "month"]].join(whole.predict(panels[0]), how="inner")
    assert_allclose(spread.predict(panels[1]).compute().sort_index(), expected, atol=1e-8)
    labels = partition.apply(panels[1]).compute().sort_index()
    assert labels.partition.tolist() == partition.apply(panels[0]).tolist()


@pytest.mark.slow
def test_labels_may_be_a_column(buses):
    data, model = buses.assign(kind=np.where(buses.q0 > 4, "b", "a")), repad.Model(UTILITY, 0.9)
    frame = scattered(data)
    spread = model.fit(repad.Panel(frame, **ROLES), frame.kind)
    assert_allclose(spread.params, model.fit(repad.Panel(data, **ROLES), data.kind).params)
    assert "label 'b'" in spread.summary()


@pytest.mark.slow
def test_what_cannot_work_says_what_to_do(buses, partition):
    frame, model = scattered(buses), repad.Model(UTILITY, 0.9)
    panel = repad.Panel(frame, **ROLES, sample_size=30)
    result = model.fit(panel, partition)
    for call in (
        lambda: repad.Panel(frame, **ROLES, bins={"mileage": 4}),
        lambda: repad.Panel(frame, **ROLES | {"choice": ["replace", "rival"]}),
        lambda: repad.Model(UTILITY, 0.9, types=2).fit(panel),
        lambda: model.cross_fit(panel),
        lambda: result.score(panel),
        lambda: panel[:5],
        lambda: panel.groups,
        result.bootstrap,
        result.stability,
    ):
        with pytest.raises(ValueError, match=r"Dask DataFrame.*(panel\.sample|compute)"):
            call()
    with pytest.raises(TypeError, match="Save the Result"):
        pickle.dumps(panel)
    with pytest.raises(TypeError, match="Dask Series"):
        model.fit(panel, np.zeros(len(buses)))
    with pytest.raises(ValueError, match="sample_size is for a Dask"):
        repad.Panel(buses, **ROLES, sample_size=3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change, message",
    [
        ({}, r"Two rows repeat the agent and time \(bus="),
        ({"month": 99, "mileage": np.nan}, "'mileage' is missing in some rows"),
        ({"month": 99, "depot": 77}, "two markets"),
    ],
)
def test_a_fault_outside_the_sample_is_found(buses, change, message):
    roles = ROLES | {"market": "depot", "sample_size": 3}
    sampled = buses.loc[repad.Panel(scattered(buses), **roles).sample._index]
    row = buses[~buses.bus.isin(sampled.bus)].iloc[[0]].assign(**change)
    with pytest.raises(ValueError, match=message):
        repad.Panel(scattered(pd.concat([buses, row])), **roles)


@pytest.mark.slow
def test_what_only_other_agents_show_is_an_error(buses):
    roles = ROLES | {"sample_size": 3}
    others = ~buses.bus.isin(buses.bus[repad.Panel(scattered(buses), **roles).sample._index])
    with pytest.raises(ValueError, match="'q1' is infinite in some rows"):
        repad.Panel(scattered(buses.assign(q1=buses.q1.mask(others, np.inf))), **roles)
    with pytest.raises(ValueError, match='Pass time_step="1 month"'):
        repad.Panel(scattered(buses[others | (buses.month < 9)]), **roles | {"time": "code"})


def test_the_sample_has_agents_with_weight(buses):
    frame = scattered(buses.assign(w=1.0 * (buses.bus % 20 == 7)))
    assert repad.Panel(frame, **ROLES, weights="w", sample_size=4).sample.n_agents == 4


def test_parts_whose_categories_clash_are_named(buses):
    unordered = buses[1::2].assign(wear=buses.wear.cat.as_unordered())
    frame = dd.from_map(lambda part: part, [buses[::2], unordered], enforce_metadata=False)
    with pytest.raises(ValueError, match="parts of a categorical column"):
        repad.Panel(frame, **ROLES | {"x": "wear"})
