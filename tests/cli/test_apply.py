"""Saved rules on columns that look different from those they were learned on."""

from pathlib import Path

import pandas as pd
import pytest

import repad
from repad._partition.splits import Subset, Threshold


def prepare(split, header, values):
    repad.Partition._from_tree([(0, split)]).save("rules.json")
    pd.DataFrame({"id": range(len(values)), header: values}).to_csv("in.csv", index=False)
    return "apply rules.json in.csv --output out.csv"


@pytest.mark.parametrize(
    ("left", "right", "values", "labels"),
    [
        (("01", "1"), ("001", "x"), ["001", "1", "01"], [1, 0, 0]),
        (("007",), ("008",), ["8", "7"], [1, 0]),
        ((1, 3), (2,), ["2.0", "3", "01"], [1, 0, 0]),
        ((2**60,), (2**60 + 1,), [2**60 + 1, 2**60], [1, 0]),
        ((0.1,), (0.5,), ["0,5", "0,1"], [1, 0]),
        ((False,), (True,), ["TRUE", "false", "1", "0"], [1, 0, 1, 0]),
        (("true",), ("false", "maybe"), ["true", "False"], [0, 1]),
        (("North",), ("Zürich",), [" ZÜRICH", "north"], [1, 0]),
        (("NA",), ("EU", None), ["NA", "", "."], [0, 1, 1]),
        ((None,), ("EU",), ["NA", "EU", ""], [0, 1, 0]),
        ((None,), (True, False), ["", ""], [0, 0]),
    ],
)
@pytest.mark.parametrize("unseen_left", [False, True])
def test_levels_are_matched(repad_cli, left, right, values, labels, unseen_left):
    outcome = repad_cli(prepare(Subset("kind", left, right, unseen_left), "kind", values))
    assert list(pd.read_csv("out.csv").partition) == labels and not outcome.err


@pytest.mark.parametrize(("left", "right", "new"), [("a", "b", "12"), (1, 2, "3")])
def test_unseen_levels_are_counted(repad_cli, left, right, new):
    outcome = repad_cli(prepare(Subset("kind", (left,), (right,), False), "kind", [new, new]))
    assert list(pd.read_csv("out.csv").partition) == [1, 1]
    assert f"in 2 of 2 rows: '{new}'" in outcome.err


@pytest.mark.parametrize(
    ("saved", "header"), [("Fuel Use", " fuel  use"), ("Fuel Use", "FUEL_USE"), (3, "3")]
)
def test_headers_are_matched(repad_cli, saved, header):
    repad_cli(prepare(Threshold(saved, 1.5, missing_left=True), header, ["2", "1", "."]))
    assert list(pd.read_csv("out.csv").partition) == [1, 0, 0]


@pytest.mark.parametrize(
    ("split", "values", "message"),
    [
        (Threshold("q", 1.5), ["1", "two"], "'two' in line 3, but the rules need a plain number"),
        (Threshold("age", 1.5), ["1"], "no column 'age'"),
        (Subset("q", (1,), (2,), False), ["1", "two"], "'two' in line 3, but the rules expect"),
        (Subset("q", ("01",), ("001",), False), ["1"], "any of the levels '001', '01'"),
    ],
)
def test_values_that_the_rules_cannot_take(fails, split, values, message):
    assert message in fails(prepare(split, "q", values))


def test_rules_with_no_split(repad_cli):
    repad.Partition().save("rules.json")
    Path("in.csv").write_text("Title\na;b\n1,5;2\n3,5;4\n")
    assert repad_cli("apply rules.json in.csv --output out.csv").status == 0
    assert Path("out.csv").read_text() == "a;b;partition\n1,5;2;0\n3,5;4;0\n"


def test_a_file_that_holds_no_rules(fails):
    Path("rules.json").write_text("{}")
    assert "--save" in fails("apply rules.json in.csv --output out.csv")
