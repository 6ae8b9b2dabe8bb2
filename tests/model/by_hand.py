"""Right values from NumPy and SciPy alone: maxima, laws of steps, and where agents go."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, softmax


def logit(columns, chosen):
    """The coefficients of a static binary logit, by Newton's method."""
    design = np.column_stack(np.broadcast_arrays(*columns, chosen)[:-1]).astype(float)
    scale = np.abs(design).max(axis=0)
    design, params = design / scale, np.zeros(len(scale))
    for _ in range(25):
        p = expit(design @ params)
        step = np.linalg.solve(design.T * (p * (1 - p)) @ design, design.T @ (np.array(chosen) - p))
        params += step
    assert np.abs(step).max() < 1e-9
    return params / scale


def maximum(function, start):
    """Where a log-likelihood is highest, and its value there."""
    size = abs(function(np.asarray(start, dtype=float)))
    found = minimize(lambda at: -function(at) / size, start, jac="3-point", tol=1e-10)
    assert np.abs(found.jac).max() < 1e-7
    return found.x, -found.fun * size


def stationary(flow, laws, discount):
    """Values and log-probabilities without a horizon, by policy iteration. None is an exit."""
    n = len(flow)
    stack, value = np.array([np.zeros((n, n)) if law is None else law for law in laws]), np.zeros(n)
    for _ in range(50):
        choice_values = flow + discount * (stack @ value).T
        updated = np.logaddexp.reduce(choice_values, axis=1)
        logs = choice_values - updated[:, None]
        if np.abs(updated - value).max() < 1e-12:
            return updated, logs
        moves = np.einsum("sa,ast->st", np.exp(logs), stack)
        value = value + np.linalg.solve(np.eye(n) - discount * moves, updated - value)
    raise AssertionError("policy iteration did not settle")


def stepping(starts, steps, n):
    """A row for each start, from which x takes {step: probability} and stops at 0 and n - 1."""
    law = np.zeros((len(starts), n))
    for row, start in enumerate(starts):
        for step, probability in steps.items():
            law[row, np.clip(start + step, 0, n - 1)] += probability
    return law


def likeliest_steps(starts, ends, steps, n):
    """The {step: probability} under which these moves on the grid 0, ..., n - 1 are likeliest."""
    arrives = np.clip(np.asarray(starts)[:, None] + steps, 0, n - 1) == np.asarray(ends)[:, None]
    kinds, counts = np.unique(arrives, axis=0, return_counts=True)
    odds, _ = maximum(
        lambda odds: counts @ np.log(kinds @ softmax([0, *odds])), np.zeros(len(steps) - 1)
    )
    return dict(zip(steps, softmax([0, *odds]), strict=True))


def chain(logs, laws):
    """The chance of each next state under a policy. What a row lacks of one has left."""
    return sum(np.exp(logs[:, [a]]) * law for a, law in enumerate(laws) if law is not None)


def settled(moves):
    """The stationary distribution of a chain with one closed class."""
    n = len(moves)
    return np.linalg.solve((np.eye(n) - moves + 1).T, np.ones(n))


def with_next(data, *columns):
    """The rows that have a successor, with its values as next_x and so on."""
    later = data.groupby("id")[list(columns)].shift(-1).dropna().astype(int)
    return data.join(later.add_prefix("next_"), how="inner")
