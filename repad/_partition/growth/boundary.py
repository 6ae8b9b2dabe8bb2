"""From the rows on each side of a chosen split to a rule that any data can follow."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._data.covariates import Level, Levels
from repad._partition.growth.binning import is_own_bin
from repad._partition.kernels import _bin
from repad._partition.splits import Split, Subset, Threshold


def find_split(
    coded: Coded,
    variable: Hashable,
    left: NDArray[np.int32],
    right: NDArray[np.int32],
    last_left: int,
    max_bins: int | None,
) -> Split:
    """The split on `variable` that parts the rows `left` from the rows `right`, after a bin."""
    column = coded.q[variable]
    if isinstance(column, Levels):
        return split_levels(variable, column, coded.source[left], coded.source[right])

    left_is_larger = len(left) >= len(right)
    if column.bounds and is_own_bin(column, max_bins):
        below = column.bounds[0] + last_left
        if (column.values[coded.source[right[:200]]] == below + 1).any():
            return Threshold(variable, between(float(below), below + 1.0), left_is_larger, False)
    values = column.values.astype(np.float64, copy=False)
    _, low, missing_left = _bin.extent(values, coded.source, left)
    high, _, missing_right = _bin.extent(values, coded.source, right)
    if high == math.inf:  # only missing values go right
        return Threshold(variable, math.inf, False, True)
    if column.bounds is None or high > low + 1:  # other leaves may hold a value in between
        high = _bin.successor(values, coded.source, low)
    value = between(low, high)
    seen = missing_left or missing_right
    return Threshold(variable, value, missing_left if seen else left_is_larger, seen)


def split_levels(
    variable: Hashable, column: Levels, left: NDArray[np.intp], right: NDArray[np.intp]
) -> Subset:
    """The split that parts these rows of the column. Other levels go with the larger side."""
    sides = _levels_in(column, left), _levels_in(column, right)
    return Subset(variable, *sides, len(left) >= len(right))


def _levels_in(column: Levels, rows: NDArray[np.intp]) -> tuple[Level | None, ...]:
    codes = np.flatnonzero(np.bincount(column.codes[rows] + 1)) - 1
    known = tuple(column.levels[code] for code in codes if code >= 0)
    return (*known, None) if codes[0] < 0 else known


def between(low: float, high: float) -> float:
    """The midpoint, rounded as far as keeps it in the middle tenth, so that rules print exactly."""
    middle = low / 2 + high / 2
    slack = high / 10 - low / 10
    for digits in range(17):
        rounded = float(f"{middle:.{digits}e}")
        if low < rounded < high and abs(rounded - middle) < slack / 2:
            return rounded
    return float(low)  # the two are adjacent floats
