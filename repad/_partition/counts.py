"""The cells that the objective counts, before any partition refines them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes
from repad._partition.kernels._cells import n_log_n_table

Codes = NDArray[np.int32]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class BaseCells:
    """Codes that count from 0. A code that extends another sorts as that one does."""

    finite_horizon: bool
    state: Codes
    """x, joined with the period under a finite horizon. One a row."""
    decision: Codes
    """(state, choice). One a row."""
    origins: Codes
    """The row that each transition leaves. It arrives at the next row."""
    departure: Codes
    """(state, choice, rivals' choices). One a transition."""
    arrival: Codes
    """The next row's state. One a transition."""
    move: Codes
    """(departure, arrival). One a transition."""

    @classmethod
    def of(cls, coded: Coded, finite_horizon: bool) -> "BaseCells":
        state = joint_codes(coded.x, coded.period) if finite_horizon else joint_codes(coded.x)
        decision = joint_codes(state, coded.choice)
        origins = np.flatnonzero(coded.linked)
        departure = joint_codes(decision.take(origins), *(c.take(origins) for c in coded.rivals.T))
        arrival = state[1:].take(origins)
        move = joint_codes(departure, arrival)
        rows = origins.astype(np.int32)
        return cls(finite_horizon, state, decision, rows, departure, arrival, move)


def sums(codes: NDArray[np.integer], weights: NDArray[np.number] | None, size: int = 0) -> Floats:
    """The total weight of each code. Unlike np.bincount, it is floating also when empty."""
    return np.bincount(codes, weights, size).astype(np.float64, copy=False)


def fixed_point_table(largest: int, n_rows: int) -> tuple[NDArray[np.int64], float]:
    """n log n in integers up to the largest count, and the scale that it is multiplied by."""
    # Sums over all rows must fit in 63 bits. The cap keeps small gains exact as doubles too.
    bits = math.ceil(math.log2(n_rows * math.log(largest + 1) + 1))
    scale = 2.0 ** min(42, 60 - bits)
    return n_log_n_table(largest, scale), scale


def transition_weight(lambda_rel: float, decision_root: float, transition_root: float) -> float:
    """The paper's lambda. Where a root term is zero, the ratio of the two is taken as one."""
    if decision_root == 0 or transition_root == 0:
        return lambda_rel
    return lambda_rel * (decision_root / transition_root)
