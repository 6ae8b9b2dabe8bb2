"""Laws that the panel contradicts draw a warning, and those that make no sense an error.

The suite turns repad's warnings into errors, so a fit outside `pytest.warns` shows there is none.
"""

import re

import numpy as np
import pandas as pd
import pytest

import repad
from repad import Exogenous, Frequencies, Increments, Rule
from tests.laws.walks import RESTLESS, STICKY, THREE, chain, draw, fit, kinds, switched, walk
from tests.laws.walks import with_next as moves_of

STEPS = {0: 0.3, 1: 0.7}


def wears(s, rng):
    return np.where(s.d, 0, s.x) + (rng.random(len(s.x)) < STEPS[1])


VARIABLES = {
    "chain": chain("x"),
    "counter": ([0], lambda s, _: np.minimum(s.x + s.d, 4)),
    "action": switched(lambda s: s.d),
    "other": switched(lambda s: s.z > 0),
    "period": switched(lambda s: s.t >= 4),
    "together": (THREE, lambda s, rng: draw(STICKY[s.next["z"]], rng)),
    "wear": ([0], wears),
}


def fitted(truth, laws, **model):
    data = walk(z=chain("z"), x=VARIABLES[truth])
    horizon = 9 if truth == "period" else None
    return fit(data, ["z", "x"], transitions=laws, horizon=horizon, **model)


@pytest.mark.parametrize(
    ("truth", "laws", "message"),
    [
        ("counter", {"x": Rule("min(x + 1, 4)")}, "The Rule of 'x' is wrong"),
        ("counter", {"x": Rule(lambda table: table.x)}, "The Rule of 'x' is wrong"),
        ("chain", {"x": Exogenous(RESTLESS)}, "moves of 'x' do not fit the chances"),
        ("chain", {"x": Exogenous(np.eye(3))}, "moves of 'x' do not fit the chances"),
        ("action", {"x": Exogenous()}, "'x' depends on the action, which its Exogenous"),
        ("other", {"x": Exogenous()}, "'x' depends on 'z', which its Exogenous"),
        ("other", {"x": Frequencies()}, "'x' depends on 'z', which its Frequencies"),
        ("period", {"x": Exogenous()}, "'x' depends on the period"),
        ("together", {"z": Exogenous(), "x": Exogenous()}, "'x' depends on the next 'z'.* group"),
        ("wear", {"x": Increments()}, "action 1 resets 'x'|'x' depends on the action"),
        ("wear", {"x": Increments({1: 0}, {0: 0.7, 1: 0.3})}, "moves of 'x' do not fit"),
    ],
)
def test_a_law_that_the_panel_contradicts_draws_one_warning_with_its_name(truth, laws, message):
    with pytest.warns(repad.RepadWarning, match=message) as caught:
        fitted(truth, laws)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("truth", "laws", "kind"),
    [
        ("counter", {"x": Rule("min(x + d, 4)")}, "by the rule min(x + d, 4)"),
        ("counter", {"x": Rule(lambda t: np.minimum(t.x + t.choice, 4))}, "by the rule a function"),
        ("chain", {"x": Exogenous(STICKY)}, "exogenous, as given"),
        ("chain", {"x": Exogenous(), "z": Exogenous()}, "exogenous, by its frequencies"),
        ("action", {"x": Frequencies()}, "Frequencies"),
        ("other", {("z", "x"): Exogenous()}, "exogenous, by its frequencies"),
        ("together", {("z", "x"): Exogenous()}, "exogenous, by its frequencies"),
        (
            "period",
            {"x": Exogenous(by_period=True)},
            "exogenous, by its frequencies in each period",
        ),
        (
            "period",
            {"x": Exogenous([STICKY] * 4 + [RESTLESS] * 4)},
            "exogenous, as given in each period",
        ),
        ("wear", {"x": Increments({1: 0})}, "Increments"),
        ("wear", {"x": Increments({1: 0}, STEPS)}, "Increments"),
    ],
)
def test_a_true_law_draws_no_warning(truth, laws, kind):
    found = kinds(fitted(truth, laws))
    assert found.get("x", found.get("z, x")) == kind


