"""A formula's columns are those that one would build by hand.

With a discount of zero the model is a static logit, whose coefficients show every column.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import repad
from tests.model.by_hand import logit


def households(n=3000):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "id": np.arange(n) // 3,
            "t": np.arange(n) % 3,
            "x": 1 + rng.binomial(5, 0.35, n),  # uneven, so that rows and states differ in mean
            "owns": rng.random(n) < 0.4,
            "urban": rng.random(n) < 0.6,
            "zone": rng.choice(["east", "north", "west"], n),
            "group": rng.integers(3, size=n),
        }
    )
    odds = 0.3 * data.x - 1.5 + 0.6 * data.owns - 0.5 * (data.zone == "west") + 0.5 * data.group
    return data.assign(buys=(rng.random(n) < expit(odds)).astype(int))


DATA = households()
X, OWNS, URBAN = (DATA[name].to_numpy(float) for name in ("x", "owns", "urban"))
EAST, NORTH, WEST = (1.0 * (DATA.zone == zone).to_numpy() for zone in ("east", "north", "west"))
GROUPS = np.eye(3)[DATA.group].T


def fit(terms, labels=DATA.group, data=DATA, x=("x", "owns", "urban", "zone"), **options):
    terms = {"b": terms} if isinstance(terms, str) else terms
    model = repad.Model({0: {}, 1: terms}, 0.0, transitions=repad.Frequencies(), **options)
    return model.fit(repad.Panel(data, "id", "t", "buys", list(x)), labels)


def assert_has_columns(result, columns):
    np.testing.assert_allclose(result.params, logit(columns, DATA.buys), rtol=1e-5)


def orthonormal(values, degree):
    """R's poly(), by Gram and Schmidt."""
    q, r = np.linalg.qr(np.vander(values, degree + 1, increasing=True))
    return list((q * np.sign(r.diagonal())).T[1:])


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("I(x^2)", [X**2]),
        ("I(x^0.5)", [np.sqrt(X)]),
        ("I(x^-1)", [1 / X]),
        ("I(2^x)", [2**X]),
        ("I(-x^2)", [-(X**2)]),
        ("I(3 * x^2 + 1)", [3 * X**2 + 1]),
        ("I(x^owns)", [X**OWNS]),
        ("log(1 + x^3)", [np.log(1 + X**3)]),
        ("1 + x + I(x^2) + I(x**3)", [1, X, X**2, X**3]),
        ("I(x^2):partition", X**2 * GROUPS),
        ("I(x^2)*owns", [X**2, OWNS, X**2 * OWNS]),
        ("(x + owns + urban)^2", [X, OWNS, URBAN, X * OWNS, X * URBAN, OWNS * URBAN]),
    ],
)
def test_a_caret_is_a_power(formula, columns):
    assert_has_columns(fit(formula), columns)


@pytest.mark.parametrize(
    ("dtype", "unit"), [("int8", 20), ("uint8", 40), ("int32", 10**8), ("int64", 10**12)]
)
def test_integers_do_not_overflow(dtype, unit):
    data, wide = DATA.assign(x=(DATA.x * unit).astype(dtype)), X * unit
    terms = {"cube": "I(x**3)", "product": "I(x * x):owns", "short": f"I({3 * unit} - x)"}
    assert_has_columns(fit(terms, data=data), [wide**3, wide**2 * OWNS, 3 * unit - wide])


@pytest.mark.parametrize(
    ("formula", "column"),
    [
        ("owns", OWNS),
        ("I(owns + urban)", OWNS + URBAN),
        ("I(owns - urban)", OWNS - URBAN),
        ("I(-owns)", -OWNS),
        ("I(1 - owns)", 1 - OWNS),
        ("I((x > 2) + (x > 3))", np.clip(X - 2, 0, 2)),
        ("I(-(x > 2))", np.where(X > 2, -1, 0)),
        ("np.add(owns, urban)", OWNS + URBAN),
        ("exp(owns)", np.exp(OWNS)),
        ("I(not owns)", 1 - OWNS),
        ("I(owns | urban)", np.maximum(OWNS, URBAN)),
        ("I(x > 1 & x < 4)", np.isin(X, [2, 3])),
        ("I(1 < x < 4)", np.isin(X, [2, 3])),
        ("I(x in [1, 4])", np.isin(X, [1, 4])),
    ],
)
def test_booleans_are_the_numbers_zero_and_one(formula, column):
    assert_has_columns(fit(formula), [column])


