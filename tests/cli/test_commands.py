"""The commands against the library, and how they fail."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import repad
from repad._partition.splits import Threshold

BUS = "partition in.csv --agent bus --time month --choice replace --x mileage --q q*"


def test_demo_recovers_the_truth(repad_cli):
    outcome = repad_cli("demo")
    assert outcome.status == 0 and "q0 <= 4.5 and q1 <= 4.5" in outcome.out
    number = r"\s+\(?(-?\d+\.\d+)\)?"
    rows = re.findall(rf"^(?:c_m|f\[\d\]){number * 5}$", outcome.out, re.MULTILINE)
    table = pd.DataFrame(rows, columns=["truth", "fit", "se", "pooled", "pooled_se"]).astype(float)
    assert sorted(table.truth) == [-7, -6, -5, -4, -0.2]
    assert ((table.fit - table.truth).abs() < 4 * table.se).all()
    assert table.pooled[1:].nunique() == 1 and -7 < table.pooled[1] < -4


@pytest.mark.parametrize(
    ("flags", "make"),
    [
        ("--max-partitions 5", lambda: repad.RePaD(5)),
        ("--max-partitions 5 --finite-horizon", lambda: repad.RePaD(5, finite_horizon=True)),
        (
            "--max-partitions 3 --indices --refine-to 5",
            lambda: repad.RePaD(3, indices=True, refine_to=5),
        ),
        ("", lambda: repad.RePaDCV(random_state=0)),
    ],
)
def test_partition_and_apply_agree_with_the_library(repad_cli, flags, make):
    simulation = repad.datasets.bus(n_agents=60, n_periods=50, n_irrelevant=2)
    data = simulation.data.sample(frac=1, random_state=0)
    data.to_csv("in.csv", index=False)
    expected = make().fit(simulation.panel).partition_

    outcome = repad_cli(BUS, flags, "--output out.csv --save rules.json")
    assert outcome.status == 0 and all(rule in outcome.out for rule in expected.rules)
    assert repad.Partition.load("rules.json") == expected
    assert list(pd.read_csv("out.csv").partition) == list(expected.apply(data))
    assert repad_cli("apply rules.json in.csv --output again.csv").status == 0
    assert Path("again.csv").read_bytes() == Path("out.csv").read_bytes()


@pytest.mark.parametrize(
    ("q", "chosen"),
    [
        ("*", "'income', 'region', 'noise'"),
        ("noise,INC*", "'noise', 'income'"),
        ("?e*", "'region'"),
    ],
)
def test_patterns_leave_out_columns_with_another_role(repad_cli, shoppers, q, chosen):
    shoppers.to_csv("in.csv")
    roles = "--agent id --time date --choice buy --x stock --max-partitions 2 --output out.csv"
    assert f"q: {chosen}\n" in repad_cli("partition in.csv", roles, "--q", q).out


def test_an_existing_column_is_kept(repad_cli, fails, learn, shoppers):
    shoppers.assign(Partition="mine").to_csv("in.csv", index=False)
    assert "--column partition2" in fails(learn, "in.csv --output out.csv")
    assert repad_cli(learn, "in.csv --output out.csv --column group").status == 0
    written = pd.read_csv("out.csv")
    assert set(written.Partition) == {"mine"} and set(written.group) == {0, 1, 2}


def test_rows_without_a_choice_are_labelled_and_counted(repad_cli, fails, learn, shoppers):
    shoppers["buy"] = shoppers.buy.map({0: "no", 1: "yes"}).mask(shoppers.index == 7, "NA")
    shoppers.to_csv("in.csv", index=False)
    message = fails(learn, "in.csv --output out.csv")
    assert "'buy' is missing in line 9" in message and "--drop-missing" in message
    assert "1 rows dropped" in repad_cli(learn, "in.csv --output out.csv --drop-missing").out
    assert pd.read_csv("out.csv").partition.count() == len(shoppers)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --output out.csv", "absent.csv: No such file"),
        ("in.csv --output out.xlsx", "End it in .csv"),
        ("in.csv --output in.csv", "named twice"),
        ("in.csv --output out.csv --save out.csv", "named twice"),
        ("in.csv --output out.csv --save absent/rules.json", "folder does not exist"),
        ("in.csv --output absent/out.csv --save rules.json", "folder does not exist"),
        ("in.csv --output out.csv --q incme", "Did you mean 'income'?"),
        ("in.csv --output out.csv --q z*", "No free column matches 'z*'"),
        ("in.csv --output out.csv --q stock", "both as --x and as --q"),
        ("in.csv --output out.csv --time-step soon", "--time-step 'soon' is not a step"),
        ("in.csv --output out.csv --time-step month", "Use a shorter --time-step"),
        ("in.csv --output out.csv --max-partitions 0", "at least 1"),
        ("in.csv --output out.csv --lag last", "two parts with ="),
        ("in.csv --output out.csv --lag last=buy", "neither --x nor --q"),
        ("in.csv --output out.csv --bins noise=3", "--bins names 'noise'"),
        ("in.csv --output out.csv --sheet one", "--sheet is for an Excel"),
        ("in.csv --output out.csv --time region", "swapped"),
        ("in.csv --output out.csv --finite", "unrecognized arguments: --finite"),
        ("in.csv --output out.csv --encoding klingon", "not a known encoding"),
    ],
)
def test_bad_arguments(fails, learn, shoppers, arguments, message):
    shoppers.to_csv("in.csv", index=False)
    assert message in fails(learn, arguments)


def test_the_librarys_errors_speak_of_lines_and_flags(fails, learn, shoppers):
    Path("in.csv").write_text("A title\n" + shoppers.iloc[[0, 1, 0]].to_csv(index=False), "utf-8")
    assert "Line 3 and line 5 repeat" in fails(learn, "in.csv --output out.csv")
    shoppers.assign(stock=range(len(shoppers))).to_csv("in.csv", index=False)
    message = fails(learn, "in.csv --output out.csv")
    assert "--q" in message and "pandas" not in message
    shoppers.query("id == 1").to_csv("in.csv", index=False)
    tuned = learn.removesuffix("--max-partitions 3")
    assert "Pass --max-partitions" in fails(tuned, "--output out.csv in.csv")


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("failing", ["out.csv", "rules.json"])
def test_both_files_appear_or_neither(fails, learn, shoppers, monkeypatch, earlier, failing):
    shoppers.to_csv("in.csv", index=False)
    if earlier:
        Path("out.csv").write_text("earlier output")
        Path("rules.json").write_text("earlier rules")
    replace = os.replace

    def locked(scratch, target):
        if Path(target).name == failing:
            raise PermissionError(13, "Permission denied", str(target))
        replace(scratch, target)

    monkeypatch.setattr(os, "replace", locked)
    assert failing in fails(learn, "in.csv --output out.csv --save rules.json")


@pytest.mark.slow
def test_as_a_process_in_an_ascii_locale(learn, shoppers):
    shoppers.to_csv("in.csv", index=False)
    root = str(Path(repad.__file__).parents[1])
    env = os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": root}
    command = [sys.executable, "-m", "repad", *learn.split(), "--output", "out.csv"]
    done = subprocess.run([*command, "in.csv"], capture_output=True, env=env)
    assert done.returncode == 0 and rb"Z\xfcrich" in done.stdout
    failed = subprocess.run([*command, "absent.csv"], capture_output=True, env=env)
    assert failed.returncode == 1 and b"Traceback" not in failed.stderr


def test_lags_and_bins_agree_with_the_library(repad_cli, fails, shoppers):
    data = shoppers.sort_values("date").assign(price=np.random.default_rng(0).normal(size=600))
    data = data.drop(index=range(20))
    data["buy"] = ((data.groupby("id").region.shift() == "North") ^ (data.index % 6 == 0)) * 1
    data.to_csv("in.csv", index=False)
    lags = {"before": "region", "last": "buy"}
    roles = {"agent": "id", "time": "date", "choice": "buy", "q": ["before", "noise"], "lags": lags}
    panel = repad.Panel(data, x=["price", "last"], bins={"price": 3}, **roles)
    expected = repad.RePaD(2).fit(panel).partition_
    rows = "--agent id --time date --lag before=region"
    flags = (
        "last=buy --choice buy --x price last --bins price=3 --q before noise --max-partitions 2"
    )
    assert repad_cli("partition in.csv", rows, flags, "--output out.csv --save r.json").status == 0
    assert repad.Partition.load("r.json") == expected and expected.variables == ["before"]
    labels = expected.apply(repad.Panel(data, **roles | {"lags": {"before": "region"}}))
    assert list(pd.read_csv("out.csv").partition) == list(labels)
    assert repad_cli("apply r.json in.csv --output again.csv", rows).status == 0
    assert Path("again.csv").read_bytes() == Path("out.csv").read_bytes()
    assert "needs --agent" in fails("apply r.json in.csv --output o.csv --lag before=region")


def test_mistakes_get_their_cause(fails, learn, shoppers):
    shoppers.assign(buy=np.arange(600) / 7).to_csv("in.csv", index=False)
    assert "looks continuous" in fails(learn, "in.csv --output out.csv")
    chain = [(2 * j, Threshold("noise", j + 0.5)) for j in range(1001)]
    repad.Partition._from_tree(chain).save("r.json")
    assert "rules come first" in fails("apply in.csv r.json --output out.csv")
    assert "1,001 deep" in fails("apply r.json in.csv --output out.csv")
    assert "holds rules" in fails(learn, "r.json --output out.csv")


@pytest.mark.parametrize("command", ["", "partition", "apply"])
def test_help_has_an_example(repad_cli, command):
    assert re.search(rf"example.*\n  repad {command}", repad_cli(command, "--help").out)
