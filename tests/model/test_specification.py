"""Terms, the ways to give a partition, and bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import repad
from tests.model.oracle import UTILITY, laws, panel_of, small_data, small_model

DATA = small_data()


def fit(work=None, partition=DATA.label, data=DATA, **changes):
    utility = UTILITY if work is None else UTILITY | {"work": work}
    return small_model(**{"utility": utility} | changes).fit(panel_of(data), partition)


@pytest.mark.parametrize(
    "work",
    [
        {"wage": "I(x)", "f": "C(partition)"},
        {"wage": "np.exp(log(x + 1)) + 0", "f": "partition"},
        {"wage": "{x * 1}", "f": lambda states: pd.get_dummies(states["partition"])},
        {"wage": lambda states: states.pop("x"), "f": "partition"},
        [{"wage": "I(x / 2)", "f": "partition"}, {"wage": "I(sqrt(x**2) / 2)"}],
    ],
)
def test_ways_to_write_one_utility(work):
    result, expected = fit(work), fit()
    assert list(result.params.index) == list(expected.params.index)
    assert_allclose(result.log_likelihood, expected.log_likelihood)
    assert_allclose(result.params["wage"], expected.params["wage"], rtol=1e-6)


def test_names_and_members_of_interactions():
    result = fit({"b": "x:partition + I(x**2):partition", "f": "partition"})
    assert result.terms.to_dict() == {
        "b[0]": "x, partition 0: label 0",
        "b[1]": "x, partition 1: label 1",
        "b[2]": "I(x ** 2), partition 0: label 0",
        "b[3]": "I(x ** 2), partition 1: label 1",
        "f[0]": "partition 0: label 0",
        "f[1]": "partition 1: label 1",
        "prize": "constant",
    }
    by_hand = fit({"b0": "I(x * (partition == 0))", "b1": "I(x * (partition == 1))"})
    assert_allclose(fit({"b": "x:partition"}).params, by_hand.params)


@pytest.mark.parametrize("term", ["partition", lambda states: pd.get_dummies(states["partition"])])
def test_one_partition_keeps_the_index(term):
    result = fit({"wage": "x:partition", "f": term}, partition=None, transitions=None)
    assert list(result.params.index) == ["wage[0]", "f[0]", "prize"]


def test_x_of_strings():
    result = fit({"f": "x"}, data=DATA.assign(x=np.array(list("abcde"))[DATA.x]))
    assert_allclose(result.params, fit({"f": "C(x)"}).params)


def test_ways_to_give_a_partition():
    data = DATA.assign(z=10 * DATA.label).sample(frac=1, random_state=0)
    panel, model = panel_of(data, q="z"), small_model()
    unfitted = repad.RePaD(max_partitions=2)
    tree = repad.RePaD(max_partitions=2).fit(panel)
    labels = [data.label, list(data.z), np.where(data.z, "b", "a")]
    for partition in (unfitted, tree, tree.partition_, "auto", *labels):
        assert_allclose(model.fit(panel, partition).params, fit().params)
    assert not hasattr(unfitted, "partition_")
    assert model.fit(panel, unfitted).estimator.partition_ == model.fit(panel, tree).partition


def test_labels_for_a_panel_that_dropped_rows():
    data = DATA.assign(x=DATA.x.mask(DATA.index % 9 == 0)).sample(frac=1, random_state=0)
    panel, kept = panel_of(data, missing="drop"), data.dropna()
    expected = fit(data=kept, partition=kept.label).params
    for labels in (kept.label, data.label.where(data.x.notna())):
        assert_allclose(small_model().fit(panel, labels).params, expected)


def leaky(states):
    rest, work, _ = laws()
    work[7] *= 0.9
    return [rest, work, None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"utility": {"rest": {}, "quit": {}}}, "action 'work'"),
        ({"utility": {"quit": {}}}, "at least two actions"),
        ({"discount": 1.0}, r"discount must lie in \[0, 1\)"),
        ({"discount": -0.1}, "discount must lie"),
        ({"horizon": 5}, "spans 12 periods of 't', but horizon is 5"),
        ({"terminal": "qiut"}, "Did you mean 'quit'"),
        ({"terminal": ["quit", "rest"]}, "'rest' is terminal, but agents have rows after"),
        ({"terminal": (), "transitions": None}, r"pass terminal=\['quit'\]"),
        ({"terminal": ()}, "no matrix for action 'quit'"),
        ({"transitions": leaky}, r"state 7 \(x=3, partition=1\) under action 'work' sum to 0.9"),
        ({"transitions": lambda states: {"wrok": None}}, "Did you mean 'work'"),
        ({"transitions": repad.Increments({"sleep": 0})}, "reset names the action 'sleep'"),
        ({"grid": {"y": range(3)}}, "grid names 'y'"),
        ({"grid": {"x": [np.nan]}}, "grid of 'x' must hold finite values"),
        ({"grid": {"x": range(10**4)}, "horizon": 200}, "4,000,000 states.*limit of 2,000,000"),
        ({"grid": {"x": range(10**12)}}, "limit of 2,000,000"),
        ({"work": {"b": "label"}}, "'label' of 'b' under action 'work' cannot be evaluated"),
        ({"work": {"b": "t"}}, "time only under a horizon"),
        ({"work": {"b": "log(x)"}}, r"not finite in the state \(x=0, partition=0\)"),
        ({"work": {"b": "-0.001 * x"}}, r"Write 'I\(-0.001 \* x\)'"),
        ({"work": {"b": "x ** 2"}}, "operators are not arithmetic"),
        ({"work": {"b": lambda states: [1, 2]}}, "the table of states has 10 rows"),
        ({"work": {"prize": "partition"}}, "A shared name needs terms with the same columns"),
        ({"available": {"quit": "x > 0"}}, r"'quit' is chosen in the state \(x=0"),
        ({"available": {"quit": "x"}}, "must be true or false"),
        ({"available": dict.fromkeys(UTILITY, "x > 0")}, "No action is available"),
        ({"partition": [0, 1]}, "2 labels for"),
        ({"partition": DATA.label.mask(DATA.index == 3)}, "missing in row 3"),
        ({"partition": "Auto"}, "must be one of 'auto'"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"work": "x"}, "utility of action 'work' must be a dict"),
        ({"work": {"b": [1, 2]}}, "a number, a formula or a function"),
        ({"transitions": repad.Frequencies}, r"repad.Frequencies\(\)"),
        ({"grid": {"x": 90}}, "must list its values"),
        ({"horizn": 3}, "horizn"),
        ({"partition": 4}, "an array with a label for each row"),
        ({"partition": repad.RePaD}, r"an estimator such as repad.RePaD\(\)"),
    ],
)
def test_bad_types(changes, message):
    with pytest.raises(TypeError, match=message):
        fit(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nfpx"}, "method must be one of 'nfxp'"),
        ({"cov": "robust"}, "cov must be one of"),
        ({"start": {"wgae": 1}}, "Did you mean 'wage'"),
        ({"fixed": {"wage": np.nan}}, "finite number"),
        ({"bounds": {"wage": (1, 0)}}, r"must be \(lower, upper\)"),
        ({"maxiter": 5}, "maxiter"),
    ],
)
def test_misspelt_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        small_model().fit(panel_of(DATA), DATA.label, **options)


def test_step_probabilities_are_never_rescaled():
    with pytest.raises(ValueError, match=r"sum to 0\.9,"):
        repad.Increments(probabilities={0: 0.4, 1: 0.5})
