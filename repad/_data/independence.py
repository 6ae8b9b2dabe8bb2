"""How many independent moves a panel's moves are worth.

Moves that are counted twice look like twice the evidence, and a law would be learned from noise.
That happens with weights, with the copies of an agent in a bootstrap draw, and with a variable
that all agents share, such as a national price.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
        starts = coded.starts()
        lengths = np.minimum(np.diff(starts, append=len(coded)), _TELLING_ROWS)
        firsts = lengths.cumsum() - lengths
        step = np.arange(lengths.sum()) - firsts.repeat(lengths)
        own, row = starts.repeat(lengths) + step, step.astype(np.uint64)
        for column in columns:
            row = row * np.uint64(1_000_003) + column[own].astype(np.uint64)
        sums = np.append(np.uint64(0), scrambled(row).cumsum())
        whole, most = (sums[firsts + n] - sums[firsts] for n in (lengths, lengths * 3 // 4))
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
        distinct, kind = np.unique(paths.whole, return_inverse=True)
        largest, totals = np.zeros(len(distinct)), np.bincount(kind, sizes)
        np.maximum.at(largest, kind, sizes)
        counts = len(kind), len(distinct), len(np.unique(paths.most))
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
    return np.add.reduceat(values, coded.starts(), dtype=np.float64)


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
    totals = np.bincount(np.unique(coded.source[coded.starts()], return_inverse=True)[1], sizes)
    return float(weight.sum() / max(totals @ totals, 1e-300))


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
        found: list[dict[Hashable, int]] = [{}, {}]
        for by_market in (True, False)[not has_markets :]:
            occasion = occasions(coded, by_market)
            n_moves = int(np.count_nonzero(np.bincount(occasion[coded.linked])))
            names = (
                x for x, own in (codes | coded.continuous()).items() if is_shared(own, occasion)
            )
            found[not by_market] = dict.fromkeys(names, n_moves)
        moves = by_agent(coded, coded.linked)
        has_paths = may_share_paths(len(codes), bool(coded.points), moves.mean())
        paths = {x: Likeness.of(Paths.of(coded, [codes[x]]), moves) for x in codes if has_paths}
        return cls(found[0], found[1], paths)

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


def occasions(coded: Coded, by_market: bool) -> NDArray[np.int32]:
    """A number for each row's calendar period, within its market if there are markets."""
    date = coded.period if coded.date is None else coded.date
    return joint_codes(date, coded.group) if by_market else joint_codes(date)


def is_shared(values: NDArray[np.number], occasion: NDArray[np.int32]) -> bool:
    """Whether all rows of an occasion have the same value."""
    if len(values) > 2000 and not is_shared(values[:1000], joint_codes(occasion[:1000])):
        return False
    return bool((values[representatives(occasion)][occasion] == values).all())
