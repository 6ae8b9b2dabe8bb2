"""The rows on which terms are evaluated, and what a first fit settles about them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._sample.states import (
    PARTITION,
    TYPE,
    Columns,
    Floats,
    Indices,
    StateSpace,
    check_cells,
    describe,
)


@dataclass(frozen=True, eq=False)
class Memory:
    """What keeps a formula's meaning the same in every fold, draw and counterfactual of a fit."""

    transforms: dict[str, Any] = field(default_factory=dict)
    """What each call such as ``scale(x)`` or ``x.mean()`` found in the first fit, by its text."""
    labels: Indices | None = None
    """The first fit's label for each of this fit's, which ``partition == 2`` is a test of."""
    type: int | None = None
    """The hidden type for which utility is wanted, or None for all side by side."""

    def relabelled(self, labels: Indices) -> "Memory":
        """For a fit whose partition k stands in for `labels[k]` of this one."""
        return replace(self, labels=labels if self.labels is None else self.labels[labels])


class StateTable:
    """A row a state, for each time and each combination of the rivals' choices.

    `rows` counts the panel's rows at each. A transform that `memory` lacks learns from those.
    """

    def __init__(self, space: StateSpace, columns: Columns, rows: Floats, memory: Memory) -> None:
        self.space, self.columns, self.rows = space, columns, rows
        self.memory = replace(memory, transforms=dict(memory.transforms))
        self.n_types = 0
        self._frame: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.columns[PARTITION])

    def frame(self) -> pd.DataFrame:
        """A fresh DataFrame, which a user's function is free to change."""
        if self._frame is None:
            self._frame = self.frame_of(self.space, self.columns)
        return self._frame.copy()

    def frame_of(self, space: StateSpace, columns: Columns) -> pd.DataFrame:
        frame = space.table(columns)
        if self.n_types:
            frame[TYPE] = pd.Categorical.from_codes(columns[TYPE], np.arange(self.n_types))
        return frame

    def by_type(self, n_types: int) -> "StateTable":
        """This table once for each hidden type. The two share their memory."""
        if TYPE in self.columns:
            raise ValueError(f"The name {TYPE!r} stands for the hidden type. Rename that column.")
        check_cells(n_types * len(self), "Types x states", "Use fewer types, or a coarser x.")
        columns = {name: np.tile(column, n_types) for name, column in self.columns.items()}
        columns[TYPE] = np.arange(n_types).repeat(len(self))
        rows = np.append(self.rows, np.zeros((n_types - 1) * len(self)))
        table = StateTable(self.space, columns, rows, self.memory)
        table.memory, table.n_types = self.memory, n_types
        return table

    def take(self, rows: Indices) -> "StateTable":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return StateTable(self.space, columns, self.rows[rows], self.memory)

    def numbers(self, values: Any, what: str) -> Floats:
        """`values` as (rows, columns). `what` names them in messages."""
        try:
            if values is None:
                raise TypeError("it is None")
            array = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{what} must give numbers: {error}.") from None
        if array.ndim == 0:
            return np.full((len(self), 1), array)
        if array.ndim > 2 or len(array) != len(self) or not array.size:
            raise ValueError(
                f"{what} has shape {array.shape}, but the table of states has {len(self):,} rows."
            )
        return array.reshape(len(self), -1)

    def column(self, values: Any, what: str) -> Floats:
        """`values` as one number a row."""
        array = self.numbers(values, what)
        if array.shape[1] != 1:
            raise ValueError(f"{what} must give one column, not {array.shape[1]}.")
        return array[:, 0]

    def finite(self, values: Floats, available: NDArray[np.bool_], what: str) -> Floats:
        """`values` (rows, columns), which must be finite where available, and zero elsewhere."""
        if not available.all():
            values = np.where(available[:, None], values, 0.0)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).all(axis=1).argmin())
            raise ValueError(
                f"{what} is not finite in the state {describe(self.columns, row)}. Change it, or "
                "make the action unavailable there."
            )
        return values
