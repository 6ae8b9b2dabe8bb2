"""An index has the products that the truth has, and no others."""

import json
import re

import numpy as np
import pytest

import repad
from repad._cli.main import main
from tests.partition.logits import choosing, panel_of, rows

MODEL = repad.Model({0: {}, 1: {"slope": "x", "f": "partition"}}, discount=0)


def people(seed, worth, n_agents=800):
    data, rng = rows(n_agents, seed=seed)
    data[[*"abc"]] = rng.normal(size=(len(data), 3))
    data["income"] = rng.lognormal(10, 1, len(data))
    return choosing(data, rng, data.x - 1 + worth(data))


def fit(data):
    tree = repad.RePaD(8, 0, 50, criterion="predictive", indices=True, pairs=True)
    return tree.fit(panel_of(data)).partition_


def by_formula(partition, data):
    code = re.sub(r"(?<=\d) (?=[\w(])", " * ", partition.indices["choice index"])
    columns = dict(data.fillna(data.median()))
    return eval(code, {"log": np.log, "max": np.maximum, "clip": np.clip}, columns)


@pytest.mark.parametrize(
    "worth",
    [
        lambda d: 0.7 * d.a * d.b,
        lambda d: 0.6 * d.c - 0.7 * (d.a + 1) * d.b,
        lambda d: 0.5 * d.a * (np.log(d.income) - 9) + 0.5 * d.b * d.c,
    ],
    ids=["alone", "off centre", "two"],
)
def test_the_printed_formula_is_the_truth_and_gives_the_labels(worth):
    data = people(0, worth)
    partition = fit(data)
    values = by_formula(partition, data)
    assert np.corrcoef(values, worth(data))[0, 1] > 0.98
    assert np.polyfit(worth(data), values, 1)[0] == pytest.approx(1, abs=0.15)
    columns = data.assign(index=values)
    for label, rule in enumerate(partition.rules):
        picked = columns.eval(rule.replace("choice index", "index").replace("index", "`index`"))
        assert (picked == (partition.apply(data) == label)).all()


@pytest.mark.parametrize(
    "worth",
    [
        lambda d: 0.6 * (d.a + d.b + d.c),
        lambda d: 2 * np.logaddexp(0, d.a + d.b + d.c) - 2,
        lambda d: 0.6 * (d.c + np.log(d.income) - 10) + 1.5 * ((d.a > 0) != (d.b > 0)),
    ],
    ids=["a sum", "a curve of a sum", "a pair"],
)
@pytest.mark.parametrize("seed", range(2))
def test_what_needs_no_product_gets_none(worth, seed):
    assert " * " not in fit(people(seed, worth)).indices["choice index"]


def test_products_of_dummies_are_found_beside_pairs_and_have_no_logarithms():
    data, rng = rows(800)
    data[[*"abcd"]] = 1 * (rng.random((len(data), 4)) < 0.45)
    data = choosing(data, rng, data.x - 1 + (worth := 2 * data.a * data.b + data.c - data.d))
    partition = fit(data)
    assert "log" not in partition.indices["choice index"]
    assert np.corrcoef(by_formula(partition, data), -worth)[0, 1] > 0.99  # 1 is the commoner


def test_a_very_skewed_factor_gets_its_logarithm():
    data, rng = rows(800)
    data = data.assign(a=rng.normal(size=len(data)), income=rng.lognormal(10, 1.5, len(data)))
    data = choosing(data, rng, data.x - 1 + (worth := data.a * (np.log(data.income) - 10)))
    assert np.corrcoef(by_formula(fit(data), data), worth)[0, 1] > 0.99


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_a_product_that_no_float_holds_leaves_the_rest_of_the_index(scale):
    data = people(0, lambda d: 0.7 * (d.a * d.b + d.c + np.log(d.income) - 10))
    formula = fit(data.assign(a=data.a * scale, b=data.b * scale)).indices["choice index"]
    assert " c" in formula and "income" in formula and " * " not in formula


def test_a_product_is_saved_and_read_by_the_command_line_with_missing_values(tmp_path):
    data = people(0, lambda d: 0.7 * d.a * (np.log(d.income) - 10))
    data["a"] = data.a.mask(data.idle0 > 1.5)
    partition = fit(data)
    rules, source, output = (tmp_path / name for name in ("rules.json", "in.csv", "out.csv"))
    partition.save(rules)
    assert repad.Partition.load(rules) == partition and {"a", "income"} <= {*partition.variables}
    data.to_csv(source, index=False)
    assert main(["apply", str(rules), str(source), "--output", str(output)]) == 0
    labels = np.genfromtxt(output, delimiter=",", skip_header=1)[:, -1]
    assert labels.tolist() == partition.apply(data).tolist()

    document = json.loads(rules.read_text())
    del document["indices"][0]["products"][0]["factors"][1]
    rules.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        repad.Partition.load(rules)


@pytest.mark.slow
def test_auto_removes_the_bias_of_a_product():
    data = people(0, lambda d: 0.5 * d.c + 1.2 * d.a * d.b, 2000)
    result = MODEL.fit(panel_of(data), "auto")
    assert abs(result.params["slope"] - 1) < 3 * result.std_errors["slope"]
    assert MODEL.fit(panel_of(data)).params["slope"] < 0.85
