"""Each test of check() rejects for its own reason, and seldom otherwise."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import repad

MILES, STEPS = np.arange(12), [0.3, 0.5, 0.2]
MODEL = repad.Model({0: {"c": "x"}, 1: {"f": 1}}, 0.9, grid={"x": range(12)})
WEAR = np.tensordot(STEPS, [np.eye(12)[np.minimum(MILES + step, 11)] for step in range(3)], 1)


def buses(seed=0, gap=0.0, is_shown=False, n=120, steps=STEPS):
    """Two kinds, whose costs of replacing differ by `gap`. `steps` are those of the second."""
    rng, months = np.random.default_rng(seed), []
    costs = (np.column_stack([-0.3 * MILES, np.full(12, f)]) for f in (-3 - gap / 2, -3 + gap / 2))
    chance = np.array(
        [repad.solve(u, [WEAR, WEAR[[0] * 12]], 0.9).choice_probabilities[:, 1] for u in costs]
    )
    kind, x, fixed = np.arange(n) % 2, rng.integers(6, size=n), rng.lognormal(size=n)
    for month in range(25):
        choice = rng.random(n) < chance[kind, x]
        q = {"fixed": fixed, "noise": rng.normal(size=n), "kind": kind * is_shown}
        months.append(pd.DataFrame({"bus": range(n), "t": month, "d": 1 * choice, "x": x} | q))
        step = np.where(kind, rng.choice(3, n, p=steps), rng.choice(3, n, p=STEPS))
        x = np.minimum(np.where(choice, 0, x) + step, 11)
    return pd.concat(months, ignore_index=True)


def fit(data, partition=None, **changes):
    panel = repad.Panel(data, "bus", "t", "d", "x", ["fixed", "noise", "kind"])
    return replace(MODEL, **changes).fit(panel, partition)


def failures(result):
    verdicts = result.check()["verdict"]
    return set(verdicts.index[verdicts != "passes"])


@pytest.mark.slow
def test_a_right_model_is_rejected_no_more_often_than_the_level():
    p_values = pd.DataFrame([fit(buses(seed)).check()["p_value"] for seed in range(30)])
    assert list(p_values) == ["q", "types", "transitions"] and p_values.notna().all(axis=None)
    for level in (0.05, 0.5):
        assert (p_values < level).sum().max() <= binom.ppf(0.999, len(p_values), level)
    assert (p_values.min() < 0.5).all()


def test_a_column_that_shifts_choices_fails_q_until_the_partition_has_it():
    data = buses(gap=2, is_shown=True)
    row = fit(data).check().loc["q"]
    assert row.verdict == "fails" and "'kind'" in row.advice
    by_kind = fit(data, data.kind.to_numpy(), utility={0: {"c": "x"}, 1: {"f": "partition"}})
    assert failures(by_kind) == set()


def test_a_column_that_shifts_only_moves_fails_q():
    row = fit(buses(is_shown=True, steps=[0.1, 0.4, 0.5])).check().loc["q"]
    assert row.verdict == "fails" and "'kind'" in row.advice


def test_hidden_kinds_fail_types_and_seldom_anything_else():
    found = [failures(fit(buses(seed, gap=2))) for seed in range(6)]
    assert all("types" in own for own in found)
    assert sum(own != {"types"} for own in found) <= 1


def test_wrong_chances_of_the_steps_fail_transitions():
    data = buses()
    right, wrong = (
        fit(data, transitions=repad.Increments({1: 0}, dict(enumerate(steps))))
        for steps in (STEPS, [0.4, 0.45, 0.15])
    )
    assert "transitions" not in failures(right)
    row = wrong.check().loc["transitions"]
    assert row.verdict == "fails" and "'x'" in row.advice


@pytest.mark.filterwarnings("ignore::repad.RepadWarning")
def test_moves_that_the_law_rules_out_have_a_p_value_of_zero():
    data = buses()
    result = fit(data, transitions=repad.Increments({1: 0}, {0: 0.4, 1: 0.6}))
    n_long = (data.groupby("bus").x.shift(-1) - data.x * (1 - data.d) == 2).sum()
    row = result.check().loc["transitions"]
    assert row.p_value == 0 and f"no chance to {n_long:,} of" in row.advice


@pytest.mark.parametrize("gap", [0, 2])
def test_the_summary_gives_the_verdicts_under_its_first_line(gap):
    result = fit(buses(gap=gap))
    table, lines = result.check(), str(result.summary()).splitlines()
    verdicts = ", ".join(table.index + " " + table.verdict)
    assert lines[0].startswith("Converged")
    assert lines[1] == f"Checks: {verdicts}." + " See check()." * bool(gap)
    assert table.verdict.eq("passes").equals(table.p_value >= 0.01)
    assert table.advice.eq("Nothing to do.").equals(table.p_value >= 0.01)


def test_nothing_is_tested_on_fewer_than_ten_agents():
    assert set(fit(buses(n=9)).check().verdict) == {"not tested"}
    assert fit(buses(n=10)).check().p_value.notna().all()


def test_laws_are_not_tested_in_a_game_or_without_foresight():
    game = repad.datasets.entry_game(n_markets=60, n_periods=10, n_irrelevant=1)
    played = game.model.fit(game.panel, game.partition, method="ccp")
    for result, reason in ((played, "game"), (fit(buses(), discount=0), "look ahead")):
        table = result.check()
        assert table.p_value.isna().tolist() == [False, False, True]
        assert table.verdict.iloc[2] == "not tested" and reason in table.advice.iloc[2]
