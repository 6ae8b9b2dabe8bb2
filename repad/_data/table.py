"""One way to read columns from pandas, polars, pyarrow and dicts of arrays."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import suggest
from repad._data._codes import dense_ranks
from repad._data.columns import from_array, from_narwhals, from_pandas, incomparable
from repad._data.distributed.tasks import is_dask


class Table:
    """Read-only access to the caller's data. Numeric columns are not copied."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self.index = data.index if isinstance(data, pd.DataFrame) else None
        """The labels of the rows, which only a pandas frame has."""
        if isinstance(data, pd.DataFrame):
            self.names = data.columns.tolist()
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
        """The column called `name`, alike from every library. Its index means nothing."""
        if name not in self:
            if isinstance(self._data, pd.DataFrame) and name in self._data.index.names:
                raise ValueError(f"{name!r} is in the index, not a column. Use data.reset_index().")
            raise ValueError(f"The data has no column {name!r}. {suggest(name, self.names)}")
        if isinstance(self._data, pd.DataFrame):
            values = self._data[name]
            if isinstance(values, pd.DataFrame):
                raise ValueError(f"The data has several columns called {name!r}. Rename them.")
            return from_pandas(values)
        if isinstance(self._data, Mapping):
            return from_array(self._data[name], name)
        return from_narwhals(self._data.get_column(name), name)


def factorize(values: pd.Series) -> tuple[NDArray[np.int32], pd.Index]:
    """Codes into the sorted distinct values, with -1 for a missing one."""
    is_integer = isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values)
    if is_integer and (dense := dense_ranks(np.require(values.values, np.int64, "A"))):
        return dense[0], pd.Index(dense[1].astype(values.dtype), copy=False)
    if values.dtype == np.float16:
        values = values.astype(np.float32)
    elif values.dtype == np.longdouble and values.dtype.itemsize > 8:
        n_distinct, values = len(np.unique(values.to_numpy())), values.astype(np.float64)
        if len(np.unique(values.to_numpy())) < n_distinct:
            raise ValueError(
                f"Column {values.name!r} has values that differ only beyond the digits of a "
                "float64. Round it, or number its values."
            )
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError as error:
        raise incomparable(values, error) from None
    if isinstance(levels, pd.CategoricalIndex):
        ordered, levels = levels.ordered, pd.Index(levels.tolist())
        if ordered and levels.dtype.kind not in "biuf":
            levels = pd.CategoricalIndex(levels, categories=levels, ordered=True)
    elif levels.dtype.kind in "iub" and hasattr(levels.dtype, "numpy_dtype"):  # none is missing
        levels = levels.astype(levels.dtype.numpy_dtype)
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


def _foreign_frame(data: Any) -> Any:
    import narwhals as nw

    if is_dask(data):
        raise TypeError(
            "This takes a table in memory, not a Dask DataFrame. Call its compute(), or give "
            "repad.Panel a row for each agent and time."
        )
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            "Data must be a pandas, polars or pyarrow table, or a dict of arrays, not "
            f"{type(data).__name__}. Collect a lazy frame first; name the columns of an array."
        )
    return frame
