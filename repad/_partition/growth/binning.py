"""From a numeric column to orderings of the rows, in bins."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.covariates import Numbers
from repad._partition.kernels import _bin

_BYTE_BINS = 255  # the 256th value marks a missing one
_SHORT_RANGE = 32  # integers this close together are their own bins, empty or not
_SAMPLE = 2**16
_GOLDEN = (5**0.5 - 1) / 2


class ByteOrdering(NamedTuple):
    """An ordering of the rows in at most 256 bins."""

    codes: NDArray[np.uint8]
    n_bins: int


class SortedOrdering(NamedTuple):
    """An ordering of the rows in any number of bins."""

    order: NDArray[np.int32]
    bins: NDArray[np.uint32]
    """Of the rows in that order."""


def numeric_orderings(
    column: Numbers, rows: NDArray[np.intp], max_bins: int | None
) -> list[ByteOrdering | SortedOrdering]:
    """One ordering, or with missing values two: missing as the highest bin, then as the lowest."""
    if column.bounds and is_own_bin(column, max_bins):
        low, high = column.bounds
        codes = _bin.less(
            np.require(column.values, np.uint8, "C"), rows, low % 256
        )  # both wrap round
        return [ByteOrdering(codes, high - low + 1)]
    values = column.values.astype(np.float64, copy=False)
    binned = _bin.few_values(values, rows, min(max_bins or _BYTE_BINS, _BYTE_BINS))
    if binned is None and (max_bins is None or max_bins > _BYTE_BINS):
        return [*_sorted_orderings(values.take(rows), max_bins)]
    codes, n_bins = binned or _quantile_bins(values, rows, max_bins or _BYTE_BINS)
    if codes.max() < n_bins:
        return [ByteOrdering(codes, n_bins)] if n_bins > 1 else []
    highest, lowest = np.minimum(codes, np.uint8(n_bins)), codes + np.uint8(1)  # 255 wraps to 0
    return [ByteOrdering(highest, n_bins + 1), ByteOrdering(lowest, n_bins + 1)] if n_bins else []


def is_own_bin(column: Numbers, max_bins: int | None) -> bool:
    """Whether each value less the least is its bin."""
    low, high = column.bounds or (0, 0)
    return 0 < high - low < min(max_bins or _SHORT_RANGE, _SHORT_RANGE)


def _quantile_bins(
    values: NDArray[np.float64], rows: NDArray[np.intp], max_bins: int
) -> ByteOrdering:
    """For a column with more than `max_bins` distinct values. A missing value gets 255."""
    distinct, counts = _count_known(values[_spread(rows)])
    if len(distinct) <= max_bins:  # the sample missed the rare values
        distinct, counts = _count_known(values[rows])
    is_even = counts.max() == 1
    edges = distinct[_even_ends(len(counts), max_bins) if is_even else _ends(counts, max_bins)]
    return ByteOrdering(_bin.by_edges(values, rows, edges), len(edges) + 1)


def _ends(counts: NDArray[np.intp], n_bins: int) -> NDArray[np.intp]:
    """The last value of each bin but the last."""
    return np.flatnonzero(np.diff(_equal_shares(counts, n_bins)))


@functools.lru_cache(maxsize=16)
def _even_ends(n_values: int, n_bins: int) -> NDArray[np.intp]:
    return _ends(np.ones(n_values, dtype=np.intp), n_bins)


def _count_known(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    values.sort()  # NaN last
    known = values[: values.searchsorted(np.nan)]
    if (is_new := known[1:] != known[:-1]).all():
        return known, np.ones(len(known), dtype=np.intp)
    starts = np.append(0, np.flatnonzero(is_new) + 1)
    return known[starts], np.diff(starts, append=len(known))


def _sorted_orderings(values: NDArray[np.float64], max_bins: int | None) -> list[SortedOrdering]:
    order = np.argsort(values)  # NaN last
    n_known = np.count_nonzero(values == values)
    known = values.take(order[:n_known])
    ranks = np.zeros(n_known, dtype=np.uint32)
    np.cumsum(known[1:] != known[:-1], out=ranks[1:])
    if max_bins is not None and ranks[-1] >= max_bins:
        ranks = _equal_shares(np.bincount(ranks), max_bins)[ranks]
    missing = np.zeros(len(values) - n_known, dtype=np.uint32)
    orderings = [SortedOrdering(order.astype(np.int32), np.append(ranks, missing + ranks[-1] + 1))]
    if len(missing):
        orderings.append(
            SortedOrdering(np.roll(orderings[0].order, len(missing)), np.append(missing, ranks + 1))
        )
    return orderings


def _spread(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows if len(rows) <= _SAMPLE else rows.take(_sample_of(len(rows)))


@functools.lru_cache(maxsize=4)
def _sample_of(n_rows: int) -> NDArray[np.intp]:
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
