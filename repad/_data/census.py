"""What a panel's distinct moves do not tell, where they stand in for a table beyond memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.independence import Floats, Indices, Sharing


class Census(NamedTuple):
    """It goes with a condensed Panel, which has an "agent" for each distinct row and its sequel.

    That row has the weight of all that it stands for. The sequel, if any, follows with none.
    """

    size: tuple[int, int]
    """The table's rows and agents."""
    multiples: Indices
    """The table's rows behind each row."""
    entrants: Floats
    """The weight of the table's agents who start as each "agent" does."""
    kish: float
    worths: tuple[float, float]
    """`independence.worth`, without and with `as_copies`."""
    sharing: Sharing
    products: Callable[[Floats], tuple[Floats, int]]
    """From a vector for each row: the sum over clusters of their totals' outer products, and the
    number of clusters. It reads the whole table."""


def by_cluster(
    group: NDArray[np.integer], places: NDArray[np.integer], weight: Floats | None, values: Floats
) -> Floats:
    """The weighted sum of `values[places]` in each group."""
    from scipy.sparse import csr_array

    weight = np.ones(len(group)) if weight is None else weight
    return csr_array((weight, (group, places)), shape=(group.max() + 1, len(values))) @ values
