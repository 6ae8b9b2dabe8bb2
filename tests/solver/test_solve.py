import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import logsumexp, softmax

import repad
from tests.solver import designs


@pytest.mark.slow
@pytest.mark.parametrize("discount", [0, 0.5, 0.95, 0.9999])
def test_odd_models_match_dense_policy_iteration(discount):
    for seed in range(60):
        utility, transitions = designs.odd_model(np.random.default_rng(seed))
        solution = repad.solve(utility, transitions, discount)
        value, p = designs.policy_iteration(utility, transitions, discount)
        # The oracle stops at a residual near 2e-15 |V|, which 1 / (1 - discount) amplifies.
        error = 1e-14 * (1 + np.abs(value).max()) / (1 - discount)
        assert_allclose(solution.value, value, rtol=0, atol=error)
        assert_allclose(solution.choice_probabilities, p, rtol=0, atol=error)
        assert not solution.choice_probabilities[np.isinf(utility)].any()


@pytest.mark.parametrize("discount", [0, 0.9, 1])
def test_odd_models_match_backward_induction(discount):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        utility, transitions = designs.odd_model(rng)
        horizon = int(rng.integers(1, 8))
        utility = utility + rng.normal(size=(horizon, *utility.shape))
        solution = repad.solve(utility, transitions, discount, horizon)
        value, p = designs.backward_induction(utility, transitions, discount)
        assert_allclose(solution.value, value, atol=1e-12)
        assert_allclose(solution.choice_probabilities, p, atol=1e-12)


def test_a_long_horizon_approaches_the_stationary_solution():
    utility, transitions = designs.bus(20, np.eye(2))
    finite = repad.solve(utility, transitions, 0.8, horizon=200)
    assert finite.value.shape == (200, 40)
    assert_allclose(finite.value[0], repad.solve(utility, transitions, 0.8).value, atol=1e-12)


@pytest.mark.parametrize("discount", [0.9999, 1 - 1e-9])
def test_the_level_of_each_closed_class_costs_no_accuracy(discount):
    utility, transitions = designs.bus(90, np.eye(3))
    utility = np.round(utility * 1024) / 1024  # so that adding the levels is exact
    levels = np.tile([1000.0, 0.0, -1000.0], 90)
    base = repad.solve(utility, transitions, discount)
    lifted = repad.solve(utility + levels[:, None], transitions, discount)
    assert_allclose(lifted.choice_probabilities, base.choice_probabilities, rtol=1e-10)
    assert_allclose(lifted.value, base.value + levels / (1 - discount), rtol=1e-12)
    assert lifted.residual < 1e-11


@pytest.mark.parametrize("horizon", [None, 3])
def test_utilities_of_a_thousand_stay_finite(horizon):
    rng = np.random.default_rng(0)
    utility = rng.choice([-1000.0, 1000.0], size=(20, 3))
    transitions = [designs.random_chain(rng, 20, 3), designs.random_chain(rng, 20, 2), None]
    solution = repad.solve(utility, transitions, 0.9, horizon)
    if horizon is None:
        value, p = designs.policy_iteration(utility, transitions, 0.9)
    else:
        value, p = designs.backward_induction(np.array([utility] * horizon), transitions, 0.9)
    assert_allclose(solution.value, value, rtol=1e-12)
    assert_allclose(solution.choice_probabilities, p, atol=1e-9)


def test_terminal_actions_alone_give_a_static_logit():
    utility = np.random.default_rng(0).normal(size=(4, 3))
    solution = repad.solve(utility, [None] * 3, 0.9999)
    assert_allclose(solution.value, logsumexp(utility, axis=1), rtol=1e-14)
    assert_allclose(solution.choice_probabilities, softmax(utility, axis=1), rtol=1e-14)


def test_a_row_within_the_tolerance_is_used_as_given():
    stay = 1 - 5e-9
    solution = repad.solve([[1.0]], [[[stay]]], 0.9999)
    assert_allclose(solution.value, 1 / (1 - 0.9999 * stay), rtol=1e-11)


def test_the_order_of_the_states_does_not_matter():
    rng = np.random.default_rng(0)
    utility, transitions = designs.bus(200, rng.dirichlet(np.ones(4), size=4))
    order, *reordered = designs.shuffled(rng, utility, transitions)
    assert_allclose(
        repad.solve(*reordered, 0.9999).choice_probabilities,
        repad.solve(utility, transitions, 0.9999).choice_probabilities[order],
        rtol=1e-10,
    )


