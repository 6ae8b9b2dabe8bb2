"""The states of a model: every combination of the x grids and the partition labels."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import suggest
from repad._data.panel import Panel
from repad._data.table import factorize

PARTITION = "partition"
MAX_STATES = 2_000_000
"""The most states that a model may have, with each period of a horizon counted apart."""
MAX_CELLS = 100_000_000
"""The most numbers that any one array of the second stage may hold."""

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Columns = dict[Hashable, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class StateSpace:
    """States are numbered with the first x slowest and the partition fastest."""

    levels: Columns
    """The sorted grid of each x."""
    n_partitions: int
    time: Hashable
    times: NDArray[np.int64] | None
    """What the time column holds at each moment of the horizon, or None without one."""
    ordered: tuple[Hashable, ...] = ()
    """The x that are ordered categoricals. Their grids are in that order."""
    phases: tuple[int, ...] | None = (0,)
    """How far into a period agents are seen: (0, 1) for a biennial survey at even and odd ages.
    `times` runs through them within each period, and an agent keeps to its own. None takes every
    row to be at the start of its period."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        n_partitions: int,
        horizon: int | None,
        grid: Mapping[Hashable, Collection[Any]],
        phases: tuple[int, ...] | None = (0,),
    ) -> "StateSpace":
        """The values of x in `panel`, widened by `grid`."""
        roles, coded = panel._roles, panel._coded
        if PARTITION in (*roles.x, *roles.rivals, roles.time):
            raise ValueError(
                f"The name {PARTITION!r} stands for the partition of q. Rename that column."
            )
        for name in grid:
            if name not in roles.x:
                hint = suggest(name, roles.x) if roles.x else "The panel has no x."
                raise ValueError(f"grid names {name!r}, which is not an x column. {hint}")
            if len(grid[name]) > MAX_STATES:
                raise ValueError(
                    f"The grid of {name!r} is past the limit of {MAX_STATES:,} states. "
                    "Use a coarser one."
                )
        levels = {name: _levels(coded.x_table[name], grid.get(name, ())) for name in roles.x}
        sizes = {f"values of {name!r}": len(values) for name, values in levels.items()}
        sizes |= {"partitions": n_partitions, "periods": horizon or 1}
        starts = phases or (0,)
        sizes["times within a period at which agents are seen"] = len(starts)
        if (size := math.prod(sizes.values())) > MAX_STATES:
            factors = " x ".join(f"{n:,} {what}" for what, n in sizes.items() if n > 1)
            raise ValueError(
                f"The state space has {size:,} states ({factors}), past the limit of "
                f"{MAX_STATES:,}. Bin x more coarsely, or move some of its columns to q."
            )
        times = None
        if horizon is not None:
            period = np.arange(horizon).repeat(len(starts))
            times = coded.clock.values(period, np.tile(starts, horizon))
        ordered = tuple(name for name in roles.x if _is_ordered(coded.x_table[name]))
        return cls(levels, n_partitions, roles.time, times, ordered, phases)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.levels.values()), self.n_partitions)

    @property
    def n_states(self) -> int:
        return math.prod(self.shape)

    @property
    def horizon(self) -> int | None:
        return None if self.times is None else len(self.times) // self.n_phases

    @property
    def n_phases(self) -> int:
        return len(self.phases or (0,))

    @property
    def n_times(self) -> int:
        """T, the length of the leading axis of every array over states."""
        return 1 if self.times is None else len(self.times)

    def moments(self, period: NDArray[np.int64], phase: Any) -> Indices:
        """The place in `times` of each period and phase, or -1."""
        within: Any = 0
        if self.phases is not None:
            within = _positions(np.array(self.phases), np.asarray(0 if phase is None else phase))
        known = (period >= 0) & (period < (self.horizon or 0)) & (within >= 0)
        return np.where(known, period * self.n_phases + within, -1)

    def columns(self, states: Indices | None = None) -> Columns:
        """The x and the partition of `states`, or of all states."""
        states = np.arange(self.n_states) if states is None else states
        *codes, label = np.unravel_index(states, self.shape)
        pairs = zip(self.levels.items(), codes, strict=True)
        return {name: levels[code] for (name, levels), code in pairs} | {PARTITION: label}

    def columns_by_period(self) -> Columns:
        """All states in the first period, then in the second, and so on, with their time."""
        if self.times is None:
            return self.columns()
        columns = {
            name: np.tile(column, len(self.times)) for name, column in self.columns().items()
        }
        return columns | {self.time: np.repeat(self.times, self.n_states)}

    def table(self, columns: Columns) -> pd.DataFrame:
        """`columns` as the table of states that formulas and users' functions see."""
        labels = pd.Categorical.from_codes(columns[PARTITION], np.arange(self.n_partitions))
        ordered = {x: pd.Categorical(columns[x], self.levels[x], True) for x in self.ordered}
        return pd.DataFrame(columns | ordered | {PARTITION: labels})

    def locate(self, x: Mapping[Hashable, Any] | pd.DataFrame, n_rows: int) -> Indices:
        """The state of each row of `x` in partition 0. Add a label to get that partition's."""
        cells = np.zeros(n_rows, dtype=np.intp)
        for name, levels in self.levels.items():
            values = np.asarray(x[name])
            codes = _positions(levels, values)
            if codes.min(initial=0) < 0:
                raise ValueError(
                    f"Column {name!r} holds {values[codes < 0].tolist()[0]!r}, which is not a "
                    f"state of the model. Fit it with grid={{{name!r}: ...}} to add states."
                )
            cells = cells * len(levels) + codes
        return cells * self.n_partitions