def test_a_broken_rule_counts_its_wrong_moves():
    data = walk(x=VARIABLES["counter"])
    data.loc[(data.id < 3) & (data.t == 8), "x"] = 0
    moves = moves_of(data)
    wrong = (moves["next x"] != np.minimum(moves.x + moves.d, 4)).sum()
    with pytest.warns(repad.RepadWarning, match=f"wrong in {wrong} of the panel's {len(moves):,} "):
        fit(data, transitions={"x": Rule("min(x + d, 4)")})


def test_a_stated_law_of_the_partition_is_checked_too():
    data = walk(x=switched(lambda s: s.d), z=chain("z"))
    with pytest.warns(repad.RepadWarning, match="'partition' depends on the action"):
        fit(data, "z", "x", transitions={"partition": Exogenous()})
    with pytest.warns(repad.RepadWarning, match="Rule of 'partition' is wrong"):
        fit(data, "z", "x", transitions={"partition": Rule("partition")})


@pytest.mark.parametrize(
    "laws", [Frequencies(), {tuple("abcd"): Frequencies()}, {tuple("abcd"): Exogenous()}]
)
def test_thin_frequencies_draw_a_warning_and_a_learned_law_does_not(laws):
    data = walk(n_agents=100, **{name: chain(name) for name in "abce"})
    data = data.rename(columns={"d": "choice", "e": "d"})
    panel = repad.Panel(data, "id", "t", "choice", list("abcd"))
    keys = [*"abcd", *(f"next {name}" for name in "abcd")]
    keys += [] if "Exogenous" in repr(laws) else ["choice"]
    once = (~moves_of(data).duplicated(keys, keep=False)).mean()
    utility = {0: {}, 1: {"k": 1}}
    with pytest.warns(repad.RepadWarning, match=f"too thin to trust: {once:.0%} of"):
        repad.Model(utility, 0.9, transitions=laws).fit(panel)
    assert repad.Model(utility, 0.9).fit(panel).converged


def test_frequencies_of_a_few_states_draw_no_warning():
    data = walk(x=chain("x"), z=chain("z"))
    assert fit(data, ["x", "z"], transitions=Frequencies()).converged


@pytest.mark.parametrize("laws", [None, {"x": Rule("x + d")}], ids=["learned", "stated"])
def test_a_counter_without_end_warns_unless_a_grid_or_a_horizon_ends_it(laws):
    data = walk(x=([0], lambda s, _: s.x + s.d))
    message = f"'x' (can grow without end, but its grid stops )?at {data.x.max()}"
    with pytest.warns(repad.RepadWarning, match=message):
        fit(data, transitions=laws)
    for end in ({"grid": {"x": range(30)}}, {"horizon": 12}, {"discount": 0}):
        assert fit(data, transitions=laws, **end).converged


def labelled(rows, columns):
    return pd.DataFrame(np.eye(2), rows, columns)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Exogenous("sticky"), TypeError, "a matrix of numbers"),
        (lambda: Exogenous([[1.0], [0.5, 0.5]]), TypeError, "a matrix of numbers"),
        (lambda: Exogenous([0.5, 0.5]), ValueError, "square matrix"),
        (lambda: Exogenous(STICKY[:2]), ValueError, "shape (2, 3)"),
        (lambda: Exogenous(np.zeros((0, 0))), ValueError, "square matrix"),
        (lambda: Exogenous([[1, 0], [0.5, 0.4]]), ValueError, "Row 1 of Exogenous' matrix"),
        (lambda: Exogenous([[1.5, -0.5], [0, 1]]), ValueError, "Row 0"),
        (lambda: Exogenous([[1, 0], [np.nan, 1]]), ValueError, "Row 1"),
        (lambda: Exogenous(STICKY, by_period=True), ValueError, "a matrix for each period"),
        (lambda: Exogenous(labelled([0, 1], [0, 2])), ValueError, "with the same values"),
        (lambda: Exogenous(labelled([0, 0], [0, 0])), ValueError, "with the same values"),
        (lambda: Rule(3), TypeError, "Rule takes text"),
        (lambda: Rule(None), TypeError, "Rule takes text"),
    ],
)
def test_a_malformed_law_is_refused_when_it_is_made(make, error, message):
    with pytest.raises(error, match=re.escape(message)):
        make()


