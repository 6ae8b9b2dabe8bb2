import pytest

import repad
from tests.model.oracle import panel_of, small_data, small_model


@pytest.fixture(params=[None, 6], ids=["stationary", "finite"])
def horizon(request):
    return request.param


@pytest.fixture
def data(horizon):
    return small_data(horizon)


@pytest.fixture
def result(data, horizon):
    return small_model(horizon).fit(panel_of(data), data.label)


@pytest.fixture(scope="session")
def bus():
    return repad.datasets.bus(3, random_state=0)


@pytest.fixture(scope="session")
def bus_result(bus):
    return bus.model.fit(bus.panel, bus.partition)
