"""A counterfactual changes what it is told to, however that is spelled."""

import numpy as np
import pytest

import repad
from tests.model.oracle import UTILITY, panel_of, small_data, small_model
from tests.results import towns

DATA = small_data()


def fit(term, **options):
    utility = UTILITY | {"work": {"wage": term, "f": "partition"}}
    return small_model(utility=utility).fit(panel_of(DATA), DATA.label, **options)


@pytest.mark.parametrize(
    ("fitted", "rewritten", "factors"),
    [
        ("x + I(x**2)", "I(x * x) + I(1 * x)", (1, 1)),
        ("x + I(x**2)", "I((2 * x)**2) + I(2 * x)", (2, 4)),
        ("x:I(x > 2) + x", "I(3 * x * (x > 2)) + I(1.1 * x)", (1.1, 3)),
    ],
)
def test_rewritten_columns_keep_their_own_parameters(fitted, rewritten, factors):
    result = fit(fitted)
    changed = result.counterfactual(utility={"work": {"wage": rewritten, "f": "partition"}})
    scaled = result.counterfactual(params=result.params[["wage[0]", "wage[1]"]] * np.array(factors))
    np.testing.assert_allclose(changed.shares, scaled.shares, atol=1e-9)


def test_columns_that_could_be_paired_either_way_are_refused():
    with pytest.raises(ValueError, match="name of its own"):
        fit("x + I(x**3)").counterfactual(
            utility={"work": {"wage": "I(x**4) + sqrt(x)", "f": "partition"}}
        )


@pytest.mark.parametrize("order", [1, -1])
def test_a_parameter_overrides_its_family_in_any_order(order):
    given = dict([("f[0]", 0.25), ("f", 1.0)][::order])
    assert fit("x", fixed=given).params[["f[0]", "f[1]"]].tolist() == [0.25, 1.0]
    result = fit("x")
    spelled_out = result.counterfactual(params={"f[0]": 0.25, "f[1]": 1.0})
    assert result.counterfactual(params=given).shares.equals(spelled_out.shares)


def test_a_function_that_has_changed_since_the_fit_draws_a_warning():
    scale = 10
    result = fit(lambda states: states.x / scale)
    np.testing.assert_allclose(result.counterfactual().shares.change, 0, atol=1e-9)
    scale = 1
    for use in (result.counterfactual, lambda: result.bootstrap(2, progress=False)):
        with pytest.warns(repad.RepadWarning, match="other values than it did"):
            use()


def test_labels_whose_index_is_in_another_order_draw_a_warning():
    with pytest.warns(repad.RepadWarning, match="another order"):
        small_model().fit(panel_of(DATA), DATA.label.sample(frac=1, random_state=0))


@pytest.mark.filterwarnings("ignore:Up to")
def test_contrasts_among_all_partitions_have_no_twin_in_another_partition():
    model = towns.model_of({"k": 1, "d": "C(partition, contr.sum)"})
    with pytest.warns(repad.IdentificationWarning, match="Contrasts among all"):
        draws = model.fit(towns.panel_of(), towns.tree()).bootstrap(12, progress=False).draws
    assert 0 < draws["d[0]"].isna().sum() < len(draws)
