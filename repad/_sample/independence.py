"""How many independent moves a panel's moves are worth.

Moves that are counted twice look like twice the evidence, and a law would be learned from noise.
That happens with weights, with the copies of an agent in a bootstrap draw, and with a variable
that all agents share, such as a national price.
"""

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.extras import MOST_COPIES
from repad._sample.states import Floats, Indices

Bits = NDArray[np.uint64]

_TELLING_ROWS = 40
"""The rows of a history by which its copies are known."""


def scrambled(bits: Bits) -> Bits:
    """A hash of each number."""
    bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ bits >> np.uint64(32)


def worth(coded: Coded, labels: Indices) -> float:
    """The independent moves in one unit of weight, by Kish's formula with copies taken together."""
    starts = np.flatnonzero(np.diff(coded.agent, prepend=-1))
    weight = coded.linked if coded.weight is None else coded.linked * coded.weight
    roots = np.sqrt(np.add.reduceat(weight * weight, starts, dtype=np.float64))
    originals = _originals(coded, labels, starts)
    return float(weight.sum() / max((np.bincount(originals, roots) ** 2).sum(), 1e-300))


def _originals(coded: Coded, labels: Indices, starts: Indices) -> Indices:
    """A number for each agent, which its copies share."""
    by_source = np.unique(coded.source[starts], return_inverse=True)[1]
    lengths = np.diff(starts, append=len(coded))
    if lengths.max() < 4:
        return by_source
    lengths = np.minimum(lengths, _TELLING_ROWS)
    firsts = lengths.cumsum() - lengths
    step = np.arange(lengths.sum()) - firsts.repeat(lengths)
    own = starts.repeat(lengths) + step
    row = (coded.x[own] * np.int64(len(coded.actions)) + coded.choice[own]) << 40
    sums = scrambled((row + (labels[own] << 24) + step).view(np.uint64)).cumsum()
    sums = np.append(np.uint64(0), sums)
    whole, half = (sums[firsts + n] - sums[firsts] for n in (lengths, lengths // 2))
    histories, by_history = np.unique(whole, return_inverse=True)
    # Agents who are alike by chance part ways later. Copies that are alike halfway stay so.
    is_telling = len(np.unique(half)) >= 0.9 * len(histories) >= len(starts) / MOST_COPIES
    return by_history if is_telling else by_source


def occasions(coded: Coded, by_market: bool) -> NDArray[np.int32]:
    """A number for each row's calendar period, within its market if there are markets."""
    date = coded.period if coded.date is None else coded.date
    return joint_codes(date, coded.group) if by_market else joint_codes(date)


def is_shared(values: Floats | Indices, occasion: NDArray[np.int32]) -> bool:
    """Whether all rows of an occasion have the same value."""
    if len(values) > 2000 and not is_shared(values[:1000], joint_codes(occasion[:1000])):
        return False
    return bool((values[representatives(occasion)][occasion] == values).all())
