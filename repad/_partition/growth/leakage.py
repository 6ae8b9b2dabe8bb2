"""Spot a q column that is an outcome of the current choice, and not a state before it."""

import numpy as np

from repad._data.coded import Coded
from repad._partition.growth.sweepers import Sweeper

_LEAST_GAIN = 50.0  # in log-likelihood: below this, chance can explain it
_SUSPECT_SHARE = 0.2
_CERTAIN_SHARE = 0.6
_RULED_OUT, _USUAL = 0.002, 0.5


def revealing_variables(
    sweepers: list[Sweeper], coded: Coded, uncertainty: float, scale: float
) -> list[int]:
    """The variables of which one split of the root all but reveals the choice.

    Either the split removes most of the `uncertainty` (-F_dc) that x leaves, or it removes a good
    part and one side rules out the actions that the other side mostly takes.
    """
    found = set()
    for sweeper in sweepers:
        for ordering, (gain, last_left) in enumerate(sweeper.best_for_choices()):
            if gain / scale <= max(_LEAST_GAIN, _SUSPECT_SHARE * uncertainty):
                continue
            right = sweeper.goes_right(np.arange(len(coded), dtype=np.int32), ordering, last_left)
            one, other = (
                np.bincount(coded.choice[side], minlength=len(coded.actions)) / side.sum()
                for side in (right, ~right)
            )
            excluded = max(one[other < _RULED_OUT].sum(), other[one < _RULED_OUT].sum())
            if gain / scale > _CERTAIN_SHARE * uncertainty or excluded > _USUAL:
                found.add(sweeper.keys[ordering][0])
    return sorted(found)