@pytest.mark.parametrize(
    ("call", "column"),
    [
        ("log(x)", np.log(X)),
        ("np.sqrt(x)", np.sqrt(X)),
        ("min(x, 3)", np.minimum(X, 3)),
        ("abs(x - 3)", np.abs(X - 3)),
        ("ifelse(urban, x, -1)", np.where(URBAN, X, -1)),
        ("x.clip(2, 4)", np.clip(X, 2, 4)),
        ("I(x >= 3)", X >= 3),
        ("I(zone == 'west')", WEST),
        ("I(x / x.max())", X / 6),
        ("center(x)", X - X.mean()),
    ],
)
def test_a_call_means_the_same_alone_and_in_an_interaction(call, column):
    assert_has_columns(fit(call), [column])
    assert_has_columns(fit(f"{call}:partition"), column * GROUPS)
    assert_has_columns(fit(f"owns + owns:{call}"), [OWNS, OWNS * column])


@pytest.mark.parametrize(
    ("formula", "columns", "terms"),
    [
        (
            "C(zone, contr.treatment('north'))",
            [EAST, WEST],
            ["zone = 'east' less 'north'", "zone = 'west' less 'north'"],
        ),
        (
            "C(zone, Treatment('west'))",
            [EAST, NORTH],
            ["zone = 'east' less 'west'", "zone = 'north' less 'west'"],
        ),
        (
            "C(x, contr.treatment(3))",
            [np.equal(X, level) for level in (1, 2, 4, 5, 6)],
            [f"x = {level} less 3" for level in (1, 2, 4, 5, 6)],
        ),
        (
            "C(partition, contr.treatment(1))",
            GROUPS[[0, 2]],
            [f"partition {k} less partition 1: label {k}" for k in (0, 2)],
        ),
    ],
)
def test_the_stated_reference_level_is_left_out(formula, columns, terms):
    result = fit({"k": 1, "b": formula})
    assert_has_columns(result, [1, *columns])
    assert list(result.terms) == ["constant", *terms]


def test_a_reference_level_that_never_occurs_is_refused():
    with pytest.raises(ValueError, match=r"reference level 'nort'.*'north'"):
        fit({"k": 1, "b": "C(zone, contr.treatment('nort'))"})


@pytest.mark.parametrize("n_partitions", [1, 2, 3])
@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("center(x)", [X - X.mean()]),
        ("scale(x)", [(X - X.mean()) / X.std(ddof=1)]),
        ("I((x - mean(x)) / sd(x))", [(X - X.mean()) / X.std(ddof=1)]),
        ("poly(x, 2)", orthonormal(X, 2)),
    ],
)
def test_transforms_come_from_the_rows_whatever_the_states(formula, columns, n_partitions):
    labels = DATA.group % n_partitions
    result = fit({"b": formula, "f": "partition"}, labels, grid={"x": range(12)})
    assert_has_columns(result, [*columns, *np.eye(n_partitions)[labels].T])


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("x^2", [X**2]),
        ("x**2", [X**2]),
        ("x/100", [X / 100]),
        ("2*x", [2 * X]),
        ("-x", [-X]),
        ("x - 1", [X - 1]),
        ("x + 5", [X + 5]),
        ("x - owns", [X - OWNS]),
        ("x > 2", [X > 2]),
        ("x*x", [X**2]),
        ("(x - 3)^2", [(X - 3) ** 2]),
        ("log(x)^2", [np.log(X) ** 2]),
        ("x + x^2", [X, X**2]),
        ("1 + x + x**2 + x^3", [1, X, X**2, X**3]),
        ("owns + x^2/10", [OWNS, X**2 / 10]),
        ("x^2:partition", X**2 * GROUPS),
        ("partition + x^2", [*GROUPS, X**2]),
        ("zone:x**2", [EAST * X**2, NORTH * X**2, WEST * X**2]),
    ],
)
def test_arithmetic_outside_a_call_is_refused_with_advice_that_is_right(formula, columns):
    with pytest.raises(ValueError, match="Write '") as refusal:
        fit(formula)
    advice = re.search(r"Write '(.*?)'\.", str(refusal.value))[1]
    assert_has_columns(fit(advice), columns)


