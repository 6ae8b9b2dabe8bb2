"""Columns that not every panel has: lags, ages and weights."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data.clock import Clock
from repad._data.covariates import Covariate, Levels, Numbers
from repad._data.table import describe_rows
from repad._data.times import Ticks, read_times
from repad._errors import RepadWarning

Indices = NDArray[np.intp]

MOST_COPIES = 20
"""Whole weights up to this mean count as copies. Larger ones are sizes of a population."""


def earlier_rows(linked: NDArray[np.bool_], steps: int) -> Indices:
    """For each sorted row, that of the same agent so many steps before, or -1."""
    rows = np.arange(len(linked) + 1)
    previous = np.concatenate([[-1], np.where(linked, rows[:-1], -1), [-1]])
    for _ in range(steps):
        rows = previous[rows]
    return rows


def lagged_covariate(column: Covariate, order: Indices, earlier: Indices) -> Covariate:
    """A column of q, in the table's order, with each row's value taken from the `earlier` one."""
    source = np.empty_like(order)
    source[order] = np.append(order, -1)[earlier]
    if isinstance(column, Levels):
        return Levels(np.append(column.codes, np.int32(-1))[source], column.levels)
    return Numbers(np.append(column.values.astype(np.float64), np.nan)[source])


def age_clock(column: pd.Series, order: Indices, linked: NDArray[np.bool_]) -> tuple[Ticks, Clock]:
    """The ages of the sorted rows, and a clock that counts them from the least."""
    name = column.name
    if column.dtype.kind not in "iuf":
        raise ValueError(f"The age column {name!r} must hold whole numbers, not {column.dtype}.")
    ages = read_times(column)[0].take(order)
    gains, counts = np.unique(np.diff(ages)[linked], return_counts=True)
    step = int(gains[counts.argmax()]) if len(gains) else 1
    if step < 1:
        raise ValueError(
            f"From one period to the next, {name!r} mostly changes by {step}. An age must rise in "
            "each period: count it in the unit of time, such as months."
        )
    if odd := int(counts[gains != step].sum()):
        warnings.warn(
            f"{name!r} rises by {step} a period, but not in {odd:,} of {counts.sum():,} "
            "transitions. Each row keeps its own age, and agents expect the usual step. To make "
            "ages regular, compute them from the year of birth.",
            RepadWarning,
            stacklevel=5,
        )
    return ages, Clock(step, 0, 0).started(ages)


def read_weights(column: pd.Series, is_part: bool) -> NDArray[np.float64]:
    """Sampling weights, in their `unit_of_weight` unless they are only part of a table's."""
    if column.dtype.kind not in "biuf":
        raise ValueError(f"The weights {column.name!r} must be numbers, not {column.dtype}.")
    weights = column.to_numpy(dtype=np.float64)
    if (weights < 0).any():
        raise ValueError(
            f"The weights {column.name!r} are negative in {describe_rows(weights < 0)}. Correct "
            "them, or remove those rows."
        )
    if is_part:
        return weights
    if not weights.any():
        raise ValueError(f"The weights {column.name!r} are all zero. Check the column's name.")
    return weights / unit_of_weight(weights[weights > 0].mean(), bool((weights % 1 == 0).all()))


def unit_of_weight(mean: float, are_whole: bool) -> float:
    """Weights stay as they are if they can stand for copies, and else get a mean of one."""
    return 1.0 if mean <= MOST_COPIES and are_whole else mean
