"""The three kinds of orderings, behind the one interface that the grower uses."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._partition.counts import BaseCells, Codes
from repad._partition.growth.binning import SortedOrdering
from repad._partition.growth.levels import N_ADAPTIVE_ORDERINGS, adaptive_bins
from repad._partition.growth.many_levels import MANY_LEVELS, levels_differ
from repad._partition.kernels import _exact
from repad._partition.kernels._cells import Cells
from repad._partition.kernels._sweep import Block

Key = tuple[int, int]
"""The index of an ordering's variable, and its own index among that variable's orderings."""
Best = tuple[float, int, int, int, int, int]
"""A split's gain, leaf, ordering and last left bin, and its gains in choices and transitions."""


class Situation(NamedTuple):
    """The tree after its last split, as far as a sweep needs it."""

    parent: int
    """The leaf that was split, or -1 at the root."""
    fresh: dict[int, Codes]
    """The rows of each new leaf."""
    leaf_of: Codes
    base: BaseCells
    cells: tuple[Cells, Cells, Cells]
    """Choices, departures and arrivals."""
    row_cells: _exact.RowCells | None
    """None unless some sweeper is `Exact`."""
    weight: float
    min_rows: int


class Sweeper(Protocol):
    """Some orderings. Sweepers write to nothing shared, so threads can run them at once."""

    keys: list[Key]

    def best(self, now: Situation) -> Best | None:
        """The best split of any leaf. Call it once after each split, and once at the root."""

    def goes_right(self, rows: Codes, ordering: int, last_left: int) -> NDArray[np.bool_]: ...

    def best_for_choices(self) -> list[tuple[int, int]]:
        """At the root: each ordering's largest gain in choices alone, and its last left bin."""


class Binned:
    """Orderings of one byte a row, whose gains are kept and corrected from step to step."""

    def __init__(
        self, keys: list[Key], codes: NDArray[np.uint8], n_bins: list[int], n_nodes: int
    ) -> None:
        self.keys, self.codes, self.block = keys, codes, Block(codes, n_bins, n_nodes)

    def best(self, now: Situation) -> Best | None:
        for leaf, rows in now.fresh.items():
            self.block.open(leaf, rows, now.min_rows)
        if now.parent >= 0:
            self.block.close(now.parent)
        for cells, transitions in zip(now.cells, (False, True, True), strict=True):
            self.block.add(cells, transitions)
        return self.block.best(now.weight)

    def goes_right(self, rows: Codes, ordering: int, last_left: int) -> NDArray[np.bool_]:
        return self.block.goes_right(rows, ordering, last_left)

    def best_for_choices(self) -> list[tuple[int, int]]:
        gains = self.block.choice_gains(0)
        return list(zip(gains.max(axis=1).tolist(), gains.argmax(axis=1).tolist(), strict=True))


class ManyLevels(Binned):
    """A categorical variable whose levels are ordered afresh in each new leaf.

    With over MANY_LEVELS levels, it can split only the leaves in which they clearly differ.
    """

    def __init__(self, variable: int, levels: Codes, coded: Coded, n_nodes: int) -> None:
        self.cluster, self.choice = coded.group, coded.choice
        self.levels, self.n_bins = levels, min(int(levels.max()) + 1, 256)
        keys = [(variable, index) for index in range(N_ADAPTIVE_ORDERINGS)]
        codes = np.zeros((len(levels), len(keys)), dtype=np.uint8)
        super().__init__(keys, codes, [self.n_bins] * len(keys), n_nodes)

    def best(self, now: Situation) -> Best | None:
        # Other leaves' rows keep their bins, since the gains kept for them are by those bins.
        for rows in now.fresh.values():
            self.codes[rows] = 0
            if self.n_bins <= MANY_LEVELS or levels_differ(
                self.levels, self.cluster, rows, now.base, self.choice
            ):
                self.codes[rows] = adaptive_bins(
                    self.levels, rows, now.base, now.leaf_of, self.n_bins
                )
        return super().best(now)


@dataclass
class Exact:
    """One ordering with too many bins for a byte, which is swept whole at each step."""

    keys: list[Key]
    ordering: SortedOrdering
    n_nodes: int
    for_choices: tuple[int, int] = (0, 0)

    def best(self, now: Situation) -> Best | None:
        assert now.row_cells is not None
        found, self.for_choices = _exact.sweep(
            now.row_cells, *self.ordering, now.weight, now.min_rows
        )
        return found

    def goes_right(self, rows: Codes, ordering: int, last_left: int) -> NDArray[np.bool_]:
        right = np.zeros(len(self.ordering.order), dtype=bool)
        right[self.ordering.order[self.ordering.bins > last_left]] = True
        return right.take(rows)

    def best_for_choices(self) -> list[tuple[int, int]]:
        return [self.for_choices]
