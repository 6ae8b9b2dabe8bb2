"""What each release saved opens whole. A fixture is never written again: add a newer one."""

import gzip
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.saved import objects

VERSIONS = ["1", "2", "2-second"]

pytestmark = pytest.mark.skipif(
    pd.__version__ < "3" or np.__version__ < "2", reason="written with pandas 3 and NumPy 2"
)


@cache
def fixture(version):
    path = Path(__file__).with_name(f"objects-v{version}.gz")
    return pickle.loads(gzip.decompress(path.read_bytes()))


def assert_reads_alike(name, saved, expected):
    found = objects.readings(name, saved)
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if isinstance(value, str):
            assert found[key] == value, key
        else:
            tolerance = {"rtol": 0.01, "atol": 1e-4} if key[0] == "~" else {"atol": 1e-6}
            np.testing.assert_allclose(found[key], value, err_msg=key, **tolerance)


@pytest.mark.parametrize(
    ("version", "name"),
    [
        pytest.param(version, name, marks=[pytest.mark.slow] * (name == "nonlinear model"))
        for version in VERSIONS
        for name in fixture(version)
    ],
)
def test_a_saved_object_reads_as_it_did_also_when_saved_again(version, name):
    data, expected = fixture(version)[name]
    saved = pickle.loads(data)
    assert_reads_alike(name, saved, expected)
    assert_reads_alike(name, pickle.loads(pickle.dumps(saved)), expected)
