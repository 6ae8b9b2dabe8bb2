"""Version 2 of the partition format, as docs/saving.md describes it."""

import itertools
import json
import math
import pickle
from functools import reduce
from operator import getitem
from pathlib import Path

import pandas as pd
import pytest

import repad
from repad._cli.main import main
from tests.partition.logits import choosing, panel_of, rows

FIXTURE = Path(__file__).with_name("fixtures") / "partition-v2.json"
PEOPLE = pd.DataFrame(
    itertools.product(
        [10, 22, 31, 40, 47, 70, math.nan],
        [-5, 2, 7.5, 400, math.nan],
        ["north", "south", None],
        [False, True],
    ),
    columns=["age", "income", "region", "member"],
)


def label_by_hand(age, income, region, member):
    index = 2 if math.isnan(age) else 0.1 * age - 0.3 * max(age - 40, 0)
    index += 0.5 * math.log((12 if math.isnan(income) else max(income, 2)) + 1)
    index += -1 if pd.isna(region) else 1.5 * (region == "north")
    index += 0.75 * member
    return (index > 3) + (index > 4.5)


LABELS = [label_by_hand(*person) for person in PEOPLE.itertuples(index=False)]


def test_the_fixture_labels_rows_as_the_format_says():
    assert set(LABELS) == {0, 1, 2}
    assert repad.Partition.load(FIXTURE).apply(PEOPLE).tolist() == LABELS


def test_the_fixture_with_a_product_does_too():
    age, income = PEOPLE.age.fillna(30), PEOPLE.income.fillna(12).clip(lower=2)
    index = 0.01 * age + 0.2 * (age - 30) * ((income + 1).map(math.log) - 2.5)
    partition = repad.Partition.load(FIXTURE.with_name("partition-v2-products.json"))
    assert partition.apply(PEOPLE).tolist() == (index > 0.5).tolist()


def test_the_fixture_is_saved_as_it_was_read(tmp_path):
    repad.Partition.load(FIXTURE).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(FIXTURE.read_text())


def test_the_command_line_labels_a_csv_by_an_index(tmp_path):
    source, output = tmp_path / "in.csv", tmp_path / "out.csv"
    PEOPLE.to_csv(source, index=False)
    assert main(["apply", str(FIXTURE), str(source), "--output", str(output)]) == 0
    assert pd.read_csv(output).iloc[:, -1].tolist() == LABELS


def test_a_level_with_no_term_is_not_said_to_go_to_a_splits_larger_side(tmp_path, capsys):
    """It adds nothing to the index, as False does here."""
    PEOPLE.to_csv(source := tmp_path / "in.csv", index=False)
    main(["apply", str(FIXTURE), str(source), "--output", str(tmp_path / "out.csv")])
    assert "larger side" not in capsys.readouterr().err


def test_the_command_line_reads_text_of_which_an_index_asks_only_if_it_is_missing(tmp_path):
    document = json.loads(FIXTURE.read_text())
    del document["indices"][0]["terms"][4]  # the term for "north"
    rules, source, output = (tmp_path / name for name in ("rules.json", "in.csv", "out.csv"))
    rules.write_text(json.dumps(document))
    PEOPLE.to_csv(source, index=False)
    assert main(["apply", str(rules), str(source), "--output", str(output)]) == 0
    people = PEOPLE.replace("north", "south").itertuples(index=False)
    assert pd.read_csv(output).iloc[:, -1].tolist() == [label_by_hand(*one) for one in people]


@pytest.mark.parametrize("version", [1, 2])
def test_only_a_partition_with_an_index_is_saved_as_version_2(version, tmp_path):
    data, rng = rows(300)
    data["a"], data["b"] = rng.integers(4, size=len(data)), rng.lognormal(size=len(data))
    data = choosing(data, rng, 2.0 * (data.a > 1) - 1 if version == 1 else 0.7 * data.a - data.b)
    partition = repad.RePaD(2, lambda_rel=0, indices=True).fit(panel_of(data)).partition_
    partition.save(path := tmp_path / "rules.json")
    document = json.loads(path.read_text())
    assert document["version"] == version and ("indices" in document) == (version == 2)
    for copy in (repad.Partition.load(path), pickle.loads(pickle.dumps(partition))):
        assert copy == partition and repr(copy) == repr(partition)
        assert (copy.apply(data) == partition.apply(data)).all()


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("", None),
        ("0", []),
        ("0 name", "unused"),
        ("0 terms", []),
        ("0 terms 0 kind", "cubic"),
        ("0 terms 0 kind", "level"),
        ("0 terms 0 kind", "clipped"),
        ("0 terms 0 variable", "height"),
        ("0 terms 0 coefficient", "0.1"),
        ("0 terms 0 coefficient", math.nan),
        ("0 terms 0 coefficient", 10**400),
        ("0 terms 1 at", None),
        ("0 terms 3 at", -2),
        ("0 terms 4 at", ["north"]),
        ("0 terms 4 variable", "choice index"),
        ("0 quantiles", []),
        ("0 quantiles 0 values", [20, 40, 60]),
        ("0 quantiles 0 values 3", 99),
        ("0 quantiles 0 values 20", math.inf),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_damaged_index_is_refused(place, value, tmp_path):
    document = json.loads(FIXTURE.read_text())
    *route, last = ["indices", *(int(key) if key.isdigit() else key for key in place.split())]
    reduce(getitem, route, document)[last] = value
    (path := tmp_path / "rules.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"rules\.json is damaged"):
        repad.Partition.load(path)
