"""Seeded models for the solver's tests, and dense oracles that share no code with it."""

import numpy as np
from scipy import sparse
from scipy.special import logsumexp


def normalised(matrix):
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array(matrix.multiply(1 / matrix.sum(axis=1).reshape(-1, 1)))


def from_targets(targets, weights):
    """A chain in which state i moves to targets[i, k] with a chance proportional to weights."""
    n, width = targets.shape
    entries = np.broadcast_to(weights, targets.shape).ravel().astype(float)
    rows = np.repeat(np.arange(n), width)
    return normalised(sparse.coo_array((entries, (rows, targets.ravel())), shape=(n, n)))


def random_chain(rng, n, width):
    return from_targets(rng.integers(n, size=(n, width)), rng.random((n, width)) + 0.01)


def walk(n, steps, weights):
    return from_targets(np.clip(np.arange(n)[:, None] + steps, 0, n - 1), weights)


def bus(n_levels, moves):
    """Engine replacement in partitions that follow the chain `moves`; mileage varies slowest."""
    keep = walk(n_levels, [0, 1, 2], [0.39, 0.6, 0.01])
    reset = keep[np.zeros(n_levels, dtype=int)]
    level, partition = np.divmod(np.arange(n_levels * len(moves)), len(moves))
    utility = np.column_stack([-0.2 * level / n_levels, -10.0 + partition])
    return utility, [sparse.csr_array(sparse.kron(f, moves)) for f in (keep, reset)]


def shuffled(rng, utility, transitions):
    order = rng.permutation(len(utility))
    return order, utility[order], [f if f is None else f[order][:, order] for f in transitions]


def dense(transitions, n):
    return np.array([sparse.csr_array((n, n) if f is None else f).toarray() for f in transitions])


def bellman_operator(utility, transitions, discount, value):
    ahead = [np.zeros_like(value) if f is None else f @ value for f in transitions]
    choice_values = utility + discount * np.column_stack(ahead)
    updated = logsumexp(choice_values, axis=1)
    return updated, np.exp(choice_values - updated[:, None])


def policy_iteration(utility, transitions, discount):
    n = len(utility)
    stack, value = dense(transitions, n), np.zeros(n)
    for _ in range(200):
        updated, p = bellman_operator(utility, stack, discount, value)
        if np.abs(updated - value).max() < 2e-15 * (1 + np.abs(value).max()):
            return value, p
        chain = np.einsum("sa,asj->sj", p, stack)
        value = value + np.linalg.solve(np.eye(n) - discount * chain, updated - value)
    raise AssertionError("the oracle did not converge")


def backward_induction(utility, transitions, discount):
    value, periods = np.zeros(utility.shape[1]), []
    for flow in utility[::-1]:
        value, p = bellman_operator(flow, transitions, discount, value)
        periods.insert(0, (value, p))
    return tuple(np.array(part) for part in zip(*periods, strict=True))


def odd_model(rng):
    """A small model with terminal and unavailable actions, and any sparsity."""
    n, n_actions = rng.integers(1, 60), rng.integers(1, 5)
    transitions = [
        [
            None,
            random_chain(rng, n, rng.integers(1, 4)),
            random_chain(rng, n, n),
            walk(n, rng.integers(-2, 3, size=2), [1, 2]),
            from_targets(np.full((n, 1), rng.integers(n)), 1),
        ][rng.integers(5)]
        for _ in range(n_actions)
    ]
    utility = rng.normal(size=(n, n_actions)) * rng.choice([0.1, 1, 10])
    unavailable = rng.random(utility.shape) < 0.2
    unavailable[np.arange(n), rng.integers(n_actions, size=n)] = False
    return np.where(unavailable, -np.inf, utility), transitions
