"""The threshold sweep for an ordering with more than 256 bins.

Gains by leaf and bin would take too much memory here, and sorting each cell too much time. So the
rows are sorted once, and each step moves them from right to left in that order, in all leaves at
once. A move changes at most six cells, each by two look-ups in the table of n log n.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from repad._partition.kernels._cells cimport prefetch

import numpy as np

cdef enum:
    AHEAD = 16  # rows between a prefetch and its use

# Where a row's cells start in the counts, or -1. A cell has a count for its right and its left
# rows. A cell of transitions has four, indexed by (destination is left, origin is left).
cdef struct Row:
    int32_t leaf, state, decision, departure, arrival, outgoing, incoming
    uint8_t next_in_leaf, previous_in_leaf

# The sweep's progress in one leaf.
cdef struct Progress:
    int64_t choices, transitions
    int32_t left, right
    uint32_t bin


cdef class RowCells:
    """The cells of each row under the current leaves, which all exact orderings read.

    `state` and `decision` have a code for each row, and the others for each of `origins`.
    """

    cdef uint8_t[::1] memory
    cdef Row* rows
    cdef object counts, sizes
    cdef const int64_t[::1] steps

    def __cinit__(
        self, const int32_t[::1] leaf_of, const int32_t[::1] state, const int32_t[::1] decision,
        const int32_t[::1] origins, const int32_t[::1] departure, const int32_t[::1] arrival,
        const int32_t[::1] move, table, bint joint,
    ):
        cdef Py_ssize_t i, n = leaf_of.shape[0]
        cdef int32_t[7] start
        cdef Row* row
        start[0] = 0
        for i, codes in enumerate((state, decision, departure, arrival, move, move)):
            start[i + 1] = start[i] + (2 if i < 4 else 4) * (int(np.max(codes, initial=-1)) + 1)
        self.counts = np.zeros(start[6], dtype=np.int32)
        self.sizes, self.steps = np.bincount(leaf_of), np.diff(table)
        self.memory = np.zeros(n * sizeof(Row), dtype=np.uint8)
        self.rows = <Row*>&self.memory[0]
        cdef int32_t[::1] counts = self.counts
        with nogil:
            for i in range(n):
                row = self.rows + i
                row.leaf, row.departure, row.arrival = leaf_of[i], -1, -1
                row.state, row.decision = 2 * state[i], start[1] + 2 * decision[i]
                counts[row.state] += 1
                counts[row.decision] += 1
            for i in range(origins.shape[0]):
                row = self.rows + origins[i]
                row.departure, row.outgoing = start[2] + 2 * departure[i], start[4] + 4 * move[i]
                counts[row.departure] += 1
                counts[row.outgoing] += 1
                if not joint:
                    continue
                row[1].arrival = start[3] + 2 * arrival[i]
                counts[row[1].arrival] += 1
                if row[1].leaf == row.leaf:
                    row[1].incoming = row.outgoing
                    row.next_in_leaf = row[1].previous_in_leaf = 1
                else:  # a copy, since a split of one leaf leaves the other whole
                    row[1].incoming = start[5] + 4 * move[i]
                    counts[row[1].incoming] += 1


cdef inline int64_t move(
    int32_t* counts, const int64_t* steps, int32_t source, int32_t target
) noexcept nogil:
    """Move one row between two counts, and return the change in H."""
    cdef int32_t rest = counts[source] - 1, before = counts[target]
    counts[source], counts[target] = rest, before + 1
    return steps[before] - steps[rest]


def sweep(
    RowCells cells, const int32_t[::1] order, const uint32_t[::1] bins, double weight,
    Py_ssize_t min_rows,
):
    """The best split, as `Block.best` gives it, and the (gain, bin) that is best for choices alone.

    `order` lists the rows by rising bin, and `bins` their bins.
    """
    cdef Py_ssize_t i, r, n = order.shape[0]
    cdef int32_t[::1] count_view = cells.counts.copy()
    cdef uint8_t[::1] moved_view = np.zeros(n + 2, dtype=np.uint8)
    cdef uint8_t[::1] memory = np.zeros(len(cells.sizes) * sizeof(Progress), dtype=np.uint8)
    cdef int32_t* counts = &count_view[0]
    cdef uint8_t* moved = &moved_view[1]
    cdef Progress* by_leaf = <Progress*>&memory[0]
    cdef const int64_t* steps = &cells.steps[0]
    cdef const Row* rows = cells.rows
    cdef Row row
    cdef Progress* progress
    cdef Progress top = Progress(0, 0, 0, 0, 0), for_choices = top
    cdef double gain, top_gain = 0
    cdef int32_t source, top_leaf = -1
    cdef int64_t change
    for i, size in enumerate(cells.sizes):
        by_leaf[i].right = size
    with nogil:
        for i in range(n):
            prefetch(rows + order[min(i + AHEAD, n - 1)])
            r = order[i]
            row = rows[r]
            progress = by_leaf + row.leaf
            if bins[i] != progress.bin:
                gain = <double>progress.choices + weight * <double>progress.transitions
                if gain >= top_gain and min(progress.left, progress.right) >= min_rows:
                    if gain > top_gain or row.leaf < top_leaf:
                        top, top_gain, top_leaf = progress[0], gain, row.leaf
                if progress.choices > for_choices.choices:
                    for_choices = progress[0]
            progress.bin = bins[i]
            progress.left += 1
            progress.right -= 1
            progress.choices += (
                move(counts, steps, row.decision, row.decision + 1)
                - move(counts, steps, row.state, row.state + 1)
            )
            change = 0
            if row.departure >= 0:
                source = row.outgoing + 2 * (row.next_in_leaf & moved[r + 1])
                change += move(counts, steps, source, source + 1)
                change -= move(counts, steps, row.departure, row.departure + 1)
            if row.arrival >= 0:
                source = row.incoming + (row.previous_in_leaf & moved[r - 1])
                change += move(counts, steps, source, source + 2)
                change -= move(counts, steps, row.arrival, row.arrival + 1)
            progress.transitions += change
            moved[r] = 1
    best = (top_gain, top_leaf, 0, top.bin, top.choices, top.transitions)
    return best if top_leaf >= 0 else None, (for_choices.choices, for_choices.bin)