def check_cells(size: int, what: str, fix: str) -> None:
    """Refuse an array of this size, before its memory is taken."""
    if size > MAX_CELLS:
        raise ValueError(f"{what} come to {size:,}, past the limit of {MAX_CELLS:,}. {fix}")


def describe(columns: Columns, row: int) -> str:
    """One row of `columns`, for a message."""
    return "(" + ", ".join(f"{name}={values[row]}" for name, values in columns.items()) + ")"


def is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "if"


def _positions(levels: NDArray[Any], values: NDArray[Any]) -> Indices:
    """Where each value is in the sorted `levels`, or -1."""
    if not (is_numeric(levels) and is_numeric(values)):
        return pd.Index(levels).get_indexer(values)
    nearest = np.minimum(levels.searchsorted(values), len(levels) - 1)
    codes = np.where(levels[nearest] == values, nearest, -1)
    if levels.dtype.kind == "f" and codes.min(initial=0) < 0:
        with np.errstate(over="ignore"):  # 0.1 in single precision is the state 0.1
            coarse, rounded = levels.astype(np.float32), values.astype(np.float32)
        nearest = np.minimum(coarse.searchsorted(rounded), len(levels) - 1)
        codes = np.where((codes < 0) & (coarse[nearest] == rounded), nearest, codes)
    return codes


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _levels(seen: pd.Series, extra: Iterable[Any]) -> NDArray[Any]:
    if _is_ordered(seen):
        return pd.Index([*seen.cat.categories, *extra]).unique().to_numpy()
    listed = [*seen.tolist(), *extra]
    if not isinstance(listed[0], int | float):
        codes, others = factorize(pd.Series(listed, name=seen.name))
        if codes.min() >= 0:
            return others.to_numpy()
    elif (numbers := np.array(listed)).dtype.kind in "biuf" and np.isfinite(numbers).all():
        if getattr(seen.dtype, "numpy_dtype", seen.dtype) == np.float32:
            # As the numbers were written, so that x >= 0.7 holds where x is 0.7.
            numbers = numbers.astype(np.float32).astype(str).astype(np.float64)
        return np.unique(numbers.astype(np.float64) if numbers.dtype.kind == "u" else numbers)
    raise ValueError(f"The grid of {seen.name!r} must hold finite values like the column's.")
