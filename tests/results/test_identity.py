"""A parameter stays itself in folds, draws and new utilities, whatever its number there."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.model.by_hand import logit, maximum
from tests.results.towns import (
    DATA,
    N_X,
    SAMPLES,
    assert_draws_are,
    leaves,
    model_of,
    panel_of,
    rows_of,
    tree,
)

N_DRAWS = 12  # assert_draws_are checks that they reach all three samples


def fit(terms, **options):
    result = model_of(terms).fit(panel_of(), tree(), **options)
    assert list(result.partition.apply({"grade": [0, 1, 2]})) == [0, 1, 2]
    return result


def draws_of(result):
    return result.bootstrap(N_DRAWS, random_state=0, progress=False)


def dummies(rows, leaf):
    return np.eye(leaf.max() + 1)[leaf[rows.grade]].T


def levels_and_slope(towns, leaf=None):
    """Each grade's constant, and then the slope of x."""
    rows, leaf = rows_of(towns), leaves(towns) if leaf is None else leaf
    params = logit([*dummies(rows, leaf), rows.x], rows.buys)
    return np.append(params[leaf], params[-1])


def dummies_then_x(states):
    return np.column_stack([pd.get_dummies(states.partition), states.x])


@pytest.mark.parametrize("term", ["partition + x", dummies_then_x])
def test_a_slope_after_the_partitions_stays_a_slope_in_draws(term):
    assert_draws_are(draws_of(fit({"b": term})).draws, [*map(levels_and_slope, SAMPLES)])


@pytest.mark.parametrize("term", ["partition + x", dummies_then_x])
def test_folds_of_two_and_three_partitions_pool_slope_with_slope(term):
    slopes = [levels_and_slope(["small"], leaves(["large"]))[-1]]
    slopes += [levels_and_slope(["large"], leaves(["small"]))[-1]]
    expected = np.average(slopes, weights=[len(rows_of([town])) for town in ("small", "large")])
    orders = set()
    for seed in range(4):
        pooled = model_of({"b": term}).cross_fit(panel_of(), tree(), n_folds=2, random_state=seed)
        sizes = tuple(result.partition.n_partitions for result in pooled.results)
        assert pooled.params.to_dict() == pytest.approx({f"b[{sizes[0]}]": expected}, rel=1e-5)
        orders.add(sizes)
    assert orders == {(2, 3), (3, 2)}


def test_a_full_interaction_is_matched_column_by_column():
    def by_hand(towns):
        rows, leaf = rows_of(towns), leaves(towns)
        own = dummies(rows, leaf)
        levels, slopes = logit([*own, *(own * rows.x.to_numpy())], rows.buys).reshape(2, -1)
        return [slopes[0], *levels[leaf], *(slopes[leaf[1:]] - slopes[0])]

    result = fit({"b": "x*partition"})
    np.testing.assert_allclose(result.params, by_hand(SAMPLES[1]), rtol=1e-5)
    assert_draws_are(draws_of(result).draws, [*map(by_hand, SAMPLES)])


@pytest.mark.parametrize("constant", ["in the formula", "apart"])
@pytest.mark.parametrize("base", [1, 2])
def test_differences_and_their_constant_keep_the_reference_partition_in_draws(base, constant):
    def by_hand(towns):
        *levels, slope = levels_and_slope(towns)
        return [levels[base], *np.delete(levels - levels[base], base), slope]

    differences = f"C(partition, contr.treatment({base}))"
    terms = {"k": 1, "d": differences} if constant == "apart" else {"d": f"1 + {differences}"}
    result = fit(terms | {"c": "x"})
    assert_draws_are(draws_of(result).draws, [*map(by_hand, SAMPLES)])


def test_a_start_for_each_parameter_suits_draws_and_folds_with_fewer():
    start, terms = {"b[0]": -1.0, "b[1]": 0.5, "b[2]": 2.0, "b[3]": -0.5}, {"b": "partition + x"}
    assert_draws_are(draws_of(fit(terms, start=start)).draws, [*map(levels_and_slope, SAMPLES)])
    for seed in range(4):
        started, plain = (
            model_of(terms).cross_fit(panel_of(), tree(), n_folds=2, random_state=seed, **options)
            for options in ({"start": start}, {})
        )
        pd.testing.assert_frame_equal(started.to_frame(), plain.to_frame(), rtol=1e-5)


def with_one_held(towns, place, value):
    """As levels_and_slope, with the constant of one grade, or at place 3 the slope, held."""
    rows, leaf = rows_of(towns), leaves(towns)
    design, own = np.column_stack([*dummies(rows, leaf), rows.x]), np.append(leaf, leaf.max() + 1)
    signs = 2 * rows.buys.to_numpy() - 1
    free, _ = maximum(
        lambda free: np.log(expit(signs * (design @ np.insert(free, own[place], value)))).sum(),
        np.zeros(own[-1]),
    )
    return np.insert(free, own[place], value)[own]


@pytest.mark.parametrize(("place", "value"), [(3, -0.25), (2, 1.0), (0, -0.5)])
def test_a_fixed_parameter_is_the_same_one_in_every_draw(place, value):
    result = fit({"b": "partition + x"}, fixed={f"b[{place}]": value})
    assert_draws_are(draws_of(result).draws, [with_one_held(s, place, value) for s in SAMPLES])


