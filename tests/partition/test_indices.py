"""Learned indices of q, against logits fitted here and the weights that made the data."""

import re

import numpy as np
import pandas as pd
import pytest

import repad
from repad._partition.signals.derived import Derived
from tests.partition.logits import (
    assert_same_groups,
    choosing,
    index_values,
    panel_of,
    rows,
    term_values,
    terms,
)


def learn(data, size=6, **options):
    options = {"lambda_rel": 0, "criterion": "predictive", "indices": True} | options
    return repad.RePaD(size, **options).fit(panel_of(data))


@pytest.fixture(scope="module")
def mixed():
    data, rng = rows(1500)
    n = len(data)
    data = data.assign(
        usage=rng.normal(size=n),
        income=rng.lognormal(size=n),
        age=rng.uniform(20, 60, n),
        member=rng.random(n) < 0.4,
        region=rng.choice(["east", "north", "south"], n, p=[0.5, 0.25, 0.25]),
        score=np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n)),
    )
    effects = {
        "usage": 0.8 * data.usage,
        "income": -0.7 * np.log(data.income),
        "age": 0.12 * np.maximum(data.age - 40, 0),
        "member": 0.7 * data.member,
        "region": -0.8 * (data.region == "north"),
        "score": (0.4 * data.score).fillna(0.9),
    }
    data = choosing(data, rng, sum(effects.values()) + 0.3 * data.x - 2)
    return data, pd.DataFrame(effects), learn(data)


@pytest.fixture(scope="module")
def searched():
    data, rng = rows(400)
    data[["a", "b", "c", "d"]] = rng.normal(size=(len(data), 4))
    panel = panel_of(choosing(data, rng, 0.7 * (data.a - data.b + data.c - data.d) - 1))
    return panel, repad.RePaDCV(max_partitions=[6]).fit(panel)


def logit(columns, chosen):
    weights = np.zeros(columns.shape[1])
    for _ in range(12):
        chance = 1 / (1 + np.exp(-columns @ weights))
        inverse = np.linalg.inv(columns.T * (chance * (1 - chance)) @ columns)
        weights += inverse @ columns.T @ (chosen - chance)
    return weights, np.sqrt(inverse.diagonal())


def test_an_index_has_each_kind_of_term_and_no_idle_variable(mixed):
    _, effects, tree = mixed
    formula = tree.partition_.indices["choice index"]
    for term in (" usage", "log(income", "max(age - ", "[member is", "[region is 'north']"):
        assert term in formula
    assert "[score is missing]" in formula
    assert set(tree.partition_.variables) == set(effects)


def test_the_weights_are_those_of_a_logit_on_the_same_terms(mixed):
    data, effects, tree = mixed
    formula = tree.partition_.indices["choice index"]
    found = terms(formula)
    columns = np.column_stack([*(term_values(text, data) for text in found), np.eye(3)[data.x]])
    weights, errors = logit(columns, data.choice.to_numpy())
    assert np.abs((list(found.values()) - weights[:-3]) / errors[:-3]).max() < 0.25
    truth = effects.sum(axis=1)
    assert (index_values(formula, data) - truth).std() < 0.1 * truth.std()


@pytest.mark.parametrize("refine_to", [None, 16])
def test_the_printed_formula_and_rules_give_the_labels(mixed, refine_to):
    data = mixed[0]
    partition = learn(data, refine_to=refine_to).partition_
    assert partition.n_partitions == (refine_to or 6)
    _, *rules, legend = repr(partition).splitlines()
    name, formula = legend.split(" = ")
    known, labels = data.assign(learned=index_values(formula, data)), partition.apply(data)
    for line in rules:
        label, rule = line.replace(name, "learned").split(": ")
        rule = re.sub(r"\bis\b", "==", rule)
        np.testing.assert_array_equal(known.eval(rule), labels == int(label), rule)


def test_the_variables_of_an_index_share_its_gain_by_how_much_they_matter(mixed):
    _, effects, tree = mixed
    gains = tree.importances_.iloc[:, 0]
    assert set(gains.index) == {*effects, "idle0", "idle1"}
    assert set(gains.index[gains > 0]) == set(effects)
    assert gains[list(effects)].corr(effects.var()) > 0.9
    data = mixed[0].assign(label=tree.partition_.apply(mixed[0]))

    def fit(cells):
        chance = data.groupby(cells).choice.transform("mean")
        return np.log(np.where(data.choice, chance, 1 - chance)).sum()

    assert gains.sum() == pytest.approx(fit(["x", "label"]) - fit(["x"]))


