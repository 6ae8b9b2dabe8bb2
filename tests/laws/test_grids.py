"""How far a variable's grid reaches."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from repad import Exogenous, Increments, Rule
from tests.laws.walks import STICKY, chain, fit, kinds, walk

UTILITY = {0: {}, 1: {"k": 1, "slope": "x"}}
learned_or_stated = pytest.mark.parametrize(
    "laws", [None, {"x": Rule("x + d")}], ids=["learned", "stated"]
)


def grid(result):
    return result.transitions["x"].columns.tolist()


def counter(first=(0,), top=np.inf, **sizes):
    return walk(x=(first, lambda s, _: s.x + s.d * (s.x < top)), **sizes)


@learned_or_stated
def test_a_counter_reaches_as_far_as_it_can_by_the_last_period(laws):
    result = fit(counter([0, 1, 2]), horizon=20, transitions=laws)
    assert grid(result) == list(range(2 + 19 + 1))
    assert kinds(result)["x"].endswith("its grid is extended to 21")


@learned_or_stated
def test_the_extended_grid_gives_the_estimates_of_any_wider_one(laws):
    data, model = counter(), {"utility": UTILITY, "horizon": 20}
    wide = fit(data, transitions={"x": Rule("x + d")}, grid={"x": range(60)}, **model)
    assert_allclose(fit(data, transitions=laws, **model).params, wide.params, rtol=1e-6)
    cut = fit(data, transitions=laws, grid={"x": [0]}, **model)
    assert not np.allclose(cut.params, wide.params, rtol=1e-4, atol=0)


@learned_or_stated
def test_agents_who_enter_late_have_less_time_to_grow(laws):
    late = counter([10], n_periods=3).eval("t = t + 6").eval("id = id + 500")
    result = fit(pd.concat([counter(), late]), horizon=12, transitions=laws)
    assert grid(result) == list(range(10 + 5 + 1))


@pytest.mark.parametrize("laws", [None, {"x": Increments()}], ids=["learned", "stated"])
def test_random_steps_reach_as_far_as_the_longest_can(laws):
    data = walk(n_periods=4, x=([0], lambda s, rng: s.x + rng.integers(3, size=len(s.x))))
    assert grid(fit(data, horizon=7, transitions=laws)) == list(range(2 * 6 + 1))


@pytest.mark.parametrize("laws", [None, {"x": Rule("x + 0.1 * d")}], ids=["learned", "stated"])
def test_rounding_error_in_a_step_makes_no_new_states(laws):
    data = counter().eval("x = x / 10")
    assert_allclose(grid(fit(data, horizon=15, transitions=laws)), np.arange(15) / 10)


def test_a_cap_that_the_panel_shows_is_kept():
    result = fit(counter(top=4), horizon=20)
    assert grid(result) == list(range(5))
    assert kinds(result)["x"] == "counter: +1 after 1"


@pytest.mark.parametrize("horizon", [None, 30])
def test_a_rule_gains_the_values_up_to_its_own_cap(horizon):
    result = fit(counter(), horizon=horizon, transitions={"x": Rule("min(x + d, 14)")})
    assert grid(result) == list(range(15))


@learned_or_stated
def test_growth_stops_where_the_action_that_causes_it_is_unavailable(laws):
    result = fit(counter(), horizon=30, transitions=laws, available={1: "x < 12"})
    assert grid(result) == list(range(13))


def test_a_rule_need_not_be_defined_where_its_action_is_unavailable():
    data = walk(x=([2, 3], lambda s, _: np.maximum(s.x - s.d, 0)))
    data["d"] *= data.x > 0
    laws = {"x": Rule("sqrt(x - d) ** 2")}
    assert grid(fit(data, transitions=laws, available={1: "x > 0"})) == [0, 1, 2, 3]


@learned_or_stated
def test_a_stated_grid_grows_no_further_and_its_end_absorbs(laws):
    result = fit(counter(), horizon=30, transitions=laws, grid={"x": range(12)})
    assert grid(result) == list(range(12))
    assert result.transitions["x"].xs(11, level="x")[11].tolist() == [1, 1]


def test_a_move_between_two_points_keeps_its_mean():
    points = [*range(9), 12, 20]
    result = fit(counter(), transitions={"x": Rule("x + d")}, grid={"x": points})
    table = result.transitions["x"].xs(1, level="d")
    assert_allclose(table @ np.array(points), np.minimum(np.array(points) + 1, 20))


def test_the_labels_of_a_matrix_join_the_grid():
    matrix = pd.DataFrame(np.pad(STICKY, (0, 1)), [0, 1, 2, 7], [0, 1, 2, 7])
    matrix.loc[7] = 0.25
    shuffled = matrix.iloc[[2, 3, 0, 1], ::-1]
    result = fit(walk(x=chain("x")), transitions={"x": Exogenous(shuffled)})
    assert grid(result) == [0, 1, 2, 7]
    assert_allclose(result.transitions["x"], matrix)


def test_a_rule_adds_text_that_the_panel_lacks():
    data = walk(n_periods=2, x=(["new"], lambda s, _: np.where(s.d, "used", "new")))
    after = {"new": "used", "used": "worn", "worn": "worn"}
    rule = Rule(lambda table: table.x.where(table.d == 0, table.x.map(after)))
    assert sorted(grid(fit(data, transitions={"x": rule}))) == ["new", "used", "worn"]


def test_a_myopic_model_takes_more_combinations_than_could_be_listed():
    names = [f"z{j}" for j in range(20)]
    data = walk(n_agents=100, x=chain("x"), **{name: chain(name) for name in names})
    result = fit(data, ["x", *names], utility=UTILITY, discount=0)
    assert "only the observed states" in " ".join(str(result.summary()).split())
    assert_allclose(result.params, fit(data, utility=UTILITY, discount=0).params, rtol=1e-6)
