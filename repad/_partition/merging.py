"""Merge leaves, a pair at a time, so that the objective loses least."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from repad._data.coded import joint_codes, representatives
from repad._partition.counts import Codes
from repad._partition.kernels._pairs import merge_changes
from repad._partition.objective import fixed_point_table
from repad._partition.tally import Tally, outcome_counts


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


def merges(tally: Tally, weight: float, joint: bool) -> Iterator[Codes]:
    """The group of each leaf (indexed by node) after each merge, until one group is left.

    Under the predictive criterion a merge loses what the reverse split would gain. Ties go to
    the pair with the oldest leaves.
    """
    leaves = np.unique(tally.choices["leaf"])
    groups = np.zeros(leaves[-1] + 1, dtype=np.int32)
    groups[leaves] = np.arange(len(leaves))
    choices, moves = outcome_counts(tally.relabel(groups))
    assert moves.arrival is not None and moves.next_leaf is not None
    table, _ = fixed_point_table(int(np.bincount(choices.given, choices.n).max()), choices.n.sum())
    # One for each H of equations (9) and (10), in their order.
    counts = [
        _Counts(choices.outcome, choices.n, choices.leaf),
        _Counts(choices.given, choices.n, choices.leaf),
    ]
    if weight > 0:
        counts.append(_Counts(moves.outcome, moves.n, moves.leaf, moves.next_leaf))
        counts.append(_Counts(moves.given, moves.n, moves.leaf))
        if joint:
            counts.append(_Counts(moves.arrival, moves.n, moves.next_leaf))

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
