"""Transitions as a product of small factors, which is never multiplied out."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
