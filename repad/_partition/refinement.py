"""Finer partitions than cross-validation would choose, for the sake of the estimates.

A split whose gain is lost in the noise of one leaf's choices can still remove bias. The sweep would
place it by that noise. An index is fitted to all rows, so it knows better: each step halves the
partition within which an index varies most.
"""

import heapq
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import Coded
from repad._partition.counts import Floats, sums
from repad._partition.growth.boundary import between
from repad._partition.index import LEVEL, rounded
from repad._partition.partition import Partition
from repad._partition.signals.derived import Derived
from repad._partition.splits import Threshold, as_numbers, children, descend

Indices = NDArray[np.intp]

_FEWEST_ROWS, _FEWEST_CHOICES = 50, 5
_KEPT_SPLITS = 5
_RARE_SHARE = 0.005
"""An action that is rarer than this does not hold a split back."""


class Refiner:
    def __init__(self, coded: Coded, partition: Partition, derived: Derived) -> None:
        partition = _pruned(partition)
        self._indices = derived.indices | partition._indices
        self._tree, self._labels = list(partition._tree), dict(partition._labels)
        self._leaf = descend(self._tree, partition._columns(coded.q), coded.source)
        self._size = partition.n_partitions
        self._takes = [one for one in _takes(coded) if one.mean() >= _RARE_SHARE]
        self._columns: dict[Hashable, tuple[Floats, Floats]] = {}
        """What to split on, and how much each row's value of it matters."""
        strongest = max((one.gain for one in derived.learned.values()), default=1.0)
        for name, (index, gain, *_) in derived.learned.items():
            values = index.values(coded.q, coded.source)
            importance = values / values.std() * (max(gain, 0) / strongest) ** 0.25
            if name in derived.indices:
                self._columns[name] = values, importance
            elif index.addends[0].kind != LEVEL:
                (variable,) = index.variables
                self._columns[variable] = (
                    as_numbers(variable, coded.q[variable], coded.source),
                    importance,
                )
        self._queue: list[tuple[float, int, int]] = []
        self._members: dict[int, Indices] = {}
        labels = partition._label(coded)
        for label in range(self._size):
            self._offer(label, np.flatnonzero(labels == label))

    @property
    def size(self) -> int:
        return self._size

    def to(self, size: int) -> Partition:
        """With up to `size` partitions. Each call goes on from the last."""
        names = list(self._columns)
        while self._size < size and self._queue:
            _, label, j = heapq.heappop(self._queue)
            if label in self._members and (split := self._cut(names[j], self._members[label])):
                self._split(label, split)
        return Partition._from_tree(self._tree, self._labels, self._indices)

    def _offer(self, label: int, rows: Indices) -> None:
        self._members[label] = rows
        for j, (_, importance) in enumerate(self._columns.values()):
            if len(rows) >= 2 * _FEWEST_ROWS and (spread := importance[rows].var()) > 1e-12:
                heapq.heappush(self._queue, (-spread * len(rows), label, j))

    def _cut(self, name: Hashable, rows: Indices) -> Threshold | None:
        """At the mean, or as near as leaves both sides enough of every action."""
        values = self._columns[name][0][rows]
        known = values == values
        values, takes = values[known], (one[rows[known]] for one in self._takes)
        groups = [
            (values, _FEWEST_ROWS),
            *((values[own], _FEWEST_CHOICES) for own in takes),
        ]
        if any(0 < len(own) < 2 * fewest for own, fewest in groups) or not len(values):
            return None
        ends = np.array([np.sort(own)[[fewest - 1, -fewest]] for own, fewest in groups if len(own)])
        low, high = ends[:, 0].max(), ends[:, 1].min()
        if low >= high:
            return None
        mean = values.mean() if name in self._indices else np.median(values)
        below = values[values <= np.clip(mean, low, np.nextafter(high, low))].max()
        near = (rounded(below, digits) for digits in range(2, 5))
        close = 0.03 * values.std()
        value = next(
            (
                at
                for at in near
                if low <= at < high and abs(at - below) < close and name in self._indices
            ),
            None,
        )
        value = between(below, values[values > below].min()) if value is None else value
        return Threshold(name, float(value), bool((values <= value).mean() >= 0.5), not known.all())

    def _split(self, label: int, split: Threshold) -> None:
        """Both sides get new labels. A label of several leaves is cut in each of them."""
        rows, values = self._members.pop(label), self._columns[split.variable][0]
        left = ~(values[rows] > split.value) if split.missing_left else values[rows] <= split.value
        sides = max(self._labels.values()) + 1, max(self._labels.values()) + 2
        for leaf in [leaf for leaf, own in self._labels.items() if own == label]:
            inside = self._leaf[rows] == leaf
            if left[inside].all() or not left[inside].any():
                self._labels[leaf] = sides[not left[inside].any()]
                continue
            nodes = children(len(self._tree))
            self._tree.append((leaf, split))
            del self._labels[leaf]
            self._labels |= dict(zip(nodes, sides, strict=True))
            self._leaf[rows[inside]] = np.where(left[inside], *nodes)
        self._size += 1
        self._offer(sides[0], rows[left])
        self._offer(sides[1], rows[~left])


def _pruned(partition: Partition) -> Partition:
    """Without the later splits on indices, which followed the likelihood more than the bias."""
    tree, groups = partition._tree, dict(partition._labels)
    for step in reversed(range(_KEPT_SPLITS, len(tree))):
        (node, split), (left, right) = tree[step], children(step)
        if split.variable in partition._indices and left in groups and right in groups:
            groups[node] = groups[left]
            joined = groups[left], groups[right]
            groups = {one: joined[0] if own in joined else own for one, own in groups.items()}
    return Partition._from_tree(tree, groups, partition._indices)


def lacking(coded: Coded, partition: Partition) -> list[int]:
    """The labels in which some action that is not rare is never taken."""
    counts = _counts(coded, partition)
    return np.flatnonzero(
        (counts[:, counts.sum(axis=0) >= _RARE_SHARE * len(coded)] == 0).any(axis=1)
    ).tolist()


def absorbed(coded: Coded, partition: Partition, labels: Iterable[int]) -> Partition:
    """With each of these labels joined to the neighbour whose choices are most alike."""
    counts, starved = _counts(coded, partition), set(labels)
    shares, groups = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1), {}
    others = np.setdiff1d(np.arange(len(counts)), list(starved))
    for label in starved if len(others) else ():
        near = [*others[others < label][-1:], *others[others > label][:1]]
        groups[label] = int(
            min(near, key=lambda other: np.abs(shares[other] - shares[label]).sum())
        )
    merged = {leaf: groups.get(label, label) for leaf, label in partition._labels.items()}
    return Partition._from_tree(partition._tree, merged, partition._indices)


def _counts(coded: Coded, partition: Partition) -> Floats:
    labels = partition._label(coded)
    return np.column_stack([sums(labels, one, partition.n_partitions) for one in _takes(coded)])


def _takes(coded: Coded) -> list[NDArray[Any]]:
    """For each action of each player, whether it is taken in each row."""
    return [own == a for own, actions in coded.decisions().values() for a in range(len(actions))]
