"""The columns of q, each read as numbers or as levels."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data._codes import as_bytes
from repad._data.columns import LARGEST_EXACT_INTEGER
from repad._data.table import describe_rows, factorize

Level = str | bool | int | float

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}


@dataclass(frozen=True)
class Numbers:
    """A numeric column. NaN is a missing value, and float64 holds every value exactly."""

    values: NDArray[Any]
    bounds: tuple[int, int] | None = None
    """The least and the greatest value, of a column of integers."""


@dataclass(frozen=True)
class Levels:
    """A categorical column. Code -1 is a missing value."""

    codes: NDArray[np.int32]
    levels: tuple[Level, ...]


Covariate = Numbers | Levels


def read_covariate(column: pd.Series) -> Covariate:
    """Read a q column: strings, categoricals and booleans as levels, the rest as numbers."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype) or dtype.kind == "b":
        return read_levels(column)
    if dtype.kind in "iuf":
        return _read_numbers(column)
    content = pd.api.types.infer_dtype(column, skipna=True)
    if content in ("string", "boolean", "categorical"):
        return read_levels(column)
    if content == "integer":
        _integer_bounds(column.dropna(), column)
    if content in _NUMERIC_OBJECTS:
        return _read_numbers(pd.to_numeric(column.astype(object)))
    if content.startswith("mixed"):
        _reject_stray_text(column)
    raise ValueError(
        f"Column {column.name!r} of q holds {content} values. Convert it to numbers or strings "
        "(a date, say, to its year or to the days since a start)."
    )


def read_levels(column: pd.Series) -> Levels:
    """Read a column as levels, whatever its type. A level that JSON cannot hold becomes text."""
    codes, levels = factorize(column)
    return Levels(codes, tuple(_plain(level) for level in levels.tolist()))


def _plain(level: Any) -> Level:
    if isinstance(level, np.generic):
        level = level.item()
    if isinstance(level, str | int) or (isinstance(level, float) and np.isfinite(level)):
        return level
    return str(level)


def _read_numbers(column: pd.Series) -> Numbers:
    if isinstance(column.dtype, np.dtype):
        values = column.values
        if not values.flags.aligned:
            values = values.copy()
        if values.dtype.kind in "iu":
            if values.dtype not in (np.uint8, np.uint64) and (
                narrow := as_bytes(np.require(values, np.int64, "C"))
            ):
                return Numbers(*narrow)  # every later pass is faster on bytes
            return Numbers(values, _integer_bounds(values, column))
    else:
        if column.dtype.kind in "iu":
            _integer_bounds(column.dropna(), column)
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        if values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)
        suspect = not np.isfinite(values.sum())
    if suspect and np.isinf(values).any():
        raise ValueError(
            f"Column {column.name!r} is infinite in {describe_rows(np.isinf(values))}. "
            "Replace it with a finite number, or with NaN for a missing value."
        )
    return Numbers(values)


def _integer_bounds(values: Any, column: pd.Series) -> tuple[int, int]:
    low, high = (int(values.min()), int(values.max())) if len(values) else (0, 0)
    if max(high, -low) > LARGEST_EXACT_INTEGER:
        raise ValueError(
            f"Column {column.name!r} of q holds integers beyond 2**53, which a threshold cannot "
            "tell apart. Subtract an offset, or convert it to strings if it is an identifier."
        )
    return low, high


def _reject_stray_text(column: pd.Series) -> None:
    is_text = np.array([isinstance(value, str) for value in column])
    if is_text.any() and any(isinstance(value, Number) for value in column.dropna()):
        raise ValueError(
            f"Column {column.name!r} mixes numbers with text, such as {column[is_text].iloc[0]!r} "
            f"in {describe_rows(is_text)}. Correct the text, or convert the column to strings."
        )
