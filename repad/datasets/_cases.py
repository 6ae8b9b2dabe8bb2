"""The twelve cases that both of the paper's main studies run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from repad._checks import check_integer
from repad.datasets._regions import ring_moves

_N_CASES = 12
_REACH = (0, 3, 1)  # among four regions: no moves, random moves, sparse moves


class Case(NamedTuple):
    affects_utility: bool
    affects_x: bool
    moves: NDArray[np.float64]


def read_case(case: int) -> Case:
    """What q does in a case, numbered as in the paper's tables."""
    if check_integer("case", case, 1) > _N_CASES:
        raise ValueError(f"case must be from 1 to {_N_CASES}, not {case!r}.")
    effects, moves = divmod(case - 1, len(_REACH))
    return Case(effects < 2, effects % 2 == 0, ring_moves(np.arange(4), _REACH[moves]))
