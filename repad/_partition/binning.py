"""From a numeric column to lanes of bins."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._data.covariates import Numbers
from repad._partition import _bin

Lane = tuple[NDArray[Any], int]
"""The bin of each row, as uint8 or uint32, and the number of bins."""

_BYTE_BINS = 255  # the 256th value marks a missing one
_SHORT_RANGE = 32  # integers this close together are their own bins, empty or not
_SAMPLE = 2**16
_GOLDEN = (5**0.5 - 1) / 2


def numeric_lanes(column: Numbers, rows: NDArray[np.intp], max_bins: int | None) -> list[Lane]:
    """One lane, or with missing values two: missing as the highest bin, then as the lowest."""
    values = column.values
    low, high = column.bounds or (0, 0)
    if 0 < high - low < min(max_bins or _SHORT_RANGE, _SHORT_RANGE):
        codes = values.astype(np.uint8) - np.uint8(low % 256)  # both wrap round alike
        return [(codes.take(rows), high - low + 1)]
    codes, n_bins = _bin_values(values.astype(np.float64, copy=False), rows, max_bins)
    if codes.max() < n_bins:
        return [(codes, n_bins)] if n_bins > 1 else []
    if n_bins == 0:
        return []
    one = codes.dtype.type(1)  # the marker of a missing value wraps round to zero
    return [(np.minimum(codes, codes.dtype.type(n_bins)), n_bins + 1), (codes + one, n_bins + 1)]


def _bin_values(values: NDArray[np.float64], rows: NDArray[np.intp], max_bins: int | None) -> Lane:
    """Bins for the known values. A missing one gets the largest number of the type."""
    few = _bin.few_values(values, rows, min(max_bins or _BYTE_BINS, _BYTE_BINS))
    if few is not None:
        return few
    if max_bins is not None and max_bins <= _BYTE_BINS:
        sample = values[rows if len(rows) <= _SAMPLE else rows[_spread(len(rows))]]
        distinct, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
        if len(distinct) <= max_bins < len(rows) and len(rows) > _SAMPLE:
            # The sample missed the rare values.
            distinct, counts = np.unique(values[rows][~np.isnan(values[rows])], return_counts=True)
        edges = distinct[:-1][np.diff(_equal_shares(counts, max_bins)) > 0]
        return _bin.search(values, rows, edges), len(edges) + 1

    column = values[rows]
    order = np.argsort(column)[: np.count_nonzero(column == column)]
    ordered = column[order]
    ranks = np.zeros(len(order), dtype=np.uint32)
    np.cumsum(ordered[1:] != ordered[:-1], out=ranks[1:])
    if max_bins is not None and ranks[-1] >= max_bins:
        ranks = _equal_shares(np.bincount(ranks), max_bins)[ranks]
    codes = np.full(len(rows), np.iinfo(np.uint32).max, dtype=np.uint32)
    codes[order] = ranks
    return codes, int(ranks[-1]) + 1


def _spread(n_rows: int) -> NDArray[np.intp]:
    """Evenly spread rows that do not fall in step with the periods, as a fixed stride could."""
    steps = np.arange(_SAMPLE)
    return ((steps + np.modf(steps * _GOLDEN)[0]) * (n_rows / _SAMPLE)).astype(np.intp)


def _equal_shares(counts: NDArray[np.intp], n_bins: int) -> NDArray[np.uint32]:
    """A bin for each of more than `n_bins` sorted values, so that bins hold about equal counts.

    A value that is frequent enough to fill a bin counts as one bin, so it does not use up others.
    """
    share = counts.sum() / n_bins
    while (heavy := counts > share).any():
        smaller = counts[~heavy].sum() / (n_bins - heavy.sum())
        if smaller >= share:
            break
        share = smaller
    weights = np.minimum(counts, share)
    return np.minimum((np.cumsum(weights) - weights / 2) / share, n_bins - 1).astype(np.uint32)