def test_each_action_has_its_own_index_against_the_commonest():
    data, rng = rows(800)
    data[["a", "b", "c", "d"]] = rng.normal(size=(len(data), 4))
    data = choosing(data, rng, data.a - 0.6 * data.b - 1, 0.7 * data.c + data.d - 1)
    formulas = learn(data, 8).partition_.indices
    truths = {"choice 1 index": data.a - 0.6 * data.b, "choice 2 index": 0.7 * data.c + data.d}
    assert formulas.keys() == truths.keys()
    for name, truth in truths.items():
        assert (index_values(formulas[name], data) - truth).std() < 0.2 * truth.std()


def test_a_straight_effect_seldom_prints_as_a_hinge():
    formulas = []
    for seed in range(6):
        data, rng = rows(seed=seed)
        data[["a", "b"]] = rng.normal(size=(len(data), 2))
        data = choosing(data, rng, data.a - 0.6 * data.b - 1)
        formulas.append(learn(data).partition_.indices["choice index"])
    assert sum(terms(one).keys() != {"a", "b"} for one in formulas) <= 1, formulas


def test_an_x_that_q_moves_has_an_index_in_units_of_its_spread():
    data, rng = rows()
    data[["a", "b"]] = rng.normal(size=(len(data), 2))
    step = pd.Series(rng.binomial(3, 1 / (1 + np.exp(0.4 * data.b - 0.8 * data.a))))
    data["x"] = step.groupby(data.agent).cumsum() - step
    data = choosing(data, rng, np.zeros(len(data)))
    ((name, formula),) = learn(data, lambda_rel=1).partition_.indices.items()
    assert name.startswith("x ")
    values = index_values(formula, data)
    assert np.corrcoef(values, 2 * data.a - data.b)[0, 1] > 0.98
    assert np.polyfit(values, step / step.std(), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("is_persistent", [False, True])
def test_idle_variables_give_no_index(is_persistent):
    """Tastes that persist would make fixed variables look relevant to a test of single rows."""
    n_with_index = 0
    for seed in range(20):
        data, rng = rows(100, 20, seed)
        source = data.agent if is_persistent else data.index
        data[[f"q{j}" for j in range(10)]] = rng.normal(size=(len(data), 10))[source]
        data = choosing(data, rng, 1.5 * rng.normal(size=len(data))[source])
        n_with_index += bool(learn(data, 3).partition_.indices)
    assert n_with_index <= 1


def test_each_fold_learns_its_own_index(searched, monkeypatch):
    learned, original = {}, Derived.of

    def watch(coded, *settings):
        derived = original(coded, *settings)
        if derived.indices:
            learned[frozenset(coded.whole.source)] = derived.indices["choice index"].formula()
        return derived

    monkeypatch.setattr(Derived, "of", watch)
    panel = searched[0]
    repad.RePaDCV(max_partitions=[6]).fit(panel)
    held = [set(range(len(panel))) - own for own in learned if len(own) < len(panel)]
    assert len(held) == 3 and sorted(row for own in held for row in own) == list(range(len(panel)))
    assert len(set(learned.values())) == 4


@pytest.mark.parametrize("n_persistent", [0, 4])
def test_plain_thresholds_win_on_the_papers_buses(n_persistent):
    simulation = repad.datasets.bus(3, n_agents=100, n_persistent=n_persistent)
    partition = repad.RePaDCV(max_partitions=8).fit(simulation.panel).partition_
    assert partition.indices == {}
    assert_same_groups(partition.apply(simulation.data), simulation.data.true_partition)


def test_the_best_parameters_repeat_the_search(searched):
    panel, search = searched
    again = repad.RePaD(**search.best_params_).fit(panel)
    assert search.partition_.indices and again.partition_ == search.partition_
    pd.testing.assert_frame_equal(again.importances_, search.importances_)


def test_two_jobs_give_the_same_index(searched):
    joblib = pytest.importorskip("joblib")
    panel, search = searched
    with joblib.parallel_backend("threading"):
        again = repad.RePaDCV(max_partitions=[6], n_jobs=2).fit(panel)
    assert again.partition_ == search.partition_
    pd.testing.assert_frame_equal(again.cv_results_, search.cv_results_)
    assert repad.RePaD(**search.best_params_, n_jobs=2).fit(panel).partition_ == search.partition_


def test_codes_for_missing_values_do_not_hide_a_variable(tmp_path):
    data, rng = rows(600)
    a, b = rng.normal(size=(2, len(data)))
    data = choosing(data, rng, 0.8 * (a + b) - 1)
    is_code = rng.random((2, len(data))) < 0.03
    data = data.assign(a=np.where(is_code[0], 9999999, a), b=np.where(is_code[1], -999, b))
    partition, clean = learn(data).partition_, ~is_code.any(axis=0)
    values = np.asarray(index_values(partition.indices["choice index"], data))
    assert np.corrcoef(values[clean], (a + b)[clean])[0, 1] > 0.97
    assert abs(np.corrcoef(values, partition.apply(data))[0, 1]) > 0.85
    partition.save(tmp_path / "rules.json")
    assert repad.Partition.load(tmp_path / "rules.json") == partition
