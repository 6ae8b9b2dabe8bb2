"""Whether the levels of a variable that has many differ by more than chance.

Ordered on the rows that score them, a thousand levels of noise gain more than a real variable. So
the evidence is whether *different* agents of one level are alike.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.covariates import Levels
from repad._partition.counts import BaseCells, Codes, Floats, sums

MANY_LEVELS = 32
CLEAR_Z = 3.5


def many_levelled(coded: Coded, names: Iterable[Hashable]) -> dict[Hashable, Codes]:
    """The codes of those of these variables that have many levels in the rows."""
    columns = ((name, coded.q[name]) for name in names)
    codes = {x: one.codes[coded.source] + 1 for x, one in columns if isinstance(one, Levels)}
    return {x: own for x, own in codes.items() if np.count_nonzero(np.bincount(own)) > MANY_LEVELS}


class Likeness(NamedTuple):
    products: float
    """The sum over pairs of clusters in one level of the product of their totals."""
    error: float

    @property
    def z(self) -> float:
        return self.products / self.error if self.error > 0 else 0.0


def likeness(level: NDArray[np.integer], cluster: Codes, values: Floats) -> Likeness:
    unit = joint_codes(level, cluster)
    totals, own = sums(unit, values), level[representatives(unit)]
    first, second, fourth = (sums(own, totals**power) for power in (1, 2, 4))
    variance = 2 * (second**2 - fourth).sum()
    return Likeness(
        (first**2 - second).sum(), np.sqrt(variance) if variance > 1e-12 * fourth.sum() else 0.0
    )


def unexplained(level: NDArray[np.integer], cluster: Codes, before: Floats, after: Floats) -> float:
    """The z of one cluster's residuals `before` a fit times its level's others' `after` it.

    It is negative where the fit explains more of the levels' means than the levels truly differ.
    """
    unit = joint_codes(level, cluster)
    own, first, second = level[representatives(unit)], sums(unit, before), sums(unit, after)
    products = sums(own, first) * sums(own, second) - sums(own, first * second)
    return float(products.sum() / (np.sqrt(products @ products) or 1.0))


def levels_differ(
    level: Codes, cluster: Codes, rows: Codes, cells: BaseCells, choice: Codes
) -> bool:
    """In the choices of these rows, or in the x to which they lead."""
    rows = np.sort(rows)
    moves = np.flatnonzero(np.isin(cells.origins, rows, kind="table"))
    actions = np.unique(choice[rows])
    outcomes = [(rows, cells.state[rows], choice[rows] == a) for a in actions[len(actions) == 2 :]]
    outcomes += [(cells.origins[moves], cells.departure[moves], cells.arrival[moves])] * bool(
        len(moves)
    )
    for own, given, outcome in outcomes:
        residual = outcome - (sums(given, outcome) / np.maximum(np.bincount(given), 1))[given]
        if likeness(level[own], cluster[own], residual).z > CLEAR_Z:
            return True
    return False
