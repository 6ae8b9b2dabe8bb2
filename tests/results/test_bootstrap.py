import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.metrics import adjusted_rand_score

import repad
from repad._partition.folds import assign_folds, shuffled_groups
from repad._results.experiment import draw_seeds
from repad._results.matching import matching_order


@pytest.fixture(scope="module")
def simulation():
    return repad.datasets.bus(3, n_agents=150, n_irrelevant=2)


@pytest.fixture(scope="module")
def result(simulation):
    return simulation.model.fit(simulation.panel, partition=repad.RePaD(5, min_observations=500))


def panel_of(frame):
    return repad.Panel(frame, "bus", "month", "replace", "mileage", ["q0", "q1", "q2", "q3"])


def test_a_draw_equals_a_fit_on_a_table_resampled_by_hand(simulation, result):
    data = simulation.data
    bootstrap = result.bootstrap(3, random_state=4)
    for draw, seed in enumerate(draw_seeds(np.random.default_rng(4), 3)):
        buses = np.sort(np.random.default_rng(seed).choice(150, 150))
        frame = pd.concat(data[data.bus == bus].assign(bus=i) for i, bus in enumerate(buses))
        refit = simulation.model.fit(panel_of(frame), partition=result.estimator._clone())
        by_row = refit.params[[f"f[{label}]" for label in refit.partition.apply(data)]]
        averages = by_row.groupby(result.partition.apply(data)).mean()
        expected = [refit.params["c_m"], *averages]
        np.testing.assert_allclose(bootstrap.draws.loc[draw], expected, rtol=1e-5)


@pytest.mark.slow
def test_errors_agree_with_analytic_ones_when_nothing_else_is_learned(simulation):
    steps = repad.Increments(reset={1: 0}, probabilities={1: 1.0})
    model = repad.Model({0: {"c_m": "mileage"}, 1: {"f": 1}}, discount=0.9, transitions=steps)
    result = model.fit(repad.datasets.bus(11, n_agents=200, n_periods=40).panel, cov="cluster")
    bootstrap = result.bootstrap(200)
    # A standard deviation from 200 draws is off by 5% of itself; allow four times that.
    np.testing.assert_allclose(bootstrap.std_errors, result.std_errors, rtol=0.2)
    interval = bootstrap.conf_int()
    assert ((bootstrap.draws < interval.lower).sum() == 5).all()
    assert ((bootstrap.draws > interval.upper).sum() == 5).all()


def test_copies_of_an_agent_stay_in_one_fold(result):
    experiment = result._experiment(None)
    panel, rows = experiment._resample(0)
    folds = assign_folds(shuffled_groups(panel._coded, np.random.default_rng(0)), 3)
    original = result._inputs.panel._coded.agent[rows]
    assert panel.n_agents == 150 > len(set(original))
    assert (pd.Series(folds).groupby(original).nunique() == 1).all()


def test_draws_of_a_game_go_by_market():
    frame = repad.datasets.bus(3, n_agents=20, n_periods=30).data
    frame["depot"] = frame.bus // 2
    panel = repad.Panel(frame, "bus", "month", "replace", "mileage", market="depot")
    result = repad.Model({0: {"c": "mileage"}, 1: {"f": 1}}, discount=0.9).fit(panel)
    _, rows = result._experiment(None)._resample(1)
    copies = np.bincount(frame.bus.to_numpy()[rows], minlength=20).reshape(10, 2)
    assert (copies[:, 0] == copies[:, 1]).all() and len(set(copies[:, 0])) > 1


def test_failed_draws_are_counted_and_shown():
    # One bus alone shows what follows a replacement; without it the transitions are unknown.
    frame = pd.DataFrame({"bus": np.repeat(range(6), 4), "t": np.tile(range(4), 6)})
    frame["replace"] = ((frame.t == 3) & (frame.bus > 2)) | ((frame.t == 1) & (frame.bus == 0))
    panel = repad.Panel(frame, "bus", "t", "replace")
    result = repad.Model({False: {}, True: {"f": 1}}, discount=0.5).fit(panel)
    with pytest.warns(repad.ConvergenceWarning, match="of 30 draws failed"):
        bootstrap = result.bootstrap(30)
    assert 0 < bootstrap.n_failed == len(bootstrap.failures) < 30
    assert bootstrap.draws.loc[bootstrap.failures.index].isna().all(axis=None)
    assert "never followed" in bootstrap.failures.iloc[0]
    assert f"{bootstrap.n_failed} failed" in repr(bootstrap)


