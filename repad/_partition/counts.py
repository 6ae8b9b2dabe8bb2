"""The cells that the objective counts, before any partition refines them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes

Codes = NDArray[np.int32]
Floats = NDArray[np.float64]

# A few phases are cohorts, such as odd and even ages. Many would leave each cell almost empty.
MOST_PHASES = 12


def has_few_phases(coded: Coded) -> bool:
    """Whether a finite horizon conditions on each row's own time, and not only on its period."""
    return coded.has_cohorts() and len(pd.unique(coded.phase)) <= MOST_PHASES


@dataclass(frozen=True)
class BaseCells:
    """Codes that count from 0. A code that extends another sorts as that one does."""

    finite_horizon: bool
    by_phase: bool
    """Whether the time is the period and the phase, and not the period alone."""
    state: Codes
    """x, joined with the time under a finite horizon. One a row."""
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
    def of(cls, coded: Coded, finite_horizon: bool, any_phases: bool = False) -> "BaseCells":
        """With `any_phases`, a finite horizon tells phases apart however many there are."""
        time = [coded.period] if finite_horizon else []
        by_phase = False
        if finite_horizon and coded.phase is not None and (any_phases or has_few_phases(coded)):
            time, by_phase = [coded.period, coded.phase], True
        state = joint_codes(coded.x, *time)
        decision = joint_codes(state, coded.choice)
        origins = np.flatnonzero(coded.linked)
        departure = joint_codes(decision.take(origins), *(c.take(origins) for c in coded.rivals.T))
        arrival = state[1:].take(origins)
        move = joint_codes(departure, arrival)
        rows = origins.astype(np.int32)
        return cls(finite_horizon, by_phase, state, decision, rows, departure, arrival, move)


def sums(codes: NDArray[np.integer], weights: NDArray[np.number] | None, size: int = 0) -> Floats:
    """The total weight of each code. Unlike np.bincount, it is floating also when empty."""
    return np.bincount(codes, weights, size).astype(np.float64, copy=False)
