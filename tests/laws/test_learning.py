"""Each kind of law is found, named and estimated, and no other is made up."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

import repad
from repad._laws import parts
from tests.laws.walks import (
    RESTLESS,
    STICKY,
    THREE,
    chain,
    draw,
    fit,
    kinds,
    switched,
    walk,
    with_next,
)

BOTH = np.stack([STICKY, RESTLESS])
FLIPS = np.array([[0.8, 0.2], [0.3, 0.7]])


def rows_of(table):
    return table.index.to_frame(index=False)


def assert_near(table, truth, data):
    """Within four of the errors that each row's own frequencies would have."""
    rows = rows_of(table)
    counts = with_next(data).groupby(list(rows)).size().reindex(table.index).to_numpy()
    expected = truth(rows)
    assert counts.min() > 50
    errors = np.sqrt(expected * (1 - expected) / counts[:, None])
    assert (np.abs(table.to_numpy() - expected) <= 4 * errors + 1e-9).all()


def assert_certain(table, rule):
    expected = np.asarray(rule(rows_of(table)))[:, None] == table.columns.to_numpy()
    assert expected.any(axis=1).all()
    assert_array_equal(table, expected)


@pytest.mark.parametrize(
    ("first", "rule", "kind"),
    [
        (THREE, lambda s: s.x, "constant"),
        ([0, 1], lambda s: s.d, "lagged choice: set by the action"),
        ([0], lambda s: np.minimum(s.x + s.d, 4), "counter: +1 after 1"),
        (
            range(5),
            lambda s: np.where(s.d, 0, np.minimum(s.x + 1, 4)),
            "counter: +1 after 0, to 0 after 1",
        ),
        ([0, 2], lambda s: np.minimum(s.x + 2, 10), "counter: +2 each period"),
        (range(6), lambda s: np.clip(s.x + 2 * s.d - 1, 0, 5), "counter: -1 after 0, +1 after 1"),
    ],
    ids=["constant", "lag", "cap", "reset", "clock", "up and down"],
)
def test_a_certain_law_is_named_and_exact(first, rule, kind):
    result = fit(walk(x=(first, lambda s, _: rule(s)), z=chain("z")), ["x", "z"])
    assert kinds(result) == {"x": kind, "z": "exogenous"}
    assert_certain(result.transitions["x"], rule)


def test_an_exogenous_variable_follows_its_own_chain():
    data = walk(x=chain("x"), z=chain("z", RESTLESS))
    result = fit(data, ["x", "z"])
    assert kinds(result) == {"x": "exogenous", "z": "exogenous"}
    assert_near(result.transitions["x"], lambda rows: STICKY[rows.x], data)
    assert_near(result.transitions["z"], lambda rows: RESTLESS[rows.z], data)


def test_a_variable_moved_by_the_action_has_a_chain_for_each():
    data = walk(x=switched(lambda s: s.d))
    result = fit(data)
    assert kinds(result) == {"x": "moved by the action"}
    assert_near(result.transitions["x"], lambda rows: BOTH[rows.d, rows.x], data)


@pytest.mark.parametrize("order", [["x", "z"], ["z", "x"]])
def test_a_variable_moved_by_another_has_a_chain_for_each_value(order):
    data = walk(x=switched(lambda s: s.z), z=chain("z", FLIPS))
    result = fit(data, order)
    assert kinds(result) == {"x": "moved by 'z'", "z": "exogenous"}
    assert_near(result.transitions["x"], lambda rows: BOTH[rows.z, rows.x], data)


def test_a_variable_moved_by_the_partition_has_a_chain_for_each_label():
    data = walk(x=switched(lambda s: s.partition), partition=chain("partition", FLIPS))
    result = fit(data, partition="partition")
    assert kinds(result) == {"x": "moved by the partition", "partition": "exogenous"}
    assert_near(result.transitions["x"], lambda rows: BOTH[rows.partition, rows.x], data)
    assert_near(result.transitions["partition"], lambda rows: FLIPS[rows.partition], data)


def test_the_period_moves_a_variable_only_under_a_horizon():
    data = walk(n_agents=1500, n_periods=5, x=switched(lambda s: s.t >= 2))
    result = fit(data, horizon=5)
    assert kinds(result) == {"x": "moved by the period"}
    table = result.transitions["x"].query("t < 4")
    assert_near(table, lambda rows: BOTH[1 * (rows.t >= 2), rows.x], data)
    assert kinds(fit(data)) == {"x": "exogenous"}


def test_variables_that_move_together_keep_their_joint_law():
    copies = THREE, lambda s, rng: draw(STICKY[s.next["x"]], rng)
    data = walk(x=chain("x"), z=copies)
    result = fit(data, ["x", "z"])
    assert kinds(result) == {"x": "exogenous", "z": "moves with 'x'"}
    assert_near(result.transitions["z"], lambda rows: STICKY[rows["next x"]], data)


def test_steps_that_end_at_the_top_count_as_censored():
    steps, top = np.array([0.2, 0.5, 0.3]), 7

    def move(s, rng):
        return np.where(s.d, 0, np.minimum(s.x + rng.choice(3, len(s.x), p=steps), top))

    data = walk(n_agents=2000, n_periods=3, x=(range(4, 8), move))
    result = fit(data, grid={"x": range(top + 1)})
    assert kinds(result)["x"] == "moved by the action"
    table = result.transitions["x"].xs(0, level="d")
    expected = [
        np.bincount(np.minimum(x + np.arange(3), top), steps, top + 1) for x in range(top + 1)
    ]
    moves = with_next(data).query("d == 0")
    assert_allclose(table, expected, atol=4 * 0.5 / np.sqrt((moves.x < top - 1).sum()))
    assert (moves["next x"] == moves.x).mean() > 0.35  # what the plain frequencies would say