@pytest.mark.slow
def test_a_counterfactual_takes_intervals_from_a_pickled_bootstrap(simulation, result):
    bootstrap = pickle.loads(pickle.dumps(result.bootstrap(20)))
    cheaper = {"f": lambda f: 0.8 * f}
    shares = result.counterfactual(params=cheaper, bootstrap=bootstrap).shares.loc["all"]
    assert (shares.lower < shares.change).all() and (shares.change < shares.upper).all()
    assert shares.lower[1] > 0
    other = simulation.model.fit(simulation.panel)
    with pytest.raises(ValueError, match="another result"):
        other.counterfactual(params=cheaper, bootstrap=bootstrap)


def test_a_fixed_parameter_follows_its_rows(simulation):
    """Draws number their partitions in any order, yet f[0] stays the one that is fixed."""
    tree = repad.RePaD(4, criterion="predictive")
    result = simulation.model.fit(simulation.panel, partition=tree, fixed={"f[1]": -5.5})
    np.testing.assert_allclose(result.bootstrap(8).draws["f[1]"], -5.5)


def test_stability_compares_partitions_on_all_rows(simulation, result):
    stability = result.stability(4)
    labels = result.partition.apply(simulation.data)
    for draw, seed in enumerate(draw_seeds(np.random.default_rng(0), 4)):
        buses = np.random.default_rng(seed).choice(150, 120, replace=False)
        panel = panel_of(simulation.data[simulation.data.bus.isin(buses)])
        refit = simulation.model.fit(panel, partition=result.estimator._clone())
        expected = adjusted_rand_score(labels, refit.partition.apply(simulation.data))
        assert stability.partitions.ari[draw] == pytest.approx(expected)
        assert stability.draws.c_m[draw] == pytest.approx(refit.params["c_m"], rel=1e-5)
    assert "adjusted Rand index" in repr(stability)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda result: result.bootstrap(1), "n_draws"),
        (lambda result: result.bootstrap(n_jobs=0), "n_jobs"),
        (lambda result: result.bootstrap(random_state="seed"), "random_state"),
        (lambda result: result.stability(fraction=1), "fraction"),
    ],
)
def test_bad_arguments(result, call, message):
    with pytest.raises(ValueError, match=message):
        call(result)


def test_a_named_label_chooses_first():
    """A draw joined the original 0 and 1. The larger would otherwise take the joined leaf."""
    overlap = np.array([[0.0, 0, 40], [740, 1180, 0], [0, 0, 2040]])
    assert matching_order(overlap).tolist() == [0, 1, 2]
    assert matching_order(overlap, named=[0]).tolist() == [1, 0, 2]
    assert matching_order(overlap[1:], named=[1]).tolist() == [1, 0]


def test_a_result_keeps_the_estimator_as_it_was(simulation):
    tree = repad.RePaD(4).fit(simulation.panel)
    result = simulation.model.fit(simulation.panel, tree)
    before = result.bootstrap(2).draws
    tree.set_params(max_partitions=1).fit(simulation.panel)
    assert result.estimator.partition_ == result.partition
    pd.testing.assert_frame_equal(result.bootstrap(2).draws, before)


def myopic(utility):
    """With a constant for each partition, its estimates are log odds."""

    def stay(states):
        return [np.eye(len(states))] * len(utility)

    return repad.Model(utility, discount=0, transitions=stay)


def seen_once(frame):
    frame = frame.assign(id=range(len(frame)), t=0)
    return repad.Panel(frame, "id", "t", "d", q=list(frame.filter(like="q")), time_step=1)


def resampled(frame, n_draws):
    """The tables of the draws with random_state=0, for agents who have one row each."""
    for seed in draw_seeds(np.random.default_rng(0), n_draws):
        yield frame.iloc[np.sort(np.random.default_rng(seed).choice(len(frame), len(frame)))]


def ends(draws, alpha):
    return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull").T


