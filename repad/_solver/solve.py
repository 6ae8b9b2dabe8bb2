"""The public way to solve a dynamic discrete choice model with known utilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repad._pickles import Versioned
from repad._solver.bellman import Bellman
from repad._solver.checks import check_discount, check_horizon, check_transitions, check_utility


@dataclass(frozen=True, eq=False)
class Solution(Versioned):
    """What `solve` returns. Under a horizon both arrays gain a leading period axis.

    Attributes
    ----------
    value : ndarray (states,)
        The log sum exp of the choice values, with no Euler constant.
    choice_probabilities : ndarray (states, actions)
        Exactly zero for an unavailable action.
    residual : float
        The largest gap between the two sides of the Bellman equation; zero under a horizon, as
        backward induction does not iterate. The solver holds values to about 32 digits, and the
        residual and the probabilities come from those. `value` is rounded to float64, so a
        residual recomputed from it is larger by a few times ``1e-16 * abs(value)``.
    """

    __module__ = "repad"

    value: NDArray[np.float64]
    choice_probabilities: NDArray[np.float64]
    residual: float


def solve(
    utility: ArrayLike,
    transitions: Sequence[Any] | NDArray[Any],
    discount: float,
    horizon: int | None = None,
) -> Solution:
    """Solve the Bellman equation of a model with logit shocks.

    ``value = log sum_a exp(utility[:, a] + discount * transitions[a] @ next_value)``

    Parameters
    ----------
    utility : array (states, actions), or (periods, states, actions) under a horizon
        ``-inf`` marks an unavailable action.
    transitions : list
        One dense or SciPy sparse (states, states) matrix an action, or None for an action that
        ends the problem. Each row sums to one, within 1e-8, and is never rescaled. The row of an
        unavailable action may be empty.
    discount : float
        In [0, 1), or in [0, 1] under a horizon.
    horizon : int, optional
        The number of periods. By default the problem has no end.

    Raises
    ------
    ConvergenceError
        If the iteration does not converge, or the values overflow.

    Returns
    -------
    Solution
        Values and choice probabilities.

    Examples
    --------
    >>> import repad
    >>> stay = [[1.0]]  # one state, and two actions that are worth nothing
    >>> repad.solve([[0.0, 0.0]], [stay, stay], discount=0.5).value.round(4)  # 2 log 2
    array([1.3863])
    """
    horizon = check_horizon(horizon)
    discount = check_discount(discount, horizon)
    flows = check_utility(utility, horizon)
    _, n_states, n_actions = flows.shape
    available = np.asarray(np.isfinite(flows).any(axis=0))
    matrices = check_transitions(transitions, n_states, n_actions, available=available)

    bellman = Bellman(matrices, n_states, discount, horizon)
    policy = bellman.solve(np.broadcast_to(flows, (horizon or 1, n_states, n_actions)))
    if horizon is None:
        return Solution(policy.value[0], policy.probabilities[0], policy.residual)
    return Solution(policy.value, policy.probabilities, policy.residual)
