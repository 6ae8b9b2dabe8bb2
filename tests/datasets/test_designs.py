"""The simulators, against the paper's equations and the authors' own panels."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from repad import datasets

STAY, ANY = np.eye(4), np.full((4, 4), 0.25)
NEXT = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1]]) / 2
# In the order of the paper's tables: q affects utility, q affects x, the moves.
CASES = dict(enumerate(itertools.product([True, False], [True, False], [STAY, ANY, NEXT]), 1))


def with_next(data):
    """Columns under neutral names, with next period's x and partition."""
    data = data.rename(columns=dict(zip(data.columns, ["id", "t", "d", "x"], strict=False)))
    following = data.groupby("id")[["x", "true_partition"]].shift(-1)
    return data.assign(k=data.true_partition, x2=following.x, k2=following.true_partition)


def replacement_chances(f, steps, moves):
    """By value iteration, as (partition, mileage)."""
    value, mileage = np.zeros((len(f), 20)), np.arange(20)
    for _ in range(300):
        later = 0.9 * moves @ value
        keep = [-0.2 * mileage + later[k, np.minimum(mileage + s, 19)] for k, s in enumerate(steps)]
        replace = np.array([[f[k] + later[k, s]] for k, s in enumerate(steps)])
        value = np.logaddexp(keep, replace)
    return expit(replace - keep)


def purchase_chances(f, steps, moves):
    """By backward induction, as (month, partition, 400 - price)."""
    value, cut, chances = np.zeros((4, 200)), np.arange(200), []
    buy = 10 * np.array(f)[:, None] - 0.5 * (400 - cut)
    for _ in range(30):
        later = 0.9 * moves @ value
        wait = np.array([later[k, np.minimum(cut + s, 199)] for k, s in enumerate(steps)])
        value = np.logaddexp(wait, buy)
        chances.insert(0, expit(buy - wait))
    return np.array(chances)


def assert_drawn_from(choices, chances, cells):
    """A chi-square test of the choices in each cell with enough rows."""
    rows = pd.DataFrame({"error": choices - chances, "variance": chances * (1 - chances)})
    sums = rows.groupby(cells).sum().query("variance > 5")
    assert stats.chi2.sf((sums.error**2 / sums.variance).sum(), len(sums)) > 1e-4


def assert_moves(data, moves):
    counts = pd.crosstab(data.k, data.k2).to_numpy()
    visits = counts.sum(axis=1, keepdims=True)
    assert (np.abs(counts - visits * moves) <= 5 * np.sqrt(visits * moves * (1 - moves))).all()


@pytest.mark.parametrize("case", CASES)
def test_bus_follows_the_papers_equations(case):
    affects_utility, affects_x, moves = CASES[case]
    f = [-7, -6, -5, -4] if affects_utility else [-5] * 4
    steps = np.array([0, 1, 2, 3] if affects_x else [1] * 4)
    simulation = datasets.bus(case)
    data = with_next(simulation.data)
    chances = replacement_chances(f, steps, moves)[data.k, data.x]

    assert simulation.params.to_dict() == {"c_m": -0.2} | {f"f[{k}]": f[k] for k in range(4)}
    np.testing.assert_allclose(simulation.choice_probabilities, np.c_[1 - chances, chances])
    assert_drawn_from(data.d, chances, [data.k, data.x])
    assert_moves(data, moves)
    assert len(data) == 400 * 100 and (data.x[data.t == 0] == 0).all()
    moved = data.dropna()
    assert (moved.x2 == np.minimum(moved.x * (1 - moved.d) + steps[moved.k], 19)).all()


@pytest.mark.parametrize("case", CASES)
def test_durable_follows_the_papers_equations(case):
    affects_utility, affects_x, moves = CASES[case]
    f = [19.4, 19.6, 19.8, 20] if affects_utility else [20] * 4
    steps = np.array([3, 2, 1, 0] if affects_x else [1] * 4)
    simulation = datasets.durable(case)
    data = with_next(simulation.data)
    chances = purchase_chances(f, steps, moves)[data.t, data.k, 400 - data.x]

    assert simulation.params.to_dict() == {"alpha": -0.5} | {f"f[{k}]": f[k] for k in range(4)}
    np.testing.assert_allclose(simulation.choice_probabilities[1], chances)
    assert_drawn_from(data.d, chances, [data.k, data.t])
    assert_moves(data, moves)
    assert (data.x[data.t == 0] == 400).sum() == 10_000
    assert (data.x2.isna() == ((data.d == 1) | (data.t == 29))).all()
    moved = data.dropna()
    assert (moved.x2 == moved.x - steps[moved.k]).all()


