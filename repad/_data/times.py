"""From a time column to integers that sort as its times do."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.table import describe_rows

Ticks = NDArray[np.int64]


def read_times(column: pd.Series) -> tuple[Ticks, pd.Series]:
    """Integers that sort as the times do, and the column as integers, dates or periods."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.tolist(), name=column.name)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.array.asi8, column
    content = pd.api.types.infer_dtype(column)
    if content in ("date", "datetime", "datetime64"):
        # pandas 2 would read plain dates as nanoseconds, which reach back only to 1677.
        values = np.array(column.tolist(), dtype="datetime64[us]") if content == "date" else column
        dates = pd.DatetimeIndex(values).as_unit("us")
        return dates.asi8, pd.Series(dates, name=column.name)
    if content not in ("integer", "floating", "mixed-integer-float"):
        raise ValueError(
            f"The time column {column.name!r} holds {content} values, such as {column.iloc[0]!r}. "
            "Convert it to integers, dates (pandas.to_datetime) or periods."
        )
    numbers = np.asarray(column if column.dtype.kind in "iuf" else pd.to_numeric(column))
    if numbers.dtype.kind == "f":
        fractional = ~np.isfinite(numbers) | (numbers != np.floor(numbers))
        if fractional.any():
            raise ValueError(
                f"The time column {column.name!r} is not a whole number in "
                f"{describe_rows(fractional)}. Number the periods with integers, or use dates."
            )
    if max(int(numbers.max()), -int(numbers.min())) >= 2**62:
        raise ValueError(f"The time column {column.name!r} is beyond 2**62. Subtract an offset.")
    return numbers.astype(np.int64, copy=False), column
