import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import repad

FIXTURE = Path(__file__).parent / "fixtures" / "partition-v1.json"


def test_a_version_1_file_opens_whole(tmp_path):
    partition = repad.Partition.load(FIXTURE)
    assert partition.rules == [
        "((income <= 2.5 or missing) and région in {'north', missing}) or "
        "(income > 2.5 and age is missing)",
        "(income <= 2.5 or missing) and région in {'south', '<west>'}",
        "income > 2.5 and age is not missing",
    ]
    rows = {
        "income": [1, np.nan, 2.5, 3, 3],
        "région": [None, "south", "unseen", "north", "north"],
        "age": [1, 1, 1, 1, np.nan],
    }
    assert partition.apply(rows).tolist() == [0, 1, 1, 2, 0]
    assert "&lt;west&gt;" in partition._repr_html_()
    partition.save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_bytes()) == json.loads(FIXTURE.read_bytes())
    assert pickle.loads(pickle.dumps(partition)) == partition


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('"version": 1', '"version": 3', "newer.*Upgrade"),
        ('"version": 1', '"version": "1"', "damaged"),
        ("repad.Partition", "other", "not a saved repad partition"),
        ('"threshold": 2.5', '"threshold": NaN', "damaged"),
        ('"threshold": 2.5', '"threshold": "2.5"', "damaged"),
        ('"threshold": 2.5', '"threshold": 1' + "0" * 400, "damaged"),
        ('"node": 2,', '"node": 0,', "damaged"),
        ('"node": 6,', '"node": 7,', "damaged"),
        ('"label": 2', '"label": 5', "damaged"),
        ('"south"', '"north"', "damaged"),
        ('"south"', '["south"]', "damaged"),
        ('"leaves"', '"leafs"', "damaged"),
        ("]\n}", "", "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(old, new, message, tmp_path):
    text = FIXTURE.read_text("utf-8")
    assert old in text
    (tmp_path / "bad.json").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match=rf"bad\.json.*{message}"):
        repad.Partition.load(tmp_path / "bad.json")


def test_a_pickle_is_not_run(tmp_path):
    (tmp_path / "p.json").write_bytes(pickle.dumps(repad.Partition()))
    with pytest.raises(ValueError, match="not valid JSON"):
        repad.Partition.load(tmp_path / "p.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "rules.json"
    repad.Partition().save(path)

    def full_disk(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        repad.Partition.load(FIXTURE).save(path)
    assert repad.Partition.load(path) == repad.Partition()
    assert list(tmp_path.iterdir()) == [path]
