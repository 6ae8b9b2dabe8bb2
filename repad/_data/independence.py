"""How many independent moves a panel's moves are worth.

Moves that are counted twice look like twice the evidence, and a law would be learned from noise.
That happens with weights, with the copies of an agent in a bootstrap draw, and with a variable
that all agents share, such as a national price.
"""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repad._data._codes import hash_paths
from repad._data.coded import Coded, joint_codes, representatives
from repad._data.extras import MOST_COPIES

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Bits = NDArray[np.uint64]

_TELLING_ROWS = 40
"""The rows of a history by which its copies are known."""
_MANY_AGENTS = 8


def scrambled(bits: Bits) -> Bits:
    """A hash of each number."""
    bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ bits >> np.uint64(32)


def kish(weight: Floats | None) -> float:
    """What turns a weighted log-likelihood into one of as many rows as the weights are worth."""
    return 1.0 if weight is None else float(weight.sum() / (weight @ weight))


class Paths(NamedTuple):
    """A hash of each agent's first rows, and one of most of those."""

    whole: Bits
    most: Bits
    longest: int

    @classmethod
    def of(cls, coded: Coded, columns: list[NDArray[np.integer]]) -> "Paths":
        lengths = np.minimum(np.diff(coded.starts, append=len(coded)), _TELLING_ROWS)
        keys = columns[0].astype(np.int64)
        for column in columns[1:]:
            keys *= 1_000_003
            keys += column
        whole, most = hash_paths(keys, coded.starts, lengths)
        return cls(whole, most, int(lengths.max()))


class Likeness(NamedTuple):
    """How far agents follow the same paths. All fields but the first add up over paths."""

    longest: int
    n_agents: int
    n_paths: int
    n_openings: int
    squares: float
    """The sum over paths of the square of their agents' total size."""
    largest: float
    """The sum over paths of their largest agent's size."""

    @classmethod
    def of(cls, paths: Paths, sizes: Floats) -> "Likeness":
        kind, distinct = pd.factorize(paths.whole)
        largest, totals = np.zeros(len(distinct)), np.bincount(kind, sizes)
        np.maximum.at(largest, kind, sizes)
        counts = len(kind), len(distinct), len(pd.unique(paths.most))
        return cls(paths.longest, *counts, float(totals @ totals), float(largest.sum()))

    @property
    def is_telling(self) -> bool:
        """Agents who are alike by chance part ways later. Copies that start alike stay so."""
        return self.longest >= 4 and self.n_openings >= 0.9 * self.n_paths

    @property
    def shows_copies(self) -> bool:
        return self.is_telling and self.n_paths * MOST_COPIES >= self.n_agents


def move_weights(coded: Coded) -> Floats:
    return coded.linked.astype(np.float64) if coded.weight is None else coded.linked * coded.weight


def by_agent(coded: Coded, values: NDArray[np.generic]) -> Floats:
    return np.add.reduceat(values, coded.starts, dtype=np.float64)


def worth(coded: Coded, labels: Indices, as_copies: bool = False) -> float:
    """The independent moves in a unit of weight, by Kish's formula with copies taken together.

    Short histories do not tell copies from chance. With `as_copies`, whole weights then count as
    that many agents would, so that both give the same law.
    """
    weight = move_weights(coded)
    sizes = np.sqrt(by_agent(coded, weight * weight))
    alike = Likeness.of(Paths.of(coded, [coded.x, coded.choice, labels]), sizes)
    if alike.shows_copies:
        return float(weight.sum() / max(alike.squares, 1e-300))
    if as_copies and coded.weight is not None and not (weight % 1).any():
        sizes = np.sqrt(by_agent(coded, weight))
    if coded.agent_ids is None:  # a resample knows its copies
        sizes = np.bincount(joint_codes(coded.source[coded.starts]), sizes)
    return float(weight.sum() / max(sizes @ sizes, 1e-300))


class Sharing(NamedTuple):
    """The evidence that many agents see the same moves of a variable."""

    by_market: dict[Hashable, int]
    """For each variable that all rows of a market and period share, its moves."""
    by_period: dict[Hashable, int]
    """The same for all rows of a period."""
    by_path: dict[Hashable, Likeness]
    """Of each variable's paths, with an agent's moves as its size."""

    @classmethod
    def of(cls, coded: Coded, codes: dict[Hashable, Indices], has_markets: bool) -> "Sharing":
        variables = codes | coded.continuous()
        by_period = shared_moves(coded, variables, False)
        by_market = shared_moves(coded, variables, True) if has_markets else {}
        moves_an_agent = np.count_nonzero(coded.linked) / len(coded.starts)
        if not may_share_paths(len(codes), bool(coded.points), moves_an_agent):
            return cls(by_market, by_period, {})
        moves = by_agent(coded, coded.linked)
        paths = {x: Likeness.of(Paths.of(coded, [codes[x]]), moves) for x in codes}
        return cls(by_market, by_period, paths)

    def worths(
        self, n_moves: int, weight: float
    ) -> tuple[dict[Hashable, float], tuple[Hashable, ...]]:
        """What a unit of weight is worth for each shared variable, and those that all share."""
        by_market, by_period = (
            {x: n / weight for x, n in own.items() if 0 < 2 * n <= n_moves}
            for own in (self.by_market, self.by_period)
        )
        # Markets that the user did not name show as a few paths, each followed by many agents.
        by_path = {
            x: own.largest / weight
            for x, own in self.by_path.items()
            if own.is_telling and _MANY_AGENTS * own.n_paths <= own.n_agents
        }
        return by_path | by_market | by_period, tuple(by_period)


def may_share_paths(n_variables: int, has_bins: bool, moves_an_agent: float) -> bool:
    """`n_variables` counts the partition."""
    return (n_variables > 2 or has_bins) and moves_an_agent >= 8


def _occasions(coded: Coded, by_market: bool, rows: slice) -> NDArray[np.int32]:
    """A number for each row's calendar period, within its market if there are markets."""
    date = coded.period if coded.date is None else coded.date
    return joint_codes(date[rows], *[coded.group[rows]] * by_market)


def _is_shared(values: NDArray[np.number], occasion: NDArray[np.int32]) -> bool:
    """Whether all rows of an occasion have the same value."""
    return bool((values[representatives(occasion)].take(occasion) == values).all())


def shared_moves(
    coded: Coded, variables: Mapping[Hashable, NDArray[Any]], by_market: bool
) -> dict[Hashable, int]:
    """For each of the variables that all rows of an occasion share, the occasions with a move."""
    for rows in (slice(1000), slice(None)):  # the first rows rule most variables out
        occasion = _occasions(coded, by_market, rows)
        variables = {x: own for x, own in variables.items() if _is_shared(own[rows], occasion)}
        if not variables:
            return {}
    return dict.fromkeys(variables, int(np.count_nonzero(np.bincount(occasion, coded.linked))))