@pytest.mark.parametrize(
    ("formula", "advice", "rewritten", "columns"),
    [
        ("c.x#c.x", "c.x#c.x is I(x**2)", "I(x**2)", [X**2]),
        ("i.zone", "i.a is C(a)", "C(zone)", [EAST, NORTH, WEST]),
        ("buys ~ x", "only the right side", "x", [X]),
        ("I(!owns)", "'not (...)'", "I(not (owns))", [1 - OWNS]),
        ("np.max(x, 3)", "'max(a, b)'", "max(x, 3)", [np.maximum(X, 3)]),
        ("I(owns & x - 1)", "'(x - 1 != 0)'", "I(owns & (x - 1 != 0))", [OWNS * (X > 1)]),
    ],
)
def test_other_notations_are_refused_with_their_translation(formula, advice, rewritten, columns):
    with pytest.raises(ValueError, match=re.escape(advice)):
        fit(formula)
    assert_has_columns(fit(rewritten), columns)


@pytest.mark.parametrize("formula", ["lag(x)", "x.shift(1)", "x.rank()", "np.cumsum(x):owns"])
def test_a_term_that_looks_at_other_rows_is_refused(formula):
    with pytest.raises(ValueError, match="one state at a time"):
        fit(formula)


def test_terms_say_which_column_each_parameter_is():
    result = fit("x:owns + zone + log(x):partition + urban")
    columns = {"owns:x": X * OWNS, "urban": URBAN}
    columns |= {"zone = 'east'": EAST, "zone = 'north'": NORTH, "zone = 'west'": WEST}
    columns |= {f"log(x), partition {k}: label {k}": np.log(X) * GROUPS[k] for k in range(3)}
    assert list(result.terms.index) == list(result.params.index)
    assert sorted(result.terms) == sorted(columns)
    assert_has_columns(result, [columns[term] for term in result.terms])


@pytest.mark.parametrize(
    "show",
    [
        lambda result: str(result.summary()),
        lambda result: result.to_latex(),
        lambda result: result.to_html(),
        lambda result: str(repad.compare([result])),
    ],
    ids=["summary", "latex", "html", "comparison"],
)
def test_reports_put_each_term_after_its_estimate(show):
    text = show(fit("x:owns + urban + partition"))
    columns = {"urban": URBAN} | {f"partition {k}": GROUPS[k] for k in range(3)}
    columns["owns:x"] = X * OWNS
    pairs = zip(logit(columns.values(), DATA.buys), columns, strict=True)
    in_order = [re.escape(part) for value, term in pairs for part in (f"{value:.4f}", term)]
    assert re.search(".*".join(in_order), text, re.DOTALL)


def test_a_partitions_term_gives_its_rule():
    panel = repad.Panel(DATA, "id", "t", "buys", "x", ["group"])
    model = repad.Model({0: {}, 1: {"f": "partition"}}, 0.0, transitions=repad.Frequencies())
    result = model.fit(panel, repad.RePaD(2))
    assert len(result.terms) == 2
    for name, term in result.terms.items():
        share = DATA.query(term.split(": ")[1]).buys.mean()
        assert expit(result.params[name]) == pytest.approx(share)


def test_a_comparison_shares_a_row_only_between_like_columns():
    first, second = fit("x + owns"), fit("x + urban")
    rows = [line.split() for line in str(repad.compare([first, second])).splitlines()]
    assert [len(row) - 1 for row in rows if row[0] == "b[0]"] == [2]
    assert [len(row) - 1 for row in rows if row[0] == "b[1]"] == [1, 1]


@pytest.mark.parametrize(
    ("formula", "columns"),
    [("log(x, 2)", [np.log2(X)]), ("poly(x, 2, raw=TRUE)", [X, X**2]), ("I(x & 1)", [X % 2])],
)
def test_arguments_mean_what_they_do_in_r_and_python(formula, columns):
    assert_has_columns(fit(formula), columns)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("I(x == 1 | 2)", r"x in \[1, 2\]"),
        ("I(x == 2 or 1 or 0)", r"x in \[1, 2\]"),
        ("~ 0 + partition", "Leave that out"),
        ("x - x:partition", "Put arithmetic"),
    ],
)
def test_a_formula_that_would_mislead_is_refused(formula, advice):
    with pytest.raises(ValueError, match=advice):
        fit(formula)


def test_no_coefficient_of_a_polynomial_that_rounding_defeats_is_reported():
    with pytest.warns(repad.IdentificationWarning, match="poly"):
        result = fit("1 + x + I(x^2) + I(x^3) + I(x^4)", data=DATA.assign(x=DATA.x + 1980))
    assert result.params.isna().all()