def test_text_variables_have_the_laws_of_their_codes():
    data = walk(x=switched(lambda s: s.d), z=chain("z"), last=([0, 1], lambda s, _: s.d))
    words = np.array(["ash", "birch", "cedar"])
    worded = data.assign(x=words[data.x], z=words[data.z], last=words[data["last"]])
    result = fit(worded, ["x", "z", "last"])
    assert kinds(result) == {
        "x": "moved by the action",
        "z": "exogenous",
        "last": "lagged choice: set by the action",
    }
    tables = result.transitions
    assert_near(tables["x"], lambda rows: BOTH[rows.d, words.searchsorted(rows.x)], worded)
    assert_near(tables["z"], lambda rows: STICKY[words.searchsorted(rows.z)], worded)
    assert_certain(tables["last"], lambda rows: words[rows.d])


def common(s, rng):
    return draw(STICKY[s.x[:1]], rng).repeat(len(s.x))


def test_a_variable_common_to_all_agents_counts_as_one_series():
    # The other variable follows it, so the rows alone would show a dependence both ways.
    follows = THREE, lambda s, rng: draw(STICKY[s.x], rng)
    data = walk(n_agents=30, n_periods=400, x=([0], common), z=follows)
    result = fit(data, ["z", "x"])
    assert kinds(result) == {"x": "exogenous, and shared by all agents", "z": "moved by 'x'"}
    with pytest.warns(repad.RepadWarning, match="All agents share 'x'"):
        result.bootstrap(2, progress=False)
    assert_near(result.transitions["x"], lambda rows: STICKY[rows.x], data[data.id == 0])


def test_the_path_of_a_common_variable_is_not_known_in_advance():
    data = walk(n_agents=200, n_periods=30, x=([0], common))
    result = fit(data, horizon=30)
    assert kinds(result) == {"x": "exogenous, and shared by all agents"}
    assert "t" not in result.transitions["x"].index.names


def idle_panel(seed):
    return walk(seed, 150, 5, x=chain("x"), z=chain("z"), w=chain("w"))


def copies_of_agents(data, rng):
    return rng.choice([1, 30], 150, p=[0.8, 0.2])[data.id]


@pytest.mark.slow
@pytest.mark.parametrize(
    "weigh",
    [
        None,
        lambda data, rng: rng.lognormal(0, 1, 150)[data.id],
        copies_of_agents,
    ],
    ids=["plain", "uneven weights", "whole weights"],
)
def test_idle_parents_are_rarely_taken(weigh):
    n_panels, taken = 15, 0
    for seed in range(n_panels):
        data, options = idle_panel(seed), {}
        if weigh is not None:
            data["weight"] = weigh(data, np.random.default_rng([seed, 1]))
            options = {"weights": "weight"}
        found = kinds(fit(data, ["x", "z", "w"], panel=options))
        assert len(found) == 3
        taken += sum(kind != "exogenous" for kind in found.values())
    # In two forms each, the action is tested at 0.001 and up to four variables at 0.0002.
    assert taken <= binom.isf(0.001, 3 * n_panels, 2 * (0.001 + 4 * 0.0002))


SAME_FOR_BOTH = {0: {"idle": "z"}, 1: {"k": 1, "own": "x", "idle": "z"}}


@pytest.mark.filterwarnings("ignore::repad.IdentificationWarning")
def test_a_term_that_the_true_law_leaves_unidentified_stays_so():
    found = [
        fit(idle_panel(seed), ["x", "z", "w"], utility=SAME_FOR_BOTH).unidentified
        for seed in range(10)
    ]
    assert found.count(["idle"]) >= 9


def test_the_same_term_is_identified_where_the_action_does_move_its_variable():
    data = walk(x=switched(lambda s: s.d), z=chain("z")).rename(columns={"x": "z", "z": "x"})
    assert fit(data, ["x", "z"], utility=SAME_FOR_BOTH).unidentified == []


def test_bootstrap_draws_rarely_take_an_idle_parent(monkeypatch):
    # Nothing public shows a draw's laws. In a table of many cells, copies look most like evidence.
    wide = chain("z", np.eye(25) / 2 + 1 / 50)
    results = [fit(walk(seed, 40, 5, x=chain("x"), z=wide), ["x", "z"]) for seed in range(2)]
    learn, taken = parts.learn, []

    def watched(changes, name, *rest):
        law = learn(changes, name, *rest)
        if name == "z":
            taken.append(any(parent != ("now", "z") for parent in law[0].parents))
        return law

    monkeypatch.setattr(parts, "learn", watched)
    for result in results:
        result.bootstrap(10, progress=False)
    assert len(taken) == 20
    assert sum(taken) <= 2


def test_a_lag_that_the_panel_made_needs_no_learning():
    panel = {"lags": {"last": "d", "before": "z"}}
    result = fit(walk(z=chain("z")), ["last", "z", "before"], panel=panel)
    assert kinds(result) == {
        "last": "the previous 'd'",
        "z": "exogenous",
        "before": "the previous 'z'",
    }
    assert_certain(result.transitions["last"], lambda rows: rows.d)
    assert_certain(result.transitions["before"], lambda rows: rows.z)


def test_variables_that_a_dict_leaves_out_are_still_learned():
    data = walk(x=switched(lambda s: s.z), z=chain("z", FLIPS))
    result = fit(data, ["x", "z"], transitions={"z": repad.Exogenous(FLIPS)})
    assert kinds(result) == {"x": "moved by 'z'", "z": "exogenous, as given"}
    assert_allclose(result.transitions["z"], FLIPS)
