"""The true partitions of q, and how agents move among them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repad._partition.partition import Partition
from repad._partition.splits import Split, Threshold, children, leaf_paths

N_VALUES = 10
"""Every q variable takes the values 0 to 9."""


@dataclass(frozen=True, eq=False)
class Regions:
    """Boxes that tile the relevant variables: label k has ``low[k] <= q < high[k]``."""

    partition: Partition
    low: NDArray[np.int8]
    high: NDArray[np.int8]

    def __len__(self) -> int:
        return len(self.low)


class _Tiling:
    """Boxes made by halving, as the leaves of a tree."""

    def __init__(self, n_variables: int) -> None:
        self.tree: list[tuple[int, Split]] = []
        self.boxes = {0: np.tile(np.array([[0], [N_VALUES]], dtype=np.int8), n_variables)}
        self.depths = {0: 0}

    def halve(self, leaf: int, variable: int) -> None:
        """Split a leaf at its midpoint, unless the variable has one value left there."""
        low, high = self.boxes[leaf][:, variable].tolist()
        if high - low == 1:
            return
        middle = (low + high) // 2
        box, depth = self.boxes.pop(leaf), self.depths.pop(leaf)
        left, right = children(len(self.tree))
        self.tree.append((leaf, Threshold(f"q{variable}", middle - 0.5)))
        for child, bound in ((left, 1), (right, 0)):
            self.boxes[child], self.depths[child] = box.copy(), depth + 1
            self.boxes[child][bound, variable] = middle

    def regions(self) -> Regions:
        boxes = np.array([self.boxes[leaf] for leaf, _ in leaf_paths(self.tree)])
        return Regions(Partition._from_tree(self.tree), boxes[:, 0], boxes[:, 1])


def quadrants() -> Regions:
    """The four regions of the main studies: q0 and q1, each below 5 or not."""
    tiling = _Tiling(2)
    for leaf, variable in ((0, 0), (1, 1), (2, 1)):
        tiling.halve(leaf, variable)
    return tiling.regions()


def random_regions(n_partitions: int, n_variables: int, rng: np.random.Generator) -> Regions:
    """Halve random leaves along random variables. A leaf's chance is 1 / its depth squared."""
    tiling = _Tiling(n_variables)
    while len(tiling.boxes) < n_partitions:
        weights = np.maximum(list(tiling.depths.values()), 1) ** -2.0
        leaf = rng.choice(list(tiling.depths), p=weights / weights.sum())
        tiling.halve(int(leaf), int(rng.integers(n_variables)))
    return tiling.regions()


def ring_moves(order: NDArray[np.integer], reach: int) -> NDArray[np.float64]:
    """Equal chances to stay and to move to each of the next `reach` regions of a cyclic order."""
    moves = np.zeros((len(order), len(order)))
    for ahead in range(reach + 1):
        moves[order, np.roll(order, -ahead)] += 1 / (reach + 1)
    return moves