@pytest.mark.parametrize(
    ("laws", "error", "message"),
    [
        (Exogenous(), TypeError, "Exogenous is the law of one variable"),
        (Rule("x"), TypeError, "Rule is the law of one variable"),
        ([Exogenous()], TypeError, "must be a dict"),
        (Frequencies, TypeError, "must be a dict"),
        ({"x": "x + 1"}, TypeError, "The law of 'x' must be"),
        ({"x": Exogenous}, TypeError, "The law of 'x' must be"),
        ({"x": STICKY}, TypeError, "The law of 'x' must be"),
        ({(): Exogenous()}, ValueError, "cannot move ()"),
        ({("x", "z"): Rule("x")}, ValueError, "Rule cannot move ('x', 'z')"),
        ({("x", "z"): Increments()}, ValueError, "Increments cannot move"),
        ({("x", "z"): Exogenous(), "z": Exogenous()}, ValueError, "gives 'z' two laws"),
        ({("x", "x"): Exogenous()}, ValueError, "gives 'x' two laws"),
    ],
)
def test_malformed_transitions_are_refused_by_the_model(laws, error, message):
    with pytest.raises(error, match=re.escape(message)):
        repad.Model({0: {}, 1: {"k": 1}}, 0.9, transitions=laws)


@pytest.mark.parametrize(
    ("laws", "horizon", "message"),
    [
        ({"words": Exogenous()}, None, "names 'words', which is neither.*'word'"),
        ({"x": Exogenous(np.eye(2))}, None, "matrix of 'x' has 2 rows.* its 3 states"),
        ({"x": Exogenous(labelled([0, 1], [0, 1]))}, None, "matrix of 'x' has 2 rows"),
        ({("x", "flag"): Exogenous(labelled([0, 1], [0, 1]))}, None, "an index level for each"),
        ({"x": Exogenous(by_period=True)}, None, "'x' goes by period, which needs a horizon"),
        ({"x": Exogenous([STICKY] * 3)}, None, "needs a horizon"),
        ({"x": Exogenous([STICKY] * 3)}, 9, "3 matrices for 9 periods"),
        ({"partition": Increments()}, None, "labels have no order"),
        ({"word": Increments()}, None, "Increments"),
        ({"partition": Rule("partition + 1")}, None, "labels count from 0 to 1"),
        ({"x": Rule("x +")}, None, "Rule of 'x'"),
        ({"x": Rule("mileage + 1")}, None, "Rule of 'x'.*mileage"),
        ({"x": Rule("x + t")}, None, "Rule of 'x'"),
        ({"x": Rule("1 / x")}, None, "Rule of 'x' has no value at .*x=0"),
        ({"x": Rule("word")}, None, "Rule of 'x'"),
        ({"x": Rule(lambda table: [0, 1])}, None, "one value for each row"),
        ({"word": Rule("x")}, None, "gives numbers, but the variable holds text"),
        ({"flag": Rule("x")}, None, "Rule of 'flag' must be true or false"),
        ({"x": Rule("3.1 * x + d")}, 40, "Rule of 'x' leads to more than 5,000"),
    ],
)
def test_a_law_that_does_not_suit_the_panel_is_refused_by_the_fit(laws, horizon, message):
    data = walk(n_agents=40, x=chain("x"), z=chain("z"))
    data = data.assign(word=np.where(data.z, "some", "none"), flag=data.z > 1, half=data.id % 2)
    with pytest.raises(ValueError, match=message):
        fit(data, ["x", "word", "flag"], "half", transitions=laws, horizon=horizon)


def test_a_game_takes_neither_a_dict_nor_bins():
    data = walk(x=chain("x"), rival=([0, 1], lambda s, rng: rng.permutation(s.d)))
    game, message = {"rivals": "rival"}, "rivals takes neither bins nor a law for each variable"
    with pytest.raises(ValueError, match=message):
        fit(data, panel=game, transitions={"x": Exogenous()})
    with pytest.raises(ValueError, match=message):
        fit(data, panel=game | {"bins": {"x": 2}})
