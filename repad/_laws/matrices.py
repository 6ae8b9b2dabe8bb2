"""Building sparse transition matrices."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from repad._sample.states import Floats, Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_ENTRIES = 50_000_000

Matrices = list["csr_array | None"]
"""One for each action, and None for an action that ends the problem."""


class Entries(NamedTuple):
    """Entries of a transition matrix. Those that share a cell add up."""

    origin: Indices
    destination: Indices
    probability: Floats

    def matrix(self, n_rows: int, n_columns: int | None = None) -> csr_array:
        from scipy.sparse import csr_array

        order = self.origin.argsort(kind="stable")
        ends = np.bincount(self.origin + 1, minlength=n_rows + 1).cumsum(dtype=np.int32)
        parts = (self.probability[order], self.destination[order].astype(np.int32), ends)
        matrix = csr_array(parts, shape=(n_rows, n_rows if n_columns is None else n_columns))
        matrix.sum_duplicates()
        return matrix


def land(grid: Floats, values: Floats) -> tuple[Indices, Floats]:
    """The grid point at or below each value, and the share that goes to the next point instead.

    A value between two points is split so that it keeps its mean. The ends absorb.
    """
    position = np.interp(values, grid, np.arange(len(grid)))
    below = np.floor(position + 1e-9)
    share = position - below
    return below.astype(np.intp), np.where(share > 1e-9, share, 0.0)


def arrive(entries: Entries, grid: Floats, values: Floats, stride: int) -> tuple[Entries, Indices]:
    """Put one variable of each destination at `values`. Also says where each entry came from."""
    below, share = land(grid, values)
    between = np.flatnonzero(share)
    source = np.concatenate([np.arange(len(below)), between])
    end = np.concatenate([below, below[between] + 1])
    part = np.concatenate([1 - share, share[between]])
    origin, destination, probability = (field[source] for field in entries)
    return Entries(origin, destination + stride * end, probability * part), source


def check_entries(n_entries: int) -> None:
    if n_entries > MAX_ENTRIES:
        raise ValueError(
            f"x moves in so many ways that a transition matrix needs {n_entries:,} entries, past "
            f"the limit of {MAX_ENTRIES:,}. Bin x more coarsely."
        )


def runs(first: Indices, lengths: Indices) -> Indices:
    """The ranges that start at `first` and have these lengths, end to end."""
    return np.arange(lengths.sum()) + np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
