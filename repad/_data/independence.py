"""How many independent moves a panel's moves are worth.

Moves that are counted twice look like twice the evidence, and a law would be learned from noise.
That happens with weights, with the copies of an agent in a bootstrap draw, and with a variable
that all agents share, such as a national price.
"""

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded, joint_codes, representatives
from repad._data.extras import MOST_COPIES

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Bits = NDArray[np.uint64]

_TELLING_ROWS = 40
"""The rows of a history by which its copies are known."""


def scrambled(bits: Bits) -> Bits:
    """A hash of each number."""
    bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ bits >> np.uint64(32)


def kish(weight: Floats | None) -> float:
    """What turns a weighted log-likelihood into one of as many rows as the weights are worth."""
    return 1.0 if weight is None else float(weight.sum() / (weight @ weight))


def worth(coded: Coded, labels: Indices, as_copies: bool = False) -> float:
    """The independent moves in a unit of weight, by Kish's formula with copies taken together.

    Short histories do not tell copies from chance. With `as_copies`, whole weights then count as
    that many agents would, so that both give the same law.
    """
    starts = np.flatnonzero(np.diff(coded.agent, prepend=-1))
    weight = coded.linked if coded.weight is None else coded.linked * coded.weight
    kind = histories(coded, [coded.x, coded.choice, labels])
    squares = weight * weight
    if kind is None or (kind.max() + 1) * MOST_COPIES < len(starts):
        kind = np.unique(coded.source[starts], return_inverse=True)[1]
        squares = (
            weight if as_copies and coded.weight is not None and not (weight % 1).any() else squares
        )
    roots = np.sqrt(np.add.reduceat(squares, starts, dtype=np.float64))
    return float(weight.sum() / max((np.bincount(kind, roots) ** 2).sum(), 1e-300))


def histories(coded: Coded, columns: list[NDArray[np.integer]]) -> Indices | None:
    """A number for each agent, shared by those whose codes agree. None if that may be chance."""
    starts = np.flatnonzero(np.diff(coded.agent, prepend=-1))
    lengths = np.minimum(np.diff(starts, append=len(coded)), _TELLING_ROWS)
    if lengths.max() < 4:
        return None
    firsts = lengths.cumsum() - lengths
    step = np.arange(lengths.sum()) - firsts.repeat(lengths)
    own, row = starts.repeat(lengths) + step, step.astype(np.uint64)
    for column in columns:
        row = row * np.uint64(1_000_003) + column[own].astype(np.uint64)
    sums = np.append(np.uint64(0), scrambled(row).cumsum())
    whole, most = (sums[firsts + n] - sums[firsts] for n in (lengths, lengths * 3 // 4))
    distinct, kind = np.unique(whole, return_inverse=True)
    # Agents who are alike by chance part ways later. Copies that start alike stay so.
    return kind if len(np.unique(most)) >= 0.9 * len(distinct) else None


def occasions(coded: Coded, by_market: bool) -> NDArray[np.int32]:
    """A number for each row's calendar period, within its market if there are markets."""
    date = coded.period if coded.date is None else coded.date
    return joint_codes(date, coded.group) if by_market else joint_codes(date)


def is_shared(values: NDArray[np.number], occasion: NDArray[np.int32]) -> bool:
    """Whether all rows of an occasion have the same value."""
    if len(values) > 2000 and not is_shared(values[:1000], joint_codes(occasion[:1000])):
        return False
    return bool((values[representatives(occasion)][occasion] == values).all())
