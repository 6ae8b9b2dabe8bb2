"""The real data sets, which stay outside the repository."""

import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def data_folder():
    folder = Path(os.environ.get("REPAD_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("REPAD_REQUIRE_DATA") else pytest.skip
        stop(f"no reference data in {folder}; set REPAD_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def rust_buses(data_folder):
    return pd.read_csv(data_folder / "rust_buses.csv")


@pytest.fixture(scope="session")
def keane_wolpin(data_folder):
    return pd.read_csv(data_folder / "keane_wolpin_1997.csv")
