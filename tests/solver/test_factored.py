"""The solver on products of Kronecker factors, against the same law multiplied out."""

import pickle
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import logsumexp

from repad._results.paths import long_run
from repad._solver.bellman import Bellman
from repad._solver.factored import Factored, Kronecker
from tests.solver import designs

N_ACTIONS = 2


def chances(rng, n_rows, n_columns, width=2):
    if not (n_rows and n_columns):
        return sparse.csr_array((n_rows, n_columns))
    weights = np.zeros((n_rows, n_columns))
    columns = rng.integers(n_columns, size=(n_rows, width))
    weights[np.arange(n_rows)[:, None], columns] = rng.uniform(0.1, 1, columns.shape)
    return designs.normalised(weights)


def multiplied(product):
    """(S, A, next S)."""
    parts = [sparse.kron(sparse.kron(sparse.eye(o), m), sparse.eye(i)) for o, m, i in product]
    whole = reduce(lambda left, right: left @ right, parts).toarray()
    return whole.reshape(len(whole) // N_ACTIONS, N_ACTIONS, whole.shape[1])


def three_variables(rng, outer, inner, width=2):
    """The action moves the last variable, and the others move by themselves."""
    return [
        Kronecker(outer * 3, chances(rng, inner * N_ACTIONS, inner, width), 1),
        Kronecker(outer, chances(rng, 3, 3, width), inner),
        Kronecker(1, chances(rng, outer, outer, width), 3 * inner),
    ]


def over_time(laws, sizes):
    """(all states, A, all states), where each law leads from one period to the next."""
    whole, starts = np.zeros((sum(sizes), N_ACTIONS, sum(sizes))), np.cumsum([0, *sizes])
    for t, law in enumerate(laws):
        whole[starts[t] : starts[t + 1], :, starts[t + 1] : starts[t + 2]] = law
    return whole


def assert_same_algebra(bellman, law, discount, shape, rng, n_columns=3):
    """`law` has all periods end to end. Errors may grow with the number of periods that count."""
    n, utility = len(law), rng.normal(size=(*shape, N_ACTIONS))
    close = {"rtol": 0, "atol": 1e-10 / (1 - discount)}
    policy = bellman.solve(utility)
    value, p = designs.policy_iteration(utility.reshape(n, -1), law.swapaxes(0, 1), discount)
    assert_allclose(policy.value.ravel(), value, **close)
    assert_allclose(policy.probabilities.reshape(n, -1), p, **close)
    ahead = bellman.expectation(policy.value)
    assert_allclose(ahead.reshape(n, -1), discount * law @ value, **close)
    assert_allclose(logsumexp(utility + ahead, axis=-1), policy.value, **close)

    # The rows of `p` miss one by the rounding of a large value, which an inverse would magnify.
    chain = np.einsum("sa,saj->sj", policy.probabilities.reshape(n, -1), law)
    inverse = np.linalg.inv(np.eye(n) - discount * chain)
    operator = discount * law @ inverse
    flow, weights = rng.normal(size=(*shape, n_columns)), rng.normal(size=utility.shape)
    found = bellman.continuation(policy.probabilities, flow).reshape(n, N_ACTIONS, -1)
    assert_allclose(found, operator @ flow.reshape(n, -1), **close)
    found = bellman.adjoint(policy.probabilities, weights).ravel()
    assert_allclose(found, np.tensordot(weights.reshape(n, -1), operator), **close)


@pytest.mark.parametrize("width", [1, 3], ids=["certain", "random"])
@pytest.mark.parametrize("inner", [1, 2, 3, 7, 8, 11, 19])
@pytest.mark.parametrize("outer", [1, 4, 5])
def test_every_tile_multiplies_as_the_dense_matrix_does(outer, inner, width):
    rng, n = np.random.default_rng([outer, inner, width]), outer * 3 * inner
    product = three_variables(rng, outer, inner, width)
    bellman, law = Bellman(Factored([product], N_ACTIONS), n, 0.9, 2), multiplied(product)
    p = np.full((2, n, N_ACTIONS), 1 / N_ACTIONS)
    for n_columns in (1, 2, 3, 9, 1):
        flow = rng.normal(size=(2, n, n_columns))
        assert_allclose(
            bellman.continuation(p, flow), [0.9 * law @ flow[1], 0 * law @ flow[1]], 0, 1e-13
        )
    weights = rng.normal(size=p.shape)
    assert_allclose(bellman.adjoint(p, weights)[1], 0.9 * np.tensordot(weights[0], law), 0, 1e-13)


@pytest.mark.parametrize("discount", [0, 0.9, 0.9999])
@pytest.mark.parametrize("width", [1, 2], ids=["certain", "random"])
@pytest.mark.parametrize("seed", range(3))
def test_a_stationary_model_and_its_pickle_agree_with_dense_algebra(seed, width, discount):
    rng = np.random.default_rng(seed)
    product = three_variables(rng, *rng.integers(2, 6, size=2).tolist(), width)
    law = multiplied(product)
    bellman = Bellman(Factored([product], N_ACTIONS), len(law), discount, None)
    for solver in (bellman, pickle.loads(pickle.dumps(bellman))):
        assert_same_algebra(solver, law, discount, (1, len(law)), rng)


@pytest.mark.parametrize("horizon", [None, 1, 4])
def test_what_a_row_lacks_of_one_ends_the_problem(horizon):
    rng = np.random.default_rng(0)
    product = three_variables(rng, 2, 3, width=1)
    outer, matrix, inner = product[0]
    kept = sparse.csr_array(sparse.diags([1, 0, 0.5, 1, 1, 0]) @ matrix)
    product[0] = Kronecker(outer, kept, inner)
    law = multiplied(product)
    n, bellman = len(law), Bellman(Factored([product], N_ACTIONS), len(law), 0.9, horizon)
    law = over_time([law] * (horizon - 1), [n] * horizon) if horizon else law
    assert_same_algebra(bellman, law, 0.9, (horizon or 1, n), rng)


def test_each_period_has_its_own_law_and_may_share_a_factor_with_the_last():
    rng = np.random.default_rng(0)
    products = [three_variables(rng, 2, 3) for _ in range(4)]
    products[1][1], products[3][0] = products[0][1], products[1][0]
    law = over_time(map(multiplied, products), [18] * 5)
    assert_same_algebra(Bellman(Factored(products, N_ACTIONS), 18, 0.9, 5), law, 0.9, (5, 18), rng)


@pytest.mark.parametrize("sizes", [[5], [2, 7, 4], [0, 3, 6], [4, 0, 0, 5], [3, 9, 0]], ids=str)
def test_periods_may_have_different_states_or_none(sizes):
    rng, products, laws = np.random.default_rng(sizes), [], []
    for now, later in zip(sizes, [*sizes[1:], 0], strict=True):
        first, second = chances(rng, now * N_ACTIONS, 4), chances(rng, 4, later)
        products.append([Kronecker(1, first, 1), Kronecker(1, second, 1)])
        laws.append((first @ second).toarray().reshape(now, N_ACTIONS, later))
    bellman = Bellman(Factored(products, N_ACTIONS, np.array(sizes)), sum(sizes), 0.9, len(sizes))
    assert_same_algebra(bellman, over_time(laws[:-1], sizes), 0.9, (1, sum(sizes)), rng)


@pytest.mark.parametrize("seed", range(5))
def test_a_long_run_divides_agents_among_closed_classes_of_which_one_cycles(seed):
    rng = np.random.default_rng(seed)
    classes = block_diag(0, 1, [[0, 1], [1, 0]], rng.dirichlet([1, 1], 2))
    classes[0] = rng.dirichlet(np.ones(len(classes)))
    product = [
        Kronecker(len(classes), chances(rng, 4 * N_ACTIONS, 4), 1),
        Kronecker(1, sparse.csr_array(classes), 4),
    ]
    law = multiplied(product)
    p, entries = rng.dirichlet([2, 2], (1, len(law))), rng.dirichlet(np.ones(len(law)), 1)
    lazy = (np.einsum("sa,saj->sj", p[0], law) + np.eye(len(law))) / 2
    expected = entries @ np.linalg.matrix_power(lazy, 2**20)
    assert_allclose(long_run(Factored([product], N_ACTIONS), p, entries), expected, atol=1e-6)


def _with_entries(product, change):
    matrix = product[1].matrix.copy()
    change(matrix)
    return [product[0], product[1]._replace(matrix=matrix), product[2]]


FAULTS = {
    "too many rows": lambda p: [p[0]._replace(outer=7), *p[1:]],
    "factors that do not meet": lambda p: [p[0], p[1]._replace(inner=4), p[2]],
    "too few columns": lambda p: [*p[:2], p[2]._replace(matrix=sparse.csr_array(np.ones((2, 1))))],
    "no copies": lambda p: [p[0], p[1]._replace(outer=0), p[2]],
    "negative copies": lambda p: [p[0], p[1]._replace(outer=-2, inner=-3), p[2]],
    "no factors": lambda p: [],
    "a negative chance": lambda p: _with_entries(p, lambda m: m.data.put(0, -0.1)),
    "a missing chance": lambda p: _with_entries(p, lambda m: m.data.put(0, np.nan)),
    "a row over one": lambda p: _with_entries(p, lambda m: m.data.put(0, 1.1)),
    "a column past the end": lambda p: _with_entries(p, lambda m: m.indices.put(0, 3)),
}


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_malformed_product_is_refused(fault, horizon):
    product = three_variables(np.random.default_rng(0), 2, 3)
    Bellman(Factored([product], N_ACTIONS), 18, 0.9, horizon)
    with pytest.raises(ValueError):
        Bellman(Factored([FAULTS[fault](product)], N_ACTIONS), 18, 0.9, horizon)


def test_periods_with_different_numbers_of_factors_are_refused():
    product = three_variables(np.random.default_rng(0), 2, 3)
    with pytest.raises(ValueError, match="do not fit the horizon"):
        Bellman(Factored([product, product[:2]], N_ACTIONS), 18, 0.9, 3)
