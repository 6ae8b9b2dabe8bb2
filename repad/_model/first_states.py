"""What the shares of hidden types read of an agent's first state.

Agents who were choosing before the panel began have sorted themselves by type. Shares that ignore
this bias the estimates (Heckman's problem of initial conditions).
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from repad._checks import suggest
from repad._sample.states import PARTITION, Columns, Floats, is_numeric

FEWEST_AGENTS = 30
"""A level that fewer agents start in gets no effect of its own."""


class Reading(NamedTuple):
    """A number in standard deviations from its mean, or whether a variable is at a level."""

    name: Hashable
    is_number: bool
    level: Any = None
    centre: float = 0.0
    scale: float = 1.0

    def describe(self) -> str:
        return str(self.name) if self.is_number else f"{self.name} = {self.level!r}"


def choose_readings(
    first: Columns, weight: Floats, names: Sequence[Hashable] | None
) -> list[Reading]:
    """For the variables `names`, or all, as far as they differ between agents."""
    found = []
    for name in first if names is None else names:
        if name not in first:
            raise ValueError(
                f"shares_by names {name!r}, which is not part of the state. {suggest(name, first)}"
            )
        values = first[name]
        if name != PARTITION and is_numeric(values):
            centre = float(np.average(values, weights=weight))
            scale = float(np.sqrt(np.average((values - centre) ** 2, weights=weight)))
            found += [Reading(name, True, None, centre, scale)] * bool(np.ptp(values))
        else:
            codes, levels = pd.factorize(values, sort=True)
            agents = np.bincount(codes, weight)
            own = [j for j in np.flatnonzero(agents >= FEWEST_AGENTS) if j != agents.argmax()]
            found += [Reading(name, False, level) for level in levels[own].tolist()]
    return found


def read_first(readings: Sequence[Reading], first: Columns) -> Floats:
    """(agents, 1 + readings), with a constant first."""
    columns = [
        (first[name] - centre) / scale if is_number else pd.Series(first[name]).isin([level])
        for name, is_number, level, centre, scale in readings
    ]
    return np.column_stack([np.ones(len(first[PARTITION])), *columns]).astype(np.float64)
