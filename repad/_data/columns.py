"""A column of any table library as a pandas Series, in one form for each kind of value.

| Values | Form |
|---|---|
| floats, decimals | NumPy floats, with NaN for a missing one |
| integers, booleans | NumPy's, or pandas' nullable ones if some are missing |
| integers beyond 64 bits | Python's |
| dictionaries, enums | a Categorical |
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LARGEST_EXACT_INTEGER = 2**53

_NULLABLE = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def from_pandas(column: pd.Series) -> pd.Series:
    """The column itself, if it already has its form."""
    dtype, name = column.dtype, column.name
    if isinstance(dtype, np.dtype):
        return _from_objects(column) if dtype.kind == "O" else column
    if isinstance(dtype, pd.CategoricalDtype):
        labels = pd.Series(dtype.categories, name=name, copy=False)
        if (plain := from_pandas(labels)) is labels:
            return column
        return _categorical(column.array.codes, plain, dtype.ordered)
    if isinstance(dtype, pd.ArrowDtype):
        is_text = str(dtype.pyarrow_dtype) in ("string", "large_string")
        return column if is_text else _from_arrow(column.array.__arrow_array__(), name)
    if isinstance(dtype, pd.SparseDtype):
        return from_pandas(column.sparse.to_dense())
    if isinstance(column.array, _NULLABLE):
        if dtype.kind == "f":
            return _series(column.to_numpy(dtype.numpy_dtype, na_value=np.nan), name)
        return column if column.hasnans else _series(column.to_numpy(dtype.numpy_dtype), name)
    return column


def from_array(values: Any, name: Hashable) -> pd.Series:
    """A value of a dict: a list, or an array or a series of any library."""
    library = type(values).__module__.partition(".")[0]
    if library == "pyarrow":
        return _from_arrow(values, name)
    if library == "polars":
        import narwhals as nw

        return from_narwhals(nw.from_native(values, series_only=True), name)
    if isinstance(values, np.ndarray):
        if not values.dtype.isnative:
            values = values.astype(values.dtype.newbyteorder("="))
        if values.dtype.kind == "S":
            values = values.astype(str)
        if np.ma.isMaskedArray(values) and values.dtype.kind in "iub":
            return _with_missing(np.ma.getdata(values), np.ma.getmaskarray(values), name)
    column = _series(values, name)
    if isinstance(values, list | tuple) and column.dtype.kind == "f":
        exact = pd.Series(values, name=name, dtype=object)  # a None makes floats of integers
        if pd.api.types.infer_dtype(exact, skipna=True) == "integer":
            column = exact
    return from_pandas(column)


def from_narwhals(values: Any, name: Hashable) -> pd.Series:
    """A column of polars, pyarrow or another library that narwhals knows."""
    import narwhals as nw

    if values.implementation.is_pyarrow():
        chunks = values.to_native()
        if hasattr(chunks.type, "index_type"):
            return _from_dictionary(chunks, name)
        if getattr(chunks.type, "extension_name", "").startswith("pandas."):  # periods, intervals
            return _series(chunks.type.to_pandas_dtype().__from_arrow__(chunks), name)
    dtype = values.dtype
    is_narrow = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if is_narrow or dtype == nw.Boolean:
        if not values.null_count():
            return _series(values.to_numpy(), name)
        filled = values.fill_null(0 if is_narrow else False)
        return _with_missing(filled.to_numpy(), values.is_null().to_numpy(), name)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        instants = _series(values.dt.convert_time_zone("UTC").to_numpy(), name)
        return pd.to_datetime(instants, utc=True).dt.tz_convert(dtype.time_zone)
    if dtype == nw.Enum:
        return _series(pd.Categorical(values.to_list(), dtype.categories, ordered=True), name)
    if dtype.is_float() or dtype.is_temporal():
        return _series(values.to_numpy(), name)
    return from_array(values.to_list(), name)


def _series(values: Any, name: Hashable) -> pd.Series:
    return pd.Series(values, name=name, copy=False)


def _with_missing(values: NDArray[Any], missing: NDArray[np.bool_], name: Hashable) -> pd.Series:
    if not missing.any():
        return _series(values, name)
    nullable = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
    return _series(nullable(values, missing), name)


def _from_arrow(values: Any, name: Hashable) -> pd.Series:
    import narwhals as nw
    import pyarrow as pa

    chunks = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
    return from_narwhals(nw.from_native(chunks, series_only=True), name)


def _from_dictionary(chunks: Any, name: Hashable) -> pd.Series:
    """Each chunk has a dictionary of its own, which may hold nulls and repeats."""
    import pyarrow as pa

    codes, start = [np.zeros(0, dtype=np.int64)], 0
    for chunk in chunks.chunks:
        indices = chunk.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        codes.append(np.where(indices < 0, -1, indices + start))
        start += len(chunk.dictionary)
    entries = [chunk.dictionary for chunk in chunks.chunks]
    labels = _from_arrow(pa.chunked_array(entries, chunks.type.value_type), name)
    # An unordered dictionary is in order of appearance, which must not decide the order of actions.
    ordered = chunks.type.ordered
    return _categorical(np.concatenate(codes), labels, ordered, sort=not ordered)


def _categorical(
    codes: NDArray[np.integer], labels: pd.Series, ordered: bool, sort: bool = False
) -> pd.Series:
    try:
        merged, distinct = pd.factorize(labels, sort=sort)
    except TypeError as error:
        raise incomparable(labels, error) from None
    categories = from_pandas(pd.Series(distinct))
    codes = np.append(merged, -1).take(codes)
    return _series(pd.Categorical.from_codes(codes, pd.Index(categories), ordered), labels.name)


def incomparable(column: pd.Series, error: TypeError) -> ValueError:
    """The error for a column that cannot be sorted."""
    return ValueError(
        f"Column {column.name!r} holds values that cannot be compared ({error}). "
        "Convert it to numbers or strings."
    )


def _from_objects(column: pd.Series) -> pd.Series:
    objects, name = column.to_numpy(), column.name
    if not len(objects) or isinstance(objects[0], str):
        return column
    content = pd.api.types.infer_dtype(objects, skipna=True)
    if content == "floating":
        return _series(column.to_numpy(np.float64, na_value=np.nan), name)
    if content not in ("integer", "boolean", "decimal"):
        return column
    codes, distinct = pd.factorize(objects)
    if content == "decimal":
        floats = distinct.astype(np.float64)
        is_wide = LARGEST_EXACT_INTEGER <= np.abs(floats).max(initial=0) < np.inf
        if not is_wide or any(value != int(value) for value in distinct):
            if len(np.unique(floats)) < len(floats):  # floats would merge two agents or states
                return column
            return _series(np.append(floats, np.nan).take(codes), name)
    if content == "boolean":
        return _with_missing(np.append(distinct.astype(bool), False).take(codes), codes < 0, name)
    integers = list(map(int, distinct))
    for limits in (np.iinfo(np.int64), np.iinfo(np.uint64)):
        if limits.min <= min(integers, default=0) and max(integers, default=0) <= limits.max:
            values = np.array([*integers, 0], limits.dtype).take(codes)
            return _with_missing(values, codes < 0, name)
    return pd.Series(np.array([*integers, None], dtype=object).take(codes), name=name, dtype=object)
