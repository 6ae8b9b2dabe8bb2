import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from repad._solver.bellman import Bellman
from tests.solver import designs


def odd_case(seed, horizon):
    rng = np.random.default_rng(seed)
    utility, transitions = designs.odd_model(rng)
    utility = utility + rng.normal(size=(horizon or 1, *utility.shape))
    return rng, utility, Bellman(transitions, utility.shape[1], 0.95, horizon)


@pytest.mark.parametrize("horizon", [None, 1, 4])
@pytest.mark.parametrize("seed", range(10))
def test_continuation_gives_the_derivative_of_the_log_probabilities(seed, horizon):
    rng, utility, bellman = odd_case(seed, horizon)
    directions = rng.normal(size=(*utility.shape, 2))
    p = bellman.solve(utility).probabilities
    flow = np.einsum("tsa,tsak->tsk", p, directions)
    slopes = directions + bellman.continuation(p, flow)
    scores = slopes - np.einsum("tsa,tsak->tsk", p, slopes)[:, :, None]

    available = np.isfinite(utility)
    for k in range(2):
        up, down = (
            bellman.solve(utility + h * directions[..., k]).log_probabilities[available]
            for h in (1e-6, -1e-6)
        )
        assert_allclose(scores[available][:, k], (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("horizon", [None, 1, 4])
@pytest.mark.parametrize("seed", range(10))
def test_adjoint_is_the_transpose_of_continuation(seed, horizon):
    rng, utility, bellman = odd_case(seed, horizon)
    p = rng.dirichlet(np.ones(utility.shape[2]), size=utility.shape[:2])
    flow, weights = rng.normal(size=(*utility.shape[:2], 3)), rng.normal(size=utility.shape)
    assert_allclose(
        np.einsum("ts,tsk->k", bellman.adjoint(p, weights), flow),
        np.einsum("tsa,tsak->k", weights, bellman.continuation(p, flow)),
        atol=1e-10,
    )


@pytest.mark.parametrize("n", [30, 1500], ids=["factored", "iterative"])
def test_valuation_of_changing_policies_matches_a_dense_solve(n):
    rng = np.random.default_rng(0)
    transitions = [designs.random_chain(rng, n, 3) for _ in range(2)]
    stack, bellman = designs.dense(transitions, n), Bellman(transitions, n, 0.9999, None)
    p = np.empty((1, n, 2))
    for _ in range(2):
        p[0] = rng.dirichlet([1, 1], size=n)  # in place: the factors must not go stale
        flow, weights = rng.normal(size=(1, n, 2)), rng.normal(size=(1, n, 1)) * [1, -1]
        matrix = np.eye(n) - 0.9999 * np.einsum("sa,asj->sj", p[0], stack)
        ahead = 0.9999 * stack @ np.linalg.solve(matrix, flow[0])
        adjoint = np.linalg.solve(matrix.T, 0.9999 * np.einsum("sa,asj->j", weights[0], stack))
        assert_allclose(bellman.continuation(p, flow)[0], ahead.swapaxes(0, 1), atol=1e-8)
        assert_allclose(bellman.adjoint(p, weights)[0], adjoint, atol=1e-8)


def test_a_warm_start_saves_steps_and_a_bad_one_does_no_harm():
    utility, transitions = designs.bus(90, np.eye(1))
    bellman = Bellman(transitions, 90, 0.9999, None)
    cold = bellman.solve(utility[None])
    warm = bellman.solve(utility[None], bellman.solve(1.01 * utility[None]).value[0])
    wild = bellman.solve(utility[None], 1e9 * np.random.default_rng(0).normal(size=90))
    assert warm.newton_steps < cold.newton_steps
    assert_allclose(warm.log_probabilities, cold.log_probabilities, atol=1e-11)
    assert_allclose(wild.log_probabilities, cold.log_probabilities, atol=1e-11)


def test_steps_do_not_grow_as_the_discount_nears_one():
    utility, transitions = designs.bus(90, np.eye(1))
    steps = [
        Bellman(transitions, 90, discount, None).solve(utility[None]).newton_steps
        for discount in (0.99, 0.9999, 1 - 1e-8)
    ]
    assert max(steps) <= steps[0] + 1


def test_pickles_and_serves_several_threads():
    utility, transitions = designs.bus(300, np.eye(3))
    bellman = Bellman(transitions, 900, 0.99, None)
    utilities = [scale * utility[None] for scale in np.linspace(0.5, 2, 24)]
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(bellman.solve, utilities))
    restored = pickle.loads(pickle.dumps(bellman))
    for flow, policy in zip(utilities, shared, strict=True):
        assert_array_equal(policy.probabilities, restored.solve(flow).probabilities)


def test_refuses_arrays_that_break_its_contract():
    utility, transitions = designs.bus(5, np.eye(1))
    bellman, p = Bellman(transitions, 5, 0.9, None), np.full((1, 5, 2), 0.5)
    for call, message in [
        (lambda: Bellman(transitions, 6, 0.9, None), "wrong size"),
        (lambda: bellman.solve(utility[None, :4]), "utility must have shape"),
        (lambda: bellman.solve(utility[None], np.zeros(4)), "start must have shape"),
        (lambda: bellman.solve(np.nan * p), "not valid"),
        (lambda: bellman.continuation(p, np.zeros((2, 5, 1))), "flow must have shape"),
        (lambda: bellman.continuation(p / 2, np.zeros((1, 5, 1))), "not valid"),
        (lambda: bellman.adjoint(p, np.zeros((1, 5, 3))), "weights must have shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert bellman.continuation(p, np.zeros((1, 5, 0))).shape == (1, 5, 2, 0)


def test_the_long_run_of_a_chain_whose_rows_are_long_enough_to_round():
    n, width, rng = 3000, 400, np.random.default_rng(0)
    ends = (n * rng.random(n * width) ** 3).astype(int)
    chain = csr_array((np.full(n * width, 1 / width), (np.arange(n).repeat(width), ends)), (n, n))
    expected, ones = np.full(n, 1 / n), np.ones((1, n, 1))
    for _ in range(30):
        expected = expected @ chain
    visits = Bellman([chain], n, 1 - 1e-9, None).adjoint(ones, ones)[0]
    assert_allclose(visits / visits.sum(), expected, rtol=1e-6)
