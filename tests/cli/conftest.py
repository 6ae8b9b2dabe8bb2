"""A small panel with every kind of column, and a way to run the command line on it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from repad._cli.main import main


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def repad_cli(capsys):
    def run(*arguments):
        try:
            status = main([word for one in arguments for word in _words(one)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


def _words(argument):
    return argument.split() if isinstance(argument, str) else argument


@pytest.fixture
def fails(repad_cli, tmp_path):
    """Run a command that must fail with one message and change no file. Returns the message."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def run(*arguments):
        before = files()
        outcome = repad_cli(*arguments)
        assert outcome.status != 0 and not outcome.out
        assert outcome.err.startswith("repad: error: ") and outcome.err.count("\n") == 1
        assert files() == before
        return outcome.err

    return run


@pytest.fixture
def learn():
    """The start of a command that learns from `shoppers`."""
    return (
        "partition --q income region noise --agent id --time date --choice buy --x stock "
        "--max-partitions 3"
    )


@pytest.fixture
def shoppers():
    """Shuffled rows in which the choice depends on region and on income."""
    rng = np.random.default_rng(0)
    n_agents, n_periods = 40, 15
    n = n_agents * n_periods
    frame = pd.DataFrame(
        {
            "id": np.repeat(np.arange(1, n_agents + 1), n_periods),
            "date": np.tile(pd.date_range("2020-01-15", periods=n_periods, freq="7D"), n_agents),
            "stock": rng.integers(2, size=n),
            "income": rng.choice([-4.5, 0.25, 980.75, 1234.5, np.nan], n),
            "region": rng.choice(["North", "Zürich", "South, far"], n),
            "noise": rng.integers(3, size=n),
        }
    )
    chance = np.where(frame.region == "Zürich", np.where(frame.income > 100, 0.98, 0.5), 0.02)
    frame["buy"] = (rng.random(n) < chance).astype(int)
    return frame.sample(frac=1, random_state=0, ignore_index=True)


@pytest.fixture
def true_labels(shoppers):
    """The groups of `shoppers`, numbered by first appearance as `pandas.factorize` numbers them."""
    return pd.factorize((shoppers.region == "Zürich") * (1 + (shoppers.income > 100)))[0]
