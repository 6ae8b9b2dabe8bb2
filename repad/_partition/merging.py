"""Merge leaves, a pair at a time, so that the objective loses least."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._partition.counts import BaseCells, Codes
from repad._partition.kernels._pairs import merge_changes
from repad._partition.objective import fixed_point_table


class _Counts:
    """The counts of one H term, by cell and by the label at one or both ends."""

    def __init__(self, cell: Codes, n: NDArray[np.int64], *ends: Codes) -> None:
        self.cell, self.n, self.ends = cell, n.astype(np.int32), ends
        self.compact()

    def compact(self) -> None:
        """Add up equal entries, and sort them by cell as `merge_changes` needs."""
        entry = joint_codes(self.cell, *self.ends)
        rows = representatives(entry)
        self.n = np.bincount(entry, self.n).astype(np.int32)
        self.cell, self.ends = self.cell[rows], tuple(end[rows] for end in self.ends)

    def relabel(self, labels: Codes) -> None:
        self.ends = tuple(labels.take(end) for end in self.ends)

    def changes(self, k: int, table: NDArray[np.int64], joint: bool) -> NDArray[np.int64]:
        """The change in H from merging each pair of the k labels."""
        ends = (*self.ends, np.full(len(self.cell), k, dtype=np.int32))
        return merge_changes(self.cell, ends[0], ends[1], self.n, k, table, joint)


def _distinct(*codes: Codes) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """One row for each combination, and how many have it."""
    entry = joint_codes(*codes)
    return representatives(entry), np.bincount(entry)


def merges(base: BaseCells, leaf: Codes, weight: float, joint: bool) -> Iterator[Codes]:
    """The group of each leaf (indexed by node) after each merge, until one group is left.

    Under the predictive criterion a merge loses what the reverse split would gain. Ties go to
    the pair with the oldest leaves.
    """
    leaves = np.flatnonzero(np.bincount(leaf))
    groups = np.zeros(leaves[-1] + 1, dtype=np.int32)
    groups[leaves] = np.arange(len(leaves))
    label = groups.take(leaf)
    table, _ = fixed_point_table(int(np.bincount(base.state).max()), len(leaf))
    # One for each H of equations (9) and (10), in their order.
    rows, n = _distinct(base.decision, label)
    counts = [_Counts(cell[rows], n, label[rows]) for cell in (base.decision, base.state)]
    if weight > 0:
        before, after = label.take(base.origins), label[1:].take(base.origins)
        rows, n = _distinct(base.move, before, after)
        counts.append(_Counts(base.move[rows], n, before[rows], after[rows]))
        counts.append(_Counts(base.departure[rows], n, before[rows]))
        if joint:
            counts.append(_Counts(base.arrival[rows], n, after[rows]))

    for k in range(len(leaves), 1, -1):
        decision, state, *transitions = (one.changes(k, table, joint) for one in counts)
        change = (decision - state).astype(np.float64)
        if transitions:
            change += weight * (transitions[0] - sum(transitions[1:]))
        # Only pairs with kept < absorbed remain, so labels stay in order of their oldest leaf.
        change[np.tri(k, dtype=bool)] = -np.inf
        kept, absorbed = divmod(int(change.argmax()), k)
        labels = np.arange(k, dtype=np.int32)
        labels[absorbed] = kept
        labels[absorbed + 1 :] -= 1
        for one in counts:
            one.relabel(labels)
            if k % 8 == 0:  # only saves work: repeated entries give the same changes
                one.compact()
        groups = labels[groups]
        yield groups
