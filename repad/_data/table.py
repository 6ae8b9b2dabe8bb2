"""One way to read columns from pandas, polars, pyarrow and dicts of arrays."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import suggest


class Table:
    """Read-only access to the caller's data. Numeric columns are not copied."""

    def __init__(self, data: Any) -> None:
        self._data = data
        if isinstance(data, pd.DataFrame):
            self.names = list(data.columns)
            self.n_rows = len(data)
        elif isinstance(data, Mapping):
            self.names = list(data)
            self.n_rows = _common_length(data)
        else:
            self._data = _foreign_frame(data)
            self.names = list(self._data.columns)
            self.n_rows = len(self._data)
        self._known = set(self.names)

    def __contains__(self, name: Hashable) -> bool:
        return name in self._known

    def column(self, name: Hashable) -> pd.Series:
        """The column called `name`. Use it by position: its index means nothing."""
        if name not in self:
            if isinstance(self._data, pd.DataFrame) and name in self._data.index.names:
                raise ValueError(f"{name!r} is in the index, not a column. Use data.reset_index().")
            raise ValueError(f"The data has no column {name!r}. {suggest(name, self.names)}")
        if isinstance(self._data, pd.DataFrame):
            values = self._data[name]
            if isinstance(values, pd.DataFrame):
                raise ValueError(f"The data has several columns called {name!r}. Rename them.")
            return values
        if isinstance(self._data, Mapping):
            return _series(self._data[name], name)
        return _foreign_series(self._data.get_column(name), name)


def factorize(values: pd.Series) -> tuple[NDArray[np.int32], pd.Index]:
    """Codes into the sorted distinct values, with -1 for a missing one."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        integers = values.values
        low = integers.min()
        if (span := int(integers.max()) - int(low)) < len(integers):  # no need to hash or sort
            offsets = np.subtract(integers, low, dtype=np.intp) if low else integers
            seen = np.zeros(span + 1, dtype=bool)
            seen[offsets] = True
            ranks = np.cumsum(seen, dtype=np.int32) - 1
            codes = offsets.astype(np.int32) if seen.all() else ranks.take(offsets)
            return codes, pd.Index((np.flatnonzero(seen) + low).astype(integers.dtype), copy=False)
    if values.dtype == np.float16:
        values = values.astype(np.float32)
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError as error:
        raise ValueError(
            f"Column {values.name!r} holds values that cannot be compared ({error}). "
            "Convert it to numbers or strings."
        ) from None
    if isinstance(levels, pd.CategoricalIndex):
        ordered, levels = levels.ordered, pd.Index(levels.tolist())
        if ordered and levels.dtype.kind not in "biuf":
            levels = pd.CategoricalIndex(levels, categories=levels, ordered=True)
    if levels.inferred_type == "decimal":
        levels = levels.astype(object).astype(np.float64)
    return codes.astype(np.int32), levels


def describe_rows(mask: NDArray[np.bool_]) -> str:
    """Say where `mask` holds, for a message."""
    rows = np.flatnonzero(mask)
    first = f"row {rows[0]} (counting from 0)"
    return first if len(rows) == 1 else f"{len(rows):,} rows, first in {first}"


def _common_length(data: Mapping[Any, Any]) -> int:
    lengths = {}
    for name, values in data.items():
        if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
            raise ValueError(f"Column {name!r} must be a one-dimensional array or a list.")
        lengths[len(values)] = name
    if len(lengths) > 1:
        found = ", ".join(f"{name!r} has {length:,}" for length, name in lengths.items())
        raise ValueError(f"Columns must have the same number of rows, but {found}.")
    return next(iter(lengths), 0)


def _series(values: Any, name: Hashable) -> pd.Series:
    if isinstance(values, np.ndarray) and not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if isinstance(values, np.ndarray) and values.dtype.kind == "S":
        values = values.astype(str)
    return pd.Series(values, name=name, copy=False)


def _foreign_frame(data: Any) -> Any:
    import narwhals as nw

    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "Data must be a pandas, polars or pyarrow table, or a dict of arrays, not "
            f"{type(data).__name__}. Collect a lazy frame first; name the columns of an array."
        )
    return frame


def _foreign_series(values: Any, name: Hashable) -> pd.Series:
    import narwhals as nw

    dtype = values.dtype
    if dtype.is_numeric():
        return _series(values.to_numpy(), name)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        instants = _series(values.dt.convert_time_zone("UTC").to_numpy(), name)
        return pd.to_datetime(instants, utc=True).dt.tz_convert(dtype.time_zone)
    if dtype == nw.Enum:
        return _series(pd.Categorical(values.to_list(), dtype.categories, ordered=True), name)
    if dtype.is_temporal():
        return _series(values.to_numpy(), name)
    return _series(values.to_list(), name)
