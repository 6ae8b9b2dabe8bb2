"""Rows that a tree has given the wrong label, moved to the right one.

A greedy tree places a threshold before it knows the splits below, so the threshold may be a little
off. That leaves slivers too thin for a leaf of their own, which still bias the estimates where the
labels differ much. Once the labels are known, each threshold can be put where it suits them best.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._data.covariates import Levels
from repad._partition.counts import Floats
from repad._partition.growth.boundary import between, split_levels
from repad._partition.partition import Partition
from repad._partition.refinement import lacking
from repad._partition.signals.relabelling import Relabelling
from repad._partition.signals.targets import Indices
from repad._partition.splits import Split, Subset, Threshold, as_numbers, children, descend

_FEWEST_LEAVES = 5
"""In a smaller tree the splits are strong enough alone to be well placed."""
_LEVEL = 1e-3
"""The chance that a tree which is right is changed."""
_SLIGHT_GAIN = 1.0
_FEW_ROWS, _SMALL_PARTITION = 10, 200
_MOST_ROUNDS, _MOST_LEAVES = 12, 160


def mended(coded: Coded, partition: Partition, finite_horizon: bool, fewest: int) -> Partition:
    """The same object, unless some rows clearly belong under another of its labels.

    A label that is left with under `fewest` rows, or with few that lack an action, is given up.
    """
    has_thresholds = any(isinstance(split, Threshold) for _, split in partition._tree)
    if partition._indices or not has_thresholds or len(partition._labels) < _FEWEST_LEAVES:
        return partition
    for rounds in range(_MOST_ROUNDS):
        starved = _starved(coded, partition, fewest) if rounds else []
        one = _Round(coded, partition, finite_horizon, not rounds, starved)
        if (found := one.run()) == partition or not (rounds or one.has_gained):
            break
        partition = found
    return partition


def _starved(coded: Coded, partition: Partition, fewest: int) -> list[int]:
    sizes = np.bincount(partition._label(coded), minlength=partition.n_partitions)
    found = {k for k in lacking(coded, partition) if sizes[k] < _SMALL_PARTITION}
    return sorted(found.union(np.flatnonzero(sizes < fewest).tolist()) - {int(sizes.argmax())})


class _Round:
    """One pass from the root to the leaves, which builds the tree anew.

    The first takes only clear gains. Later ones know that the tree was off, and take slight ones.
    """

    def __init__(
        self,
        coded: Coded,
        partition: Partition,
        finite_horizon: bool,
        is_first: bool,
        starved: list[int],
    ) -> None:
        self._coded, self._old = coded, partition
        self._kept = [k for k in range(partition.n_partitions) if k not in starved]
        self._steps = {node: step for step, (node, _) in enumerate(partition._tree)}
        self._rows = Relabelling(coded, partition._label(coded), finite_horizon)
        self._numbers: dict[Hashable, Floats] = {
            split.variable: as_numbers(split.variable, coded.q[split.variable], coded.source)
            for _, split in partition._tree
            if isinstance(split, Threshold)
        }
        # A likelihood ratio against the truth ever passes exp(g) with a chance of exp(-g) at most.
        n_tries = 2 * len(partition._labels) * len(self._numbers) * partition.n_partitions
        self._clear_gain = float(np.log(n_tries / _LEVEL))
        self._least_gain = self._clear_gain if is_first else _SLIGHT_GAIN
        self.has_gained = False

    def run(self) -> Partition:
        tree: list[tuple[int, Split]] = []
        labels: dict[int, int] = {}
        stack = [(0, 0, np.arange(len(self._coded)))]
        while stack:
            old, new, rows = stack.pop()
            if old in self._old._labels:
                cut, sides = self._relabelled(self._old._labels[old], rows)
                labels |= zip(children(len(tree)) if cut else [new], sides, strict=True)
                tree += [(new, cut)] if cut else []
                continue
            split, below = self._old._tree[self._steps[old]][1], children(self._steps[old])
            left_gain, right_gain = (self._rows.gains(rows, self._labels(x, rows)) for x in below)
            for_left = left_gain - right_gain
            if isinstance(split, Threshold) and not split.parts_missing:
                split = self._moved(split, self._numbers[split.variable][rows], for_left)
            left = split.goes_left(self._coded.q[split.variable], self._coded.source[rows])
            is_left_less = bool(left.mean() < 0.5)
            worth = for_left[left] if is_left_less else -for_left[~left]
            if len(worth) < _FEW_ROWS and worth.sum() < self._clear_gain:
                stack.append((below[is_left_less], new, rows))  # the lesser side is dropped
                continue
            nodes = children(len(tree))
            tree.append((new, self._having_seen(split, rows, left)))
            stack += [(below[1], nodes[1], rows[~left]), (below[0], nodes[0], rows[left])]
        return Partition._from_tree(tree, labels)

    def _having_seen(self, split: Split, rows: Indices, left: NDArray[np.bool_]) -> Split:
        """Other rows reach it now, and its rule must name their levels and missing values."""
        if isinstance(split, Subset):
            column, source = self._coded.q[split.variable], self._coded.source[rows]
            assert isinstance(column, Levels)
            return split_levels(split.variable, column, source[left], source[~left])
        if np.isnan(self._numbers[split.variable][rows]).any():
            return replace(split, missing_seen=True)
        return replace(split, missing_left=bool(left.mean() >= 0.5), missing_seen=False)

    def _moved(self, split: Threshold, values: Floats, for_left: Floats) -> Threshold:
        """To where it suits the two subtrees, given what each row gains by going left."""
        order, ends = _in_order(values)
        values, gains = values[order], np.append(0.0, for_left[order].cumsum())
        gains = gains[ends] - gains[values.searchsorted(split.value, "right")]
        if gains.max(initial=0) <= self._least_gain:
            return split
        self.has_gained, end = True, ends[gains.argmax()]
        return replace(split, value=between(values[end - 1], values[end]))

    def _labels(self, node: int, rows: Indices) -> Indices:
        """Those that the rows would have, were they sent to this node."""
        tree, labels = self._old._tree, self._old._labels
        return descend(tree, self._coded.q, self._coded.source[rows], labels, node)

    def _relabelled(self, label: int, rows: Indices) -> tuple[Threshold | None, list[int]]:
        """A leaf's best label. Or a cut, with the label of each side, if that is clearly better."""
        may_cut = len(self._old._labels) < _MOST_LEAVES
        values = {name: own[rows] for name, own in self._numbers.items() if may_cut}
        orders = {name: _in_order(own) for name, own in values.items()}
        sides = {name: _Sides(len(ends)) for name, (_, ends) in orders.items() if len(ends)}
        totals = np.full(self._old.n_partitions, -np.inf)
        for k in self._kept:
            gains = self._rows.gains(rows, k)
            totals[k] = gains.sum()
            for name, own in sides.items():
                order, ends = orders[name]
                before = gains[order].cumsum()[ends - 1]
                own.offer(k, np.stack([before, totals[k] - before]))
        best = int(totals.argmax()) if totals.max() > totals[label] + self._least_gain else label
        name = max(sides, key=lambda one: sides[one].totals.max(), default=None)
        if name is None or sides[name].totals.max() <= totals.max() + self._clear_gain:
            self.has_gained |= best != label
            return None, [best]
        self.has_gained, place = True, sides[name].totals.argmax()
        (order, ends), has_missing = orders[name], bool(np.isnan(values[name]).any())
        value = between(*values[name][order[ends[place] - 1 : ends[place] + 1]])
        missing_left = not has_missing and bool(2 * ends[place] >= len(rows))
        cut = Threshold(name, value, missing_left, has_missing)
        return cut, sides[name].labels[:, place].tolist()


class _Sides:
    """The best label so far for each side of each cut."""

    def __init__(self, n_cuts: int) -> None:
        self._gains = np.full((2, n_cuts), -np.inf)
        self.labels = np.zeros((2, n_cuts), dtype=np.intp)

    def offer(self, label: int, gains: Floats) -> None:
        self.labels[gains > self._gains] = label
        np.maximum(self._gains, gains, out=self._gains)

    @property
    def totals(self) -> Floats:
        return self._gains.sum(axis=0)


def _in_order(values: Floats) -> tuple[Indices, Indices]:
    """The order, with missing values last, and each place in it that parts two known values."""
    order = values.argsort()
    ordered = values[order]
    return order, 1 + np.flatnonzero(ordered[1:] > ordered[:-1])
