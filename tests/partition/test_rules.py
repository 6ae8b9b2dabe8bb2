"""Printed rules, run as Python, pick the rows that have their labels."""

import re

import numpy as np
import pytest

import repad
from tests.partition.logits import choosing, panel_of, rows

PYTHON = {
    r"\(((?:\S+ < )?(\w+) (?:<=|>) \S+) or missing\)": r"(\1 or \2 != \2)",
    r"(\w+) is not missing": r"\1 == \1",
    r"(\w+) is missing": r"(\1 != \1 or \1 == missing)",
    r" is '": " == '",
    "all rows": "True",
}


def assert_rules_give_the_labels(partition, data):
    table = data[partition.variables].copy()
    for name in table.columns.difference(table.select_dtypes("number").columns):
        table[name] = table[name].fillna("?")
    records, labels = table.to_dict("records"), partition.apply(data)
    for label, rule in enumerate(partition.rules):
        for pattern, code in PYTHON.items():
            rule = re.sub(pattern, code, rule)
        code = compile(rule, "rule", "eval")
        picked = [eval(code, {"missing": "?"}, row) for row in records]
        assert picked == (labels == label).tolist(), partition.rules[label]


def test_a_split_on_being_missing_keeps_the_bounds_above_it():
    data, rng = rows(200)
    data["a"] = np.where(rng.random(len(data)) < 0.2, np.nan, rng.integers(10, size=len(data)))
    data = choosing(data, rng, np.select([data.a.isna(), data.a <= 4], [-4, -1], 3))
    found = repad.RePaD(3, 0, criterion="predictive").fit(panel_of(data)).partition_
    assert sorted(found.rules) == ["a <= 4.5", "a > 4.5", "a is missing"]


@pytest.mark.parametrize("seed", range(12))
def test_grown_merged_and_mended_trees_on_numbers_and_levels_with_missing_values(seed):
    data, rng = rows(150, seed=seed)
    a, b, c = rng.random((3, len(data)))
    worth = rng.normal(0, 3, (4, 3, 4))[
        (4 * a).astype(int), (3 * b).astype(int), (4 * c).astype(int)
    ]
    town = np.array([*"uvw", None])[(4 * c).astype(int)]
    data = data.assign(a=np.where(a < 0.25, np.nan, a), b=np.where(b > 0.8, np.nan, b), town=town)
    data = choosing(data, rng, worth)
    size = [None, 5][seed % 2]
    tree = repad.RePaD(
        24, 0, 20, merge_to=size, pairs=seed % 4 == 3, refine_to=[None, 1, 1][seed % 3]
    )
    assert_rules_give_the_labels(tree.fit(panel_of(data)).partition_, data)