@pytest.mark.parametrize(
    "term", [lambda k: f"I(partition == {k})", lambda k: lambda states: states.partition == k]
)
def test_a_term_that_names_a_label_follows_its_rows_however_a_draw_numbers_them(term):
    """Each of three groups favours its own action alike, so chance decides which is split first."""
    group = np.repeat(range(3), 200)
    frame = pd.DataFrame({f"q{k}": (group == k) * 1 for k in range(3)})
    frame["d"] = (group + np.tile(np.repeat(range(3), [140, 30, 30]), 3)) % 3
    terms = {a: {f"f{a}{k}": term(k) for k in range(3)} for a in (1, 2)}
    result = myopic({0: {}} | terms).fit(seen_once(frame), repad.RePaD(3))
    frame["label"] = result.partition.apply(frame)
    expected, numberings = [], set()
    for draw in resampled(frame, 12):
        counts = pd.crosstab(draw.d, draw.label).to_numpy()
        expected.append(np.log(counts[1:] / counts[0]).ravel())
        own = repad.RePaD(3).fit(seen_once(draw)).predict(frame)
        numberings.add(tuple(own[frame.label == k][0] for k in range(3)))
    # Only a cycle tells a renumbering from its inverse.
    assert numberings & {(1, 2, 0), (2, 0, 1)}
    np.testing.assert_allclose(result.bootstrap(12).draws, expected, atol=1e-6)


def sloping(n_agents, low, high):
    """The log odds rise smoothly in q, so every draw cuts it elsewhere."""
    q = np.linspace(low, high, n_agents)
    return pd.DataFrame({"q": q, "d": (np.random.default_rng(0).random(n_agents) < expit(q)) * 1})


def leaves_by_hand(frame, tree, n_draws):
    """For each draw: its leaf for each original row, and the size and log odds of each leaf."""
    for draw in resampled(frame, n_draws):
        partition = tree._clone().fit(seen_once(draw)).partition_
        choices = draw.d.groupby(partition.apply(draw))
        yield partition.apply(frame), choices.size().to_numpy(), logit(choices.mean().to_numpy())


@pytest.mark.parametrize("mirrored", [0, 1])
def test_a_draw_is_infinite_once_a_tenth_of_a_partition_has_a_certain_choice(mirrored):
    frame, tree = sloping(300, -2.5, 1.5), repad.RePaD(3, min_observations=8)
    frame["d"] ^= mirrored
    result = myopic({0: {}, 1: {"f": "partition"}}).fit(seen_once(frame), tree)
    labels, expected, shares = result.partition.apply(frame), [], []
    for leaf, _, odds in leaves_by_hand(frame, tree, 40):
        for k in range(3):
            own = odds[leaf[labels == k]]
            shares.append(np.isinf(own).mean())
            certain = [end for end in (-np.inf, np.inf) if np.mean(own == end) >= 0.1]
            if shares[-1] < 0.1:
                expected.append(own[np.isfinite(own)].mean())
            else:
                expected.append(certain[0] if len(certain) == 1 else np.nan)
    assert any(0 < share < 0.1 for share in shares) and any(0.1 < share < 0.5 for share in shares)
    with pytest.warns(repad.IdentificationWarning, match="at infinity"):
        bootstrap = result.bootstrap(40)
    expected = np.reshape(expected, (40, 3))
    np.testing.assert_allclose(bootstrap.draws, expected, atol=1e-6)
    assert np.isinf(bootstrap.std_errors).tolist() == np.isinf(expected).any(axis=0).tolist()


@pytest.fixture(scope="module")
def three_leaves():
    """A fit, its bootstrap, and each draw's log odds, sizes, and rows by original partition."""
    frame, tree = sloping(900, -1.5, 1.5), repad.RePaD(3, min_observations=100)
    result = myopic({0: {}, 1: {"f": "partition"}}).fit(seen_once(frame), tree)
    labels = result.partition.apply(frame)
    draws = [
        (odds, sizes, pd.crosstab(leaf, labels).to_numpy())
        for leaf, sizes, odds in leaves_by_hand(frame, tree, 12)
    ]
    return result, result.bootstrap(12), draws


def test_errors_and_intervals_are_the_spread_and_the_percentiles_of_the_draws(three_leaves):
    _, bootstrap, draws = three_leaves
    expected = np.array([odds @ overlap / overlap.sum(axis=0) for odds, _, overlap in draws])
    np.testing.assert_allclose(bootstrap.std_errors, expected.std(axis=0, ddof=1), atol=1e-6)
    np.testing.assert_allclose(bootstrap.conf_int(0.4), ends(expected, 0.4), atol=1e-6)


