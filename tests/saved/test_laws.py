"""Laws, and all that holds them, read the same after a pickle."""

import pickle
import warnings

import pytest

import repad
from tests.saved import objects
from tests.saved.test_objects import assert_reads_alike

KINDS = ["learned", "stated", "factored", "continuous", "listed", "unfitted"]
NAMES = ["exogenous", "rule", "panel with extras"]
NAMES += [f"{what} with {kind} laws" for what in ("result", "likelihood") for kind in KINDS]


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def built():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", repad.RepadWarning)  # the panel is small for its laws
        return objects.with_laws()


@pytest.mark.parametrize("name", NAMES)
def test_an_object_reads_the_same_after_a_pickle(built, name):
    opened = pickle.loads(pickle.dumps(built[name]))
    assert_reads_alike(name, opened, objects.readings(name, built[name]))


def test_the_objects_are_of_the_kinds_that_their_names_say(built):
    assert sorted(built) == sorted(NAMES)
    estimates = {kind: built[f"result with {kind} laws"]._estimate for kind in KINDS}
    assert {k for k, one in estimates.items() if one.space.listed is not None} == {*KINDS[-2:]}
    assert estimates["continuous"].space.continuous
    assert not estimates["unfitted"].law.network.parts
    factored = estimates["factored"]
    assert type(factored.law.network.transitions(factored.space)).__name__ == "Factored"
