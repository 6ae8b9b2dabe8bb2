import re
from pathlib import Path

import pytest

import repad

PACKAGE = Path(repad.__file__).parent
LAYERS = ["_data", "_partition", "_solver", "_sample", "_utility", "_laws", "_likelihood"]
LAYERS += ["_model", "_estimators", "_report", "_results", "_fit", "_game"]
LAYERS += ["datasets", "plots", "_cli", "__main__"]


def layer(name):
    """Helpers such as _checks come before every layer."""
    return LAYERS.index(name) if name in LAYERS else -1


@pytest.mark.parametrize("name", LAYERS)
def test_imports_point_one_way(name):
    paths = [*PACKAGE.glob(f"{name}/**/*.py"), *PACKAGE.glob(f"{name}.py")]
    used = {x for path in paths for x in re.findall(r"from repad\.(\w+)", path.read_text("utf-8"))}
    assert used and [other for other in used if layer(other) > layer(name)] == []