@pytest.mark.parametrize("k", range(3))
def test_a_change_to_one_partition_moves_each_leaf_as_far_as_it_overlaps(three_leaves, k):
    result, bootstrap, draws = three_leaves
    shares, welfare = [], []
    for odds, sizes, overlap in draws:
        inside = overlap / overlap.sum(axis=1, keepdims=True)
        changed = odds + inside[:, k] * (odds + 1)
        agents = sizes * np.vstack([np.ones(len(odds)), inside.T])
        weights = agents / agents.sum(axis=1, keepdims=True)
        shares.append(weights @ (expit(changed) - expit(odds)))
        welfare.append(weights @ (np.logaddexp(0, changed) - np.logaddexp(0, odds)))
    change = {f"f[{k}]": lambda f: 2 * f + 1}
    found = result.counterfactual(params=change, bootstrap=bootstrap, alpha=0.4, n_periods=1)
    for table, expected in (found.shares.xs(1, level="action"), shares), (found.welfare, welfare):
        np.testing.assert_allclose(table[["lower", "upper"]], ends(expected, 0.4), atol=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"f": "1 + C(partition, contr.treatment(1))"},
        {"k": 1, "f": "C(partition, contr.treatment(1))"},
    ],
    ids=["one name", "two names"],
)
def test_differences_stay_those_from_the_original_base_partition(three_leaves, terms):
    *_, draws = three_leaves
    utility = {0: {}, 1: terms}
    tree = repad.RePaD(3, min_observations=100)
    result = myopic(utility).fit(seen_once(sloping(900, -1.5, 1.5)), tree)
    first, base, last = np.transpose([odds @ rows / rows.sum(axis=0) for odds, _, rows in draws])
    expected = np.transpose([base, first - base, last - base])
    np.testing.assert_allclose(result.bootstrap(12).draws, expected, atol=1e-6)


def test_a_fixed_parameter_goes_to_the_leaf_with_most_of_its_rows(three_leaves):
    *_, draws = three_leaves
    panel, tree = seen_once(sloping(900, -1.5, 1.5)), repad.RePaD(3, min_observations=100)
    result = myopic({0: {}, 1: {"f": "partition"}}).fit(panel, tree, fixed={"f[1]": 3.0})
    expected = [
        np.where(np.arange(3) == rows[:, 1].argmax(), 3.0, odds) @ rows / rows.sum(axis=0)
        for odds, _, rows in draws
    ]
    found = result.bootstrap(12).draws[["f[0]", "f[2]"]]
    np.testing.assert_allclose(found, np.array(expected)[:, [0, 2]], atol=1e-6)


def test_in_a_formula_a_leaf_counts_as_the_partition_that_most_of_its_rows_are_in():
    """But a partition keeps the leaf that holds most of it, if the best pairing gives it that."""
    frame, tree = sloping(900, -1.5, 1.5), repad.RePaD(4, min_observations=60)
    model = myopic({0: {}, 1: {"f": "I(partition)"}})
    result = model.fit(seen_once(frame), tree)
    labels, n_kept, n_by_majority = result.partition.apply(frame), 0, 0
    draws = zip(leaves_by_hand(frame, tree, 20), result.bootstrap(20).draws.squeeze(), strict=True)
    for (leaf, sizes, odds), found in draws:
        rows = pd.crosstab(leaf, labels).to_numpy()
        paired = np.array(max(permutations(range(4)), key=lambda to: rows[range(4), to].sum()))
        kept, majority = rows[range(4), paired] == rows.max(axis=0)[paired], rows.argmax(axis=1)
        number = np.where(kept, paired, majority)
        n_kept, n_by_majority = n_kept + sum(number != majority), n_by_majority + sum(~kept)
        gradient = sizes * number @ (expit(odds) - expit(found * number))
        assert gradient == pytest.approx(0, abs=1e-4)
    assert n_kept and n_by_majority


def test_draws_that_miss_the_one_agent_who_identifies_a_parameter_are_counted():
    agent, t = np.divmod(np.arange(40), 2)
    panel = repad.Panel({"id": agent, "t": t, "d": t, "x": (agent == 0) * 1}, "id", "t", "d", "x")
    stay = [np.eye(2)] * 2
    model = repad.Model(
        {0: {}, 1: {"k": 1, "b": "x"}}, 0, transitions=lambda states: stay, grid={"x": [0, 1]}
    )
    missed = np.array(
        [0 not in draw.index for draw in resampled(pd.DataFrame(index=range(20)), 20)]
    )
    with pytest.warns(repad.IdentificationWarning, match=f"{missed.mean():.0%} of the draws"):
        bootstrap = model.fit(panel).bootstrap(20)
    assert bootstrap.draws.b.isna().tolist() == missed.tolist()
    assert bootstrap.to_frame().draws.tolist() == [20, 20 - missed.sum()]
