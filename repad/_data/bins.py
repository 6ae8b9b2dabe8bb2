"""The grid of a continuous x."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._checks import check_integer

Floats = NDArray[np.float64]


def read_exact(name: Hashable, codes: NDArray[np.int32], levels: pd.Index) -> Floats:
    """A coded column as numbers, with NaN where it is missing."""
    if levels.dtype.kind not in "biuf":
        raise ValueError(f"bins names {name!r}, but that column does not hold numbers.")
    values = levels.to_numpy()
    if values.dtype == np.float32:  # as the numbers were written
        values = values.astype(str)
    return np.append(values.astype(np.float64), np.nan)[codes]


def grid_points(name: Hashable, given: Any, values: Floats, weights: Floats | None) -> Floats:
    """The points that `given` states, or that many from the least of `values` to the greatest.

    They are halfway between equal steps and equal shares of the rows. The first alone would waste
    points on a long tail, and the second would leave the tails too coarse.
    """
    if isinstance(given, Integral):
        n_points = check_integer(f"bins[{name!r}]", given, 2)
        distinct, codes = np.unique(values, return_inverse=True)
        if len(distinct) <= n_points:
            return distinct
        rows = np.bincount(codes, weights)
        place = sum(_from_0_to_1(scale) for scale in (distinct, rows.cumsum() - rows / 2))
        return np.interp(np.linspace(0, 2, n_points), place, distinct)
    try:
        points = np.unique(np.array(list(given), dtype=np.float64))
    except (TypeError, ValueError):
        points = np.empty(0)
    if len(points) < 2 or not np.isfinite(points).all():
        raise ValueError(
            f"bins[{name!r}] must be a number of grid points, or a list of at least two finite "
            f"points, not {given!r}."
        )
    return points


def nearest(points: Floats, values: Floats) -> NDArray[np.intp]:
    return ((points[1:] + points[:-1]) / 2).searchsorted(values)


def _from_0_to_1(rising: Floats) -> Floats:
    return (rising - rising[0]) / (rising[-1] - rising[0])