def grid(*sides):
    """Two actions that drift opposite ways on a grid."""
    actions = []
    for weights in ([2, 1], [1, 2]):
        moves = sparse.csr_array((1, 1))
        for side in sides:
            moves = sparse.kronsum(moves, designs.walk(side, [-1, 1], weights))
        actions.append(designs.normalised(moves))
    return actions


def clusters(rng, count, size, escape):
    inside = sparse.block_diag([designs.random_chain(rng, size, 3) for _ in range(count)])
    return designs.normalised(inside + escape * designs.random_chain(rng, count * size, 1))


def ring(rng, n):
    around = designs.from_targets((np.arange(n)[:, None] + 1) % n, 1)
    return designs.normalised(around + 1e-4 * designs.random_chain(rng, n, 1))


LARGE = {
    "random": lambda rng: [designs.random_chain(rng, 5000, 4) for _ in range(2)],
    "random with an exit": lambda rng: [designs.random_chain(rng, 5000, 4), None],
    "deterministic": lambda rng: [designs.random_chain(rng, 3000, 1) for _ in range(2)],
    "dense": lambda rng: [designs.normalised(rng.random((700, 700))) for _ in range(2)],
    "closed clusters": lambda rng: [clusters(rng, 4, 1000, 0) for _ in range(2)],
    "nearly closed clusters": lambda rng: [clusters(rng, 30, 100, 1e-4) for _ in range(2)],
    "ring with shortcuts": lambda rng: [ring(rng, 2000) for _ in range(2)],
    "line": lambda rng: grid(3000),
    "plane": lambda rng: grid(70, 70),
    "cube": lambda rng: grid(15, 15, 15),
}


@pytest.mark.slow
@pytest.mark.parametrize("design", LARGE)
def test_large_models_satisfy_the_bellman_equation(design):
    rng = np.random.default_rng(0)
    transitions = LARGE[design](rng)
    utility = rng.normal(size=(transitions[0].shape[0], 2))
    _, utility, transitions = designs.shuffled(rng, utility, transitions)
    solution = repad.solve(utility, transitions, 0.9999)
    updated, p = designs.bellman_operator(utility, transitions, 0.9999, solution.value)
    rounding = 1e-14 * np.abs(updated).max()
    assert solution.residual < 1e-10
    assert np.abs(updated - solution.value).max() <= solution.residual + rounding
    assert_allclose(solution.choice_probabilities, p, atol=rounding)


@pytest.mark.parametrize("horizon", [None, 5])
def test_overflow_is_an_error(horizon):
    with pytest.raises(repad.ConvergenceError, match="too large"):
        repad.solve([[1e308]], [np.eye(1)], 0.9, horizon)


def test_every_form_of_input_gives_the_same_answer_and_is_left_alone(tmp_path):
    utility, transitions = designs.bus(10, np.eye(2))
    stack = designs.dense(transitions, 20)
    expected = repad.solve(utility, transitions, 0.9).value

    np.save(tmp_path / "utility.npy", utility)
    mapped = np.load(tmp_path / "utility.npy", mmap_mode="r")
    unaligned = np.frombuffer(b"\0" + utility.tobytes(), offset=1).reshape(utility.shape)
    strided = np.repeat(utility, 2, axis=1)[:, ::2]
    for form in (mapped, unaligned, strided, utility.astype(">f8"), utility.tolist()):
        assert_array_equal(repad.solve(form, transitions, 0.9).value, expected)

    halves = [
        sparse.csr_matrix((f.data.repeat(2) / 2, f.indices.repeat(2), 2 * f.indptr), shape=f.shape)
        for f in transitions
    ]
    for matrix in halves:
        for part in (matrix.data, matrix.indices, matrix.indptr):
            part.flags.writeable = False
    formats = ("csc", "coo", "bsr", "dia", "lil", "dok")
    converted = [[f.asformat(name) for f in transitions] for name in formats]
    for form in (stack, stack.tolist(), np.asfortranarray(stack), halves, *converted):
        assert_allclose(repad.solve(utility, form, 0.9).value, expected, rtol=1e-13)
    assert halves[0].nnz == 2 * transitions[0].nnz