def test_a_bound_binds_the_same_parameter_in_the_draws_that_reach_it():
    free = [levels_and_slope(towns) for towns in SAMPLES]
    limit = (free[0][-1] + free[1][-1]) / 2
    assert free[0][-1] > limit > free[1][-1] > free[2][-1]
    result = fit({"b": "partition + x"}, bounds={"b[3]": (None, limit)})
    assert_draws_are(draws_of(result).draws, [with_one_held(SAMPLES[0], 3, limit), *free[1:]])


@pytest.mark.parametrize("option", [{"fixed": {"b[2]": 0.0}}, {"bounds": {"b[2]": (0, 1)}}])
def test_folds_refuse_a_number_whose_meaning_they_would_change(option):
    with pytest.raises(ValueError, match="a name of its own"):
        model_of({"b": "x + partition"}).cross_fit(panel_of(), tree(), n_folds=2, **option)


def transformed(name, x):
    """The columns of a transform, with the constants that all rows of the panel give it."""
    whole = DATA.x.to_numpy(float)
    if name == "poly(x, 2)":
        r = np.linalg.qr(np.vander(whole, 3, increasing=True), mode="r")
        return (np.vander(x, 3, increasing=True) @ np.linalg.inv(r) * np.sign(r.diagonal())).T[1:]
    return [(x - whole.mean()) / (whole.std(ddof=1) if name == "scale(x)" else 1)]


@pytest.mark.parametrize("name", ["center(x)", "scale(x)", "poly(x, 2)"])
def test_a_transform_keeps_its_first_constants_in_draws_and_folds(name):
    def by_hand(towns, leaf):
        rows = rows_of(towns)
        params = logit([*dummies(rows, leaf), *transformed(name, rows.x)], rows.buys)
        return np.append(params[leaf], params[leaf.max() + 1 :])

    terms = {"f": "partition", "b": name}
    assert_draws_are(draws_of(fit(terms)).draws, [by_hand(s, leaves(s)) for s in SAMPLES])
    folds = [by_hand([a], leaves([b]))[3:] for a, b in [("small", "large"), ("large", "small")]]
    pooled = model_of(terms).cross_fit(panel_of(), tree(), n_folds=2, random_state=0)
    weights = [len(rows_of([town])) for town in ("small", "large")]
    np.testing.assert_allclose(pooled.params, np.average(folds, 0, weights), rtol=1e-5)


def share_buying(odds, towns=SAMPLES[1]):
    """In the long run, from the log odds by grade and x."""
    return expit(odds).mean(axis=1)[rows_of(towns).grade].mean()


X = np.arange(N_X)
NEW_UTILITIES = {
    "reordered": ({"b": "x + partition"}, {}, lambda f, c: f + c * X),
    "rewritten": ({"b": "I(1.5 * x) + partition"}, {}, lambda f, c: f + 1.5 * c * X),
    "dropped": ({"b": "partition"}, {}, lambda f, c: f + 0 * X),
    "added": (
        {"tax": "I(x > 1)", "b": "x + partition"},
        {"tax": -0.7},
        lambda f, c: f + c * X - 0.7 * (X > 1),
    ),
    "named as in the fit": (
        {"b": "x + partition"},
        {"b[3]": lambda c: 2 * c},
        lambda f, c: f + 2 * c * X,
    ),
}


@pytest.fixture(scope="module")
def drawn():
    result = fit({"b": "partition + x"})
    return result, draws_of(result)


@pytest.mark.parametrize("case", NEW_UTILITIES)
def test_a_parameter_follows_its_column_into_a_new_utility(drawn, case):
    (result, bootstrap), (terms, params, odds) = drawn, NEW_UTILITIES[case]
    changes = []
    for towns in SAMPLES:
        fitted = levels_and_slope(towns)
        f, c = fitted[:3, None], fitted[3]
        changes.append(share_buying(odds(f, c), towns) - share_buying(f + c * X, towns))
    found = result.counterfactual(utility={1: terms}, params=params, bootstrap=bootstrap)
    # With so few draws, the interval runs from the least to the greatest.
    np.testing.assert_allclose(
        found.shares.loc[("all", 1), ["change", "lower", "upper"]],
        [changes[1], min(changes), max(changes)],
        atol=1e-6,
    )


def test_a_new_column_borrows_no_other_columns_value(drawn):
    with pytest.raises(ValueError, match=r"brings in 'b\[0\]'"):
        drawn[0].counterfactual(utility={1: {"b": "I(x^2) + x + partition"}})


def test_a_transform_is_not_learned_again_in_a_counterfactual():
    result = fit({"f": "partition", "c": "scale(x)"})
    with pytest.raises(ValueError, match="scaled afresh"):
        result.counterfactual(utility={1: {"f": "partition", "c": "scale(2 * x)"}})
    found = result.counterfactual(utility={1: {"f": "partition", "c": "I(2 * scale(x))"}})
    fitted = levels_and_slope(SAMPLES[1])
    expected = share_buying(fitted[:3, None] + fitted[3] * (2 * X - DATA.x.mean()))
    assert found.shares.counterfactual["all", 1] == pytest.approx(expected, abs=1e-6)
