"""What is past a limit of size is refused before its memory is taken."""

import tracemalloc

import numpy as np
import pytest

import repad

MOST_BYTES = 30e6  # each request below would take well over 100 MB


def fit(term="x", grid=None, labels=None, steps=None, **options):
    agent, t = np.divmod(np.arange(12_000), 3)
    data = {"id": agent, "t": t, "x": t, "y": agent % 2, "choice": agent % 3 // 2}
    panel = repad.Panel(data, "id", "t", "choice", list(grid or ["x"]))
    law = repad.Increments(probabilities=steps) if steps else repad.Frequencies()
    terms = {"b": term} if isinstance(term, str) else term
    model = repad.Model({0: {}, 1: terms}, 0.9, grid=grid, transitions=law, **options)
    return model.fit(panel, None if labels is None else agent % labels)


REQUESTS = {
    "a grid": (lambda: fit(grid={"x": range(20_000_000)}), "2,000,000"),
    "two grids": (lambda: fit(grid={"x": range(5000), "y": range(5000)}), "25,000,000 states"),
    "a horizon": (lambda: fit(horizon=20_000_000), "2,000,000"),
    "a grid in each period": (lambda: fit(grid={"x": range(5000)}, horizon=5000), "25,000,000"),
    "partitions": (lambda: fit(grid={"x": range(5000)}, labels=4000), "20,000,000 states"),
    "dummies": (lambda: fit("C(x)", {"x": range(11_000)}), "121,000,000"),
    "dummies for two actions": (lambda: fit("C(x)", {"x": range(8000)}), "128,000,000"),
    "an interaction": (lambda: fit("C(x):partition", {"x": range(110)}, 100), "121,000,000"),
    "contrasts": (lambda: fit("C(x, contr.sum)", {"x": range(11_000)}), "121,000,000"),
    "steps": (
        lambda: fit(grid={"x": range(8000)}, steps=dict.fromkeys(range(8000), 1 / 8000)),
        "64,000,000",
    ),
    "periods": (lambda: fit().counterfactual(discount=0.5, n_periods=20_000_000), "120,000,000"),
    "simulated rows": (lambda: fit().simulate(15_000_000, 10), "134,217,728"),
}


@pytest.fixture(scope="module", autouse=True)
def imports_that_should_not_count():
    assert fit("C(x, contr.sum)").converged


@pytest.mark.slow
@pytest.mark.parametrize("name", REQUESTS)
def test_a_limit_is_checked_before_the_memory_is_taken(name):
    request, size = REQUESTS[name]
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit") as refusal:
            request()
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert size in str(refusal.value)
    assert peak < MOST_BYTES
