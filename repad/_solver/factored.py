"""Transitions as a product of small factors, which is never multiplied out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MANY_ENTRIES = 200_000


class Kronecker(NamedTuple):
    """`matrix`, applied along the middle axis of an array (outer, its columns, inner)."""

    outer: int
    matrix: csr_array
    inner: int


class Factored(NamedTuple):
    """Each product has the row s * A + a for state s and action a."""

    products: list[list[Kronecker]]
    """One for all times, or one for each, which leads from it to the next."""
    n_actions: int
    sizes: NDArray[np.intp] | None = None
    """The states of each time, if each has its own. Arrays then hold them end to end."""


def distinct_rows(matrices: Sequence[csr_array | None]) -> Factored | None:
    """Large matrices with each repeated row stored once, if that saves much.

    An action that resets x has the same row in many states.
    """
    from scipy.sparse import csr_array, vstack

    known = [matrix for matrix in matrices if matrix is not None]
    if (n_entries := sum(matrix.nnz for matrix in known)) < _MANY_ENTRIES:
        return None
    n, n_actions = known[0].shape[0], len(matrices)
    rows = csr_array(vstack([csr_array((n, n)) if one is None else one for one in matrices], "csr"))
    # Rows with the same two sums are the same.
    sums = rows @ np.random.default_rng(0).random((n, 2)) @ [1, 1j]
    _, first, kind = np.unique(sums, return_index=True, return_inverse=True)
    if np.diff(rows.indptr)[first].sum() > 0.7 * n_entries:
        return None
    place = first.argsort().argsort()[kind].reshape(n_actions, n).T.ravel()
    shape = len(place), len(first)
    gather = csr_array((np.ones(len(place)), place, np.arange(len(place) + 1)), shape=shape)
    return Factored([[Kronecker(1, gather, 1), Kronecker(1, rows[np.sort(first)], 1)]], n_actions)