@pytest.mark.parametrize(("name", "cells"), [("bus", ["k", "x"]), ("durable", ["k", "t"])])
def test_the_authors_choices_have_our_probabilities(data_folder, name, cells):
    theirs = pd.read_csv(data_folder / f"authors_{name}_case3.csv.gz")
    theirs["k"] = theirs.true_partition
    simulation = getattr(datasets, name)(3, random_state=1)
    ours = with_next(simulation.data).assign(chance=simulation.choice_probabilities[1])
    state = list({*cells, "x"})
    matched = theirs.merge(ours.groupby(state).chance.first().reset_index(), on=state)

    assert len(matched) > 0.99 * len(theirs)
    assert_drawn_from(matched.d, matched.chance, [matched[cell] for cell in cells])
    assert set(theirs.x[theirs.t == 0]) == set(ours.x[ours.t == 0])
    assert theirs.x.max() == ours.x.max()
    q = theirs.rename(columns={"q_0": "q0", "q_1": "q1"})
    assert (simulation.partition.apply(q) == theirs.k).all()


@pytest.mark.parametrize("make", [datasets.bus, datasets.durable])
def test_q_is_uniform_in_its_quadrant_and_persistent_where_asked(make):
    simulation = make(n_agents=400, n_irrelevant=5, n_persistent=2)
    data = with_next(simulation.data)
    assert simulation.panel.q == [f"q{j}" for j in range(7)]
    assert (data.k == 2 * (data.q0 >= 5) + (data.q1 >= 5)).all()
    assert (simulation.partition.apply(simulation.panel) == data.k).all()
    fixed = data.groupby("id")[simulation.panel.q].nunique().max() == 1
    assert list(fixed.index[fixed]) == ["q2", "q3"]
    for values in (data.q0 % 5 * 5 + data.q1 % 5, data.q4, data.q2[data.t == 0]):
        assert stats.chisquare(np.bincount(values)).pvalue > 1e-4
    assert set(data.q6) == set(range(10))


@pytest.mark.parametrize("moves", ["sparse", "random"])
@pytest.mark.parametrize("affects_mileage", [True, False])
def test_random_partition_follows_the_web_appendix(moves, affects_mileage):
    simulation = datasets.random_partition(moves=moves, affects_mileage=affects_mileage)
    data = with_next(simulation.data)
    assert simulation.partition == datasets.random_partition(n_periods=1).partition
    assert simulation.partition.n_partitions == 15 and simulation.panel.shape == (40_000, 30)
    assert (simulation.partition.apply(data) == data.k).all()

    relevant = data.groupby("k")[[f"q{j}" for j in range(10)]]
    f = 5 - (relevant.min() + relevant.max() + 1).sum(axis=1).to_numpy() / 10
    np.testing.assert_allclose(simulation.params, [-0.2, *f])

    steps = data.query("d == 1").groupby("k").x2.first().to_numpy(dtype=int)
    assert set(steps) <= {0, 1, 2, 3} and (set(steps) != {1}) == affects_mileage
    seen = pd.crosstab(data.k, data.k2).to_numpy() > 0
    reach = 3 if moves == "sparse" else 15
    assert seen.diagonal().all() and set(seen.sum(axis=0)) == set(seen.sum(axis=1)) == {reach}
    assert_moves(data, seen / reach)
    chances = replacement_chances(f, steps, seen / reach)[data.k, data.x]
    np.testing.assert_allclose(simulation.choice_probabilities[1], chances)


@pytest.mark.parametrize("make", [datasets.bus, datasets.durable, datasets.random_partition])
def test_the_model_estimates_the_true_parameters(make):
    simulation = make()
    result = simulation.model.fit(simulation.panel, partition=simulation.partition)
    assert list(result.params.index) == list(simulation.params.index)
    assert ((result.params - simulation.params).abs() < 4 * result.std_errors).all()


@pytest.mark.parametrize("n_partitions", [1, 2, 200])
def test_random_partition_of_any_size(n_partitions):
    simulation = datasets.random_partition(n_partitions=n_partitions, n_periods=20)
    assert simulation.partition.n_partitions == n_partitions
    assert (simulation.partition.apply(simulation.data) == simulation.data.true_partition).all()


@pytest.mark.parametrize("make", [datasets.bus, datasets.durable, datasets.random_partition])
def test_a_seed_fixes_the_panel_and_redraw_keeps_the_design(make):
    first = pickle.loads(pickle.dumps(make(n_agents=20, n_periods=10, random_state=4)))
    second = first.redraw(5)
    assert not second.data.equals(first.data)
    assert second.partition == first.partition and second.params.equals(first.params)
    assert second.redraw(4).data.equals(first.data)
    assert make(n_agents=20, n_periods=10, random_state=4).data.equals(first.data)


@pytest.mark.parametrize("make", [datasets.bus, datasets.durable])
def test_the_smallest_panel(make):
    assert make(n_agents=1, n_periods=1, n_irrelevant=0).panel.shape == (1, 2)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (datasets.bus, {"case": 13}, "case must be from 1 to 12"),
        (datasets.bus, {"case": 0}, "case must be an integer"),
        (datasets.bus, {"n_persistent": 9}, "cannot exceed n_irrelevant=8"),
        (datasets.durable, {"n_periods": 2.5}, "n_periods must be an integer"),
        (datasets.durable, {"n_agents": 0}, "n_agents must be an integer"),
        (datasets.random_partition, {"moves": "none"}, "moves must be one of"),
        (datasets.random_partition, {"n_partitions": 0}, "n_partitions must be an integer"),
    ],
)
def test_bad_arguments(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)
