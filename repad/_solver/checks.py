"""Checks of a dynamic model's ingredients, with messages that name the state and the action."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ROW_SUM_TOLERANCE = 1e-8


def check_horizon(horizon: Any) -> int | None:
    """Return the number of periods, or None for an infinite horizon."""
    if horizon is None:
        return None
    if isinstance(horizon, bool) or not isinstance(horizon, Integral):
        raise TypeError(
            f"horizon must be a whole number of periods, or None for no end; got {horizon!r}."
        )
    if not 1 <= int(horizon) < 2**31:
        raise ValueError(f"horizon must be at least 1 and below 2**31; got {horizon}.")
    return int(horizon)


def check_discount(discount: Any, horizon: int | None) -> float:
    """Return the discount as a float. It may be one only under a finite horizon."""
    if isinstance(discount, bool) or not isinstance(discount, Real):
        raise TypeError(f"discount must be a number; got {discount!r}.")
    value = float(discount)
    if not 0 <= value <= 1 or (value == 1 and horizon is None):
        raise ValueError(
            f"discount must lie in [0, 1), or in [0, 1] under a finite horizon; got {value}."
        )
    return value


def check_utility(utility: Any, horizon: int | None) -> NDArray[np.float64]:
    """Return `utility` as (periods, states, actions), with one period if it does not vary."""
    array = _real_array(utility, "utility")
    if array.ndim not in (2, 3) or array.size == 0:
        raise ValueError(
            "utility must have shape (states, actions) or (periods, states, actions), with at "
            f"least one of each; got {array.shape}."
        )
    if array.ndim == 3 and len(array) != horizon:
        raise ValueError(
            f"utility has {len(array)} periods, but horizon is {horizon}. Pass "
            f"horizon={len(array)}, or a utility of shape (states, actions)."
        )

    def first(mask: NDArray[np.bool_]) -> str:
        axes = ("period", "state", "action")[-array.ndim :]
        return ", ".join(f"{a} {i}" for a, i in zip(axes, np.argwhere(mask)[0], strict=False))

    if not np.isfinite(array).all():
        invalid = np.isnan(array) | (array == np.inf)
        if invalid.any():
            raise ValueError(
                f"utility is {array[invalid][0]} at {first(invalid)}. It must be finite, or -inf "
                "for an unavailable action."
            )
        stuck = np.asarray(np.isinf(array).all(axis=-1))
        if stuck.any():
            raise ValueError(
                f"No action is available at {first(stuck)}: every utility is -inf. Give one "
                "action a finite utility."
            )
    return array.reshape(-1, *array.shape[-2:])


def check_transitions(
    transitions: Any,
    n_states: int,
    n_actions: int,
    *,
    available: NDArray[np.bool_] | None = None,
    name_state: Callable[[int], str] = str,
    name_action: Callable[[int], str] = str,
) -> list[csr_array | None]:
    """Return one CSR matrix of probabilities an action, or None for a terminal action.

    Every row must sum to one, and none is rescaled. A row may instead be empty where `available`
    (states, actions) is False. The two callables turn positions into names for the messages.
    """
    is_stack = isinstance(transitions, np.ndarray) and transitions.ndim in (1, 3)
    if not is_stack and not isinstance(transitions, Sequence):
        hint = " in the order of the actions" if isinstance(transitions, Mapping) else ""
        raise TypeError(
            f"transitions must be a list{hint}, with one (states, states) matrix an action or "
            f"None for a terminal action; got {type(transitions).__name__}."
        )
    if len(transitions) != n_actions:
        raise ValueError(
            f"transitions has {len(transitions)} entries, but there are {n_actions} actions. Give "
            "one matrix an action, or None for a terminal action."
        )
    checked: list[csr_array | None] = []
    for action, matrix in enumerate(transitions):
        if matrix is not None:
            matrix = _to_csr(matrix, n_states, name_action(action))
            needed = True if available is None else available[:, action]
            _check_rows(matrix, needed, name_state, name_action(action))
        checked.append(matrix)
    return checked


def _real_array(values: Any, name: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None


def _to_csr(matrix: Any, n_states: int, action: str) -> csr_array:
    from scipy import sparse

    name = f"The transition matrix of action {action}"
    if not sparse.issparse(matrix):
        matrix = _real_array(matrix, name)
    if matrix.shape != (n_states, n_states):
        raise ValueError(
            f"{name} has shape {matrix.shape}, but {n_states} states need {(n_states, n_states)}."
        )
    try:
        matrix = sparse.csr_array(_rebuilt(matrix) if sparse.issparse(matrix) else matrix)
    except ValueError as error:
        raise ValueError(f"{name} is not a well-formed sparse matrix: {error}.") from None
    matrix.data = _real_array(matrix.data, name)
    return matrix


def _rebuilt(matrix: Any) -> Any:
    """Check a sparse matrix's indices, which SciPy's conversions trust, without touching it."""
    if matrix.format == "coo":
        return type(matrix)((matrix.data, (matrix.row, matrix.col)), shape=matrix.shape)
    if matrix.format in ("csr", "csc", "bsr"):
        matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
        matrix.check_format(full_check=True)
        if (np.diff(matrix.indptr) < 0).any():  # SciPy skips this if the last pointer is zero
            raise ValueError("indptr must not decrease")
    return matrix


def _check_rows(
    matrix: csr_array,
    needed: NDArray[np.bool_] | bool,
    name_state: Callable[[int], str],
    action: str,
) -> None:
    if not matrix.data.min(initial=0) >= 0:
        entry = np.flatnonzero(~(matrix.data >= 0))[0]
        state = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise ValueError(
            f"The transition probability from state {name_state(state)} to state "
            f"{name_state(int(matrix.indices[entry]))} under action {action} is "
            f"{matrix.data[entry]}. Probabilities must lie between 0 and 1."
        )
    sums = matrix @ np.ones(matrix.shape[1])
    wrong = (np.abs(sums - 1) > ROW_SUM_TOLERANCE) & (needed | (sums != 0))
    if wrong.any():
        state = int(wrong.argmax())
        fix = (
            "Fill the row, or make the action terminal or unavailable there."
            if sums[state] == 0
            else "Rows are never rescaled: divide each by its sum, in float64, if you mean that."
        )
        raise ValueError(
            f"The transition probabilities from state {name_state(state)} under action {action} "
            f"sum to {sums[state]:.12g}, not 1 ({wrong.sum()} of {len(sums)} rows are off). {fix}"
        )
