import pytest

from tests.types.mixtures import Mixture


@pytest.fixture(scope="session", params=[None, 12], ids=["stationary", "horizon"])
def case(request):
    """An oracle, and repad's fit of its panel with the discount estimated."""
    oracle = Mixture(request.param)
    return oracle, oracle.model().fit(oracle.panel(), estimate_discount=True)
