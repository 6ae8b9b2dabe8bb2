"""New pickles name nothing private, and those of version 1 open and give no wrong number.

corrected.py says how corrected-v1.gz was made.
"""

import gzip
import json
import pickle
import pickletools
import re
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import repad
from tests.model.by_hand import chain, likeliest_steps, settled, stationary, stepping, with_next
from tests.saved import objects

needs_new_libraries = pytest.mark.skipif(
    pd.__version__ < "3" or np.__version__ < "2", reason="written with pandas 3 and NumPy 2"
)


@cache
def fixture(name):
    return pickle.loads(gzip.decompress(Path(__file__).with_name(f"{name}-v1.gz").read_bytes()))


def private_modules(data):
    """The private modules of repad that a pickle names, or any pickle within it.

    repad._blank is not one: a pickle has it as the name _blank in the module repad.
    """
    found = set()
    for _, argument, _ in pickletools.genops(data):
        if isinstance(argument, str):
            found.update(re.findall(r"^repad(?:\.\w+)*\._[\w.]*", argument))
        elif isinstance(argument, bytes | bytearray) and re.match(rb"\x80[\x02-\x05]", argument):
            found |= private_modules(bytes(argument)) if argument.endswith(b".") else set()
    return found


@needs_new_libraries
def test_the_search_finds_private_names_also_in_nested_bytes():
    comparison, result = (fixture("objects")[name][0] for name in ("comparison", "result"))
    assert "repad._inference.result" in private_modules(comparison)
    assert "repad._data.coded" in private_modules(pickle.dumps([pickle.dumps(result)]))


@pytest.mark.slow
def test_no_new_pickle_names_a_private_module():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one of the results is meant not to converge
        built = objects.build()
    named = {name: private_modules(pickle.dumps(one)) for name, one in built.items()}
    assert named and {name: found for name, found in named.items() if found} == {}


OPEN_AND_READ = """
import json, pickle, sys
assert "repad" not in sys.modules
saved = pickle.loads(sys.stdin.buffer.read())
import numpy as np
print(json.dumps(np.asarray({reading}).tolist()))
"""


@pytest.mark.slow
@needs_new_libraries
@pytest.mark.parametrize(
    ("name", "key", "reading"),
    [
        ("comparison", "frame", "saved.to_frame()"),
        ("likelihood", "gradient", "saved.gradient(np.linspace(-0.5, 0.5, len(saved.names)))"),
    ],
    ids=["Comparison", "Likelihood"],
)
def test_version_1_opens_in_a_process_that_has_not_imported_repad(name, key, reading):
    data, expected = fixture("objects")[name]
    done = subprocess.run(
        [sys.executable, "-c", OPEN_AND_READ.format(reading=reading)],
        input=data,
        capture_output=True,
        cwd=Path(repad.__file__).parents[1],
    )
    assert done.returncode == 0, done.stderr.decode()
    np.testing.assert_allclose(json.loads(done.stdout), expected[key], atol=1e-6)


def opened(name, saved_again):
    result = pickle.loads(fixture("corrected")[name]["pickle"])
    return pickle.loads(pickle.dumps(result)) if saved_again else result


@needs_new_libraries
@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", ["caret", "dummies"])
def test_a_misread_formula_keeps_its_numbers_but_gives_no_new_ones(name, saved_again):
    result, saved = opened(name, saved_again), fixture("corrected")
    assert result.params.tolist() == saved[name]["params"]
    rows = pd.DataFrame(saved["data"])[::50]
    np.testing.assert_allclose(result.predict(rows), saved[name]["predictions"])
    with pytest.raises(ValueError, match="Fit the model again"):
        result.counterfactual(params={"k": -1.0})
    with pytest.raises(ValueError, match="Fit the model again"):
        result.bootstrap(2, progress=False)


@needs_new_libraries
@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize(
    ("name", "reset"), [("sound", 0), ("sound", 1), ("sound", 4), ("scale", 4)]
)
def test_version_1_keeps_its_steps_and_scale_under_a_changed_reset(name, reset, saved_again):
    saved, x = fixture("corrected"), np.arange(8)
    moves = with_next(pd.DataFrame(saved["data"]), "x")
    steps = likeliest_steps(np.where(moves.choice, 1, moves.x), moves.next_x, [0, 1, 2], 8)
    c, k = saved[name]["params"]
    column = (x - x.mean()) / x.std(ddof=1) if name == "scale" else x
    expected = []
    for level in (1, reset):
        laws = [stepping(x, steps, 8), stepping([level] * 8, steps, 8)]
        logs = stationary(np.column_stack([c * column, np.full(8, k)]), laws, 0.9)[1]
        expected.append(settled(chain(logs, laws)) @ np.exp(logs[:, 1]))
    found = opened(name, saved_again).counterfactual(transitions=repad.Increments({1: reset}))
    np.testing.assert_allclose(found.shares.loc["all", 1][:2], expected, atol=1e-6)
