import pytest

from tests.oracle.designs import KEYS, case_of


def name_of(key):
    kind, finite, seed = key
    return f"{kind}-{'finite' if finite else 'stationary'}-{seed}"


@pytest.fixture(params=KEYS, ids=name_of)
def case(request):
    return case_of(*request.param)
