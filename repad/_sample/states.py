"""The states of a model: combinations of the x grids, each with every partition label."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import suggest
from repad._data.bins import nearest
from repad._data.panel import Panel
from repad._data.table import factorize

PARTITION, TYPE = "partition", "type"
MAX_STATES = 2_000_000
"""The most states that a model may have, with each period of a horizon counted apart."""
MAX_CELLS = 100_000_000
"""The most numbers that any one array of the second stage may hold."""
_PHASES = "times within a period at which agents are seen"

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
    continuous: tuple[Hashable, ...] = ()
    """The x whose rows lie between the points of their grids."""
    listed: NDArray[np.int64] | None = None
    """The sorted `keys` of the combinations that are states, or None if all are. Under a horizon
    each listed state has its own time, and arrays over states have a leading axis of length one."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        n_partitions: int,
        horizon: int | None,
        grid: Mapping[Hashable, Collection[Any]],
        phases: tuple[int, ...] | None = (0,),
    ) -> "StateSpace":
        """The values of x in `panel`, widened by `grid`. Its size is yet to be checked."""
        roles, coded = panel._roles, panel._coded
        if PARTITION in (*roles.x, *roles.rivals, roles.horizon_column):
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
        seen = {name: pd.Series(points, name=name) for name, points in coded.points.items()}
        seen = coded.x_columns | seen
        levels = {x: sorted_levels(seen[x], grid.get(x, ())) for x in roles.x}
        starts, times = phases or (0,), None
        if horizon is not None:
            _check_size({"periods": horizon, _PHASES: len(starts)}, MAX_STATES)
            period = np.arange(horizon).repeat(len(starts))
            times = coded.clock.values(period, np.tile(starts, horizon))
        ordered = tuple(name for name in roles.x if _is_ordered(seen[name]))
        time = roles.horizon_column
        return cls(levels, n_partitions, time, times, ordered, phases, tuple(coded.points))

    def check_size(self, limit: int = MAX_STATES) -> None:
        """Refuse more than `limit` combinations, listed or not."""
        sizes = {f"values of {name!r}": len(values) for name, values in self.levels.items()}
        sizes |= {"partitions": self.n_partitions, "periods": self.horizon or 1}
        _check_size(sizes | {_PHASES: self.n_phases}, limit)

    @property
    def grids(self) -> Columns:
        """The values of each x, and of the partition."""
        return self.levels | {PARTITION: np.arange(self.n_partitions)}

    @property
    def shape(self) -> tuple[int, ...]:
        return (*map(len, self.levels.values()), self.n_partitions)

    @property
    def n_states(self) -> int:
        return math.prod(self.shape) if self.listed is None else len(self.listed) * self.shape[-1]

    @property
    def n_cells(self) -> int:
        """The combinations of x."""
        return math.prod(self.shape[:-1])

    @property
    def n_moments(self) -> int:
        return 1 if self.times is None else len(self.times)

    @property
    def horizon(self) -> int | None:
        return None if self.times is None else len(self.times) // self.n_phases

    @property
    def n_phases(self) -> int:
        return len(self.phases or (0,))

    @property
    def n_times(self) -> int:
        """T, the length of the leading axis of every array over states."""
        return self.n_moments if self.listed is None else 1

    def moments(self, period: NDArray[np.int64], phase: Any) -> Indices:
        """The place in `times` of each period and phase, or -1."""
        within: Any = 0
        if self.phases is not None:
            within = positions(np.array(self.phases), np.asarray(0 if phase is None else phase))
        known = (period >= 0) & (period < (self.horizon or 0)) & (within >= 0)
        return np.where(known, period * self.n_phases + within, -1)

    def layers(self, moments: Any) -> Any:
        """The order of moments in which each is followed by the one that it leads to."""
        period, phase = np.divmod(moments, self.n_phases)
        return phase * (self.horizon or 1) + period

    def keys(self, moments: Any, cells: Indices) -> NDArray[np.int64]:
        return self.layers(moments) * self.n_cells + cells

    def places(self, moments: Any, cells: Indices) -> Indices:
        """The flat position in a (T, S) array of each cell in partition 0, or a negative number."""
        if self.listed is None:
            return (moments * self.n_cells + cells) * self.n_partitions
        return positions(self.listed, self.keys(moments, cells)) * self.n_partitions

    def moments_at(self, places: Indices) -> Indices:
        if self.listed is None:
            return places // self.n_states
        layers = self.listed[places // self.n_partitions] // self.n_cells
        phase, period = np.divmod(layers, self.horizon or 1)
        return period * self.n_phases + phase

    def codes(self, places: Indices | None = None) -> dict[Hashable, Indices]:
        """The position on its grid of each variable, at flat `places` or in all states."""
        cells, label = np.divmod(
            np.arange(self.n_states) if places is None else places, self.shape[-1]
        )
        cells = (cells if self.listed is None else self.listed[cells]) % self.n_cells
        codes = np.unravel_index(cells, self.shape[:-1]) if self.levels else ()
        return dict(zip(self.levels, codes, strict=True)) | {PARTITION: label}

    def columns(self, places: Indices | None = None) -> Columns:
        """The x and the partition at flat `places`, or in all states."""
        grids = self.grids
        return {name: grids[name][codes] for name, codes in self.codes(places).items()}

    def columns_by_period(self) -> Columns:
        """The columns at every place of a (T, S) array, with the time under a horizon."""
        columns = self.columns()
        if self.times is None:
            return columns
        columns = {name: np.tile(column, self.n_times) for name, column in columns.items()}
        moments = self.moments_at(np.arange(self.n_times * self.n_states))
        return columns | {self.time: self.times[moments]}

    def table(self, columns: Columns) -> pd.DataFrame:
        """`columns` as the table of states that formulas and users' functions see."""
        labels = pd.Categorical.from_codes(columns[PARTITION], np.arange(self.n_partitions))
        ordered = {x: pd.Categorical(columns[x], self.levels[x], True) for x in self.ordered}
        return pd.DataFrame(columns | ordered | {PARTITION: labels})

    def code(self, name: Hashable, values: Any) -> Indices:
        """The position of each value on the grid of an x, or the nearest if that is continuous."""
        levels, values = self.levels[name], np.asarray(values)
        if name in self.continuous:
            if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
                raise ValueError(f"Column {name!r} must hold finite numbers. Fill in what is not.")
            return nearest(levels, values)
        codes = positions(levels, values)
        if codes.min(initial=0) < 0:
            raise ValueError(
                f"Column {name!r} holds {values[codes < 0].tolist()[0]!r}, which is not a "
                f"state of the model. Fit it with grid={{{name!r}: ...}} to add states."
            )
        return codes

    def cells(self, x: Mapping[Hashable, Any] | pd.DataFrame, n_rows: int) -> Indices:
        """The number of each row's combination of x."""
        cells = np.zeros(n_rows, dtype=np.intp)
        for name, levels in self.levels.items():
            cells = cells * len(levels) + self.code(name, x[name])
        return cells

    def embed(self, other: "StateSpace", places: Indices) -> Indices:
        """Where the `places` of a narrower space are in this one."""
        columns = other.columns(places)
        cells = self.cells(columns, len(places))
        return self.places(other.moments_at(places), cells) + columns[PARTITION]


def _check_size(sizes: dict[str, int], limit: int) -> None:
    if (size := math.prod(sizes.values())) > limit:
        factors = " x ".join(f"{n:,} {what}" for what, n in sizes.items() if n > 1)
        raise ValueError(
            f"The state space has {size:,} states ({factors}), past the limit of {MAX_STATES:,}. "
            "Bin x more coarsely with Panel(bins=), cap a variable that grows, as "
            'Rule("min(x + 1, 20)") does, or move some columns of x to q.'
        )


def check_cells(size: int, what: str, fix: str) -> None:
    """Refuse an array of this size, before its memory is taken."""
    if size > MAX_CELLS:
        raise ValueError(f"{what} come to {size:,}, past the limit of {MAX_CELLS:,}. {fix}")


def describe(columns: Columns, row: int) -> str:
    """One row of `columns`, for a message."""
    return "(" + ", ".join(f"{name}={values[row]}" for name, values in columns.items()) + ")"


def is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "if"


def positions(levels: NDArray[Any], values: NDArray[Any]) -> Indices:
    """Where each value is in the sorted `levels`, or -1."""
    if not (is_numeric(levels) and is_numeric(values)):
        return pd.Index(levels).get_indexer(values)
    above = np.minimum(levels.searchsorted(values), len(levels) - 1)
    codes = np.where(levels[above] == values, above, -1)
    if levels.dtype.kind == "f" and codes.min(initial=0) < 0:
        with np.errstate(over="ignore"):  # 0.1 in single precision is the state 0.1
            coarse, rounded = levels.astype(np.float32), values.astype(np.float32)
        above = np.minimum(coarse.searchsorted(rounded), len(levels) - 1)
        codes = np.where((codes < 0) & (coarse[above] == rounded), above, codes)
    return codes


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def sorted_levels(seen: pd.Series, extra: Iterable[Any]) -> NDArray[Any]:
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
