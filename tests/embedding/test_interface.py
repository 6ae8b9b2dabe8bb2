"""A downstream extension, built as docs/embedding.md says, calls the solver."""

import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import repad

SETUP = """
import repad
from Cython.Build import cythonize
from setuptools import Extension, setup

extension = Extension("downstream", ["downstream.pyx"], include_dirs=[repad.get_include()])
setup(ext_modules=cythonize([extension], include_path=[repad.get_include()]))
"""


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def extension_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downstream")
    shutil.copy(Path(__file__).with_name("downstream.pyx"), folder)
    (folder / "setup.py").write_text(SETUP)
    subprocess.run(
        [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"],
        cwd=folder,
        env={**os.environ, "CFLAGS": "-O0 -Wall -Werror"},
        check=True,
    )
    return next(path for path in folder.iterdir() if path.suffix in (".so", ".pyd"))


def load(path):
    spec = importlib.util.spec_from_file_location("downstream", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_downstream_extension_solves_a_model(extension_file):
    downstream = load(extension_file)
    value = brentq(lambda v: np.logaddexp(0.1 + 0.9 * v, 2) - v, 0, 100, xtol=1e-14)
    stay = 1 - np.exp(2 - value)
    ahead = 0.9 / (1 - 0.9 * stay)
    assert downstream.stay_or_leave(0.1, 2, 0.9) == pytest.approx((value, stay, ahead, ahead))
    assert downstream.by_factors(0.9, 3) == pytest.approx(2.7)
    assert downstream.versions() == (2, 2)
    with pytest.raises(ValueError, match="not valid"):
        downstream.stay_or_leave(0.1, 2, discount=1)


def test_an_older_repad_is_refused_at_import(extension_file, tmp_path, monkeypatch):
    version = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0)
    table, name = ctypes.pointer(version), ctypes.create_string_buffer(b"repad._C_API")
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    capsule = signature(("PyCapsule_New", ctypes.pythonapi))(table, name, None)
    monkeypatch.setattr(repad, "_C_API", capsule)
    with pytest.raises(ImportError, match="has version 0"):
        load(shutil.copy(extension_file, tmp_path))  # a copy initialises afresh
