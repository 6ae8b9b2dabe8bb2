"""The change in H from merging each pair of labels, by one pass over the counts."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


def merge_changes(
    const int32_t[::1] cells, const int32_t[::1] origins, const int32_t[::1] destinations,
    const int32_t[::1] counts, Py_ssize_t k, const int64_t[::1] table, bint joint,
):
    """A symmetric (k, k) array. Entries are sorted by cell; their labels lie below k.

    A destination of k marks a count with one end only. Unless `joint`, the change is that of
    merging the origins once the destinations have been merged.
    """
    change_array = np.zeros((k, k), dtype=np.int64)
    cdef int64_t[:, ::1] change = change_array
    cdef int32_t[:, ::1] grid = np.zeros((k + 1, k + 1), dtype=np.int32)
    # For the cell in hand: the labels that occur, and for each its origins and its destinations.
    cdef int32_t[::1] present = np.empty(k + 1, dtype=np.int32)
    cdef int32_t[:, :, ::1] ends = np.empty((2, k + 1, k + 1), dtype=np.int32)
    cdef int32_t[:, ::1] n_ends = np.zeros((2, k + 1), dtype=np.int32)
    cdef const int64_t* f = &table[0]
    cdef Py_ssize_t start = 0, stop, i, j, p, n_present
    cdef int32_t a, b, c, aa, ab, ba, bb
    with nogil:
        while start < cells.shape[0]:
            stop, n_present = start, 0
            while stop < cells.shape[0] and cells[stop] == cells[start]:
                a, b = origins[stop], destinations[stop]
                if grid[a, b] == 0:
                    if n_ends[0, b] + n_ends[1, b] == 0:
                        present[n_present] = b
                        n_present += 1
                    ends[0, b, n_ends[0, b]] = a
                    n_ends[0, b] += 1
                    if n_ends[0, a] + n_ends[1, a] == 0:
                        present[n_present] = a
                        n_present += 1
                    ends[1, a, n_ends[1, a]] = b
                    n_ends[1, a] += 1
                grid[a, b] += counts[stop]
                stop += 1

            for p in range(n_present):
                c = present[p]
                for i in range(n_ends[0, c]):
                    a = ends[0, c, i]
                    for j in range(i):
                        b = ends[0, c, j]
                        change[a, b] += joined(f, grid[a, c], grid[b, c])
                if destinations[start] == k:
                    continue
                for i in range(n_ends[1, c] if joint else 0):
                    a = ends[1, c, i]
                    for j in range(i):
                        b = ends[1, c, j]
                        change[a, b] += joined(f, grid[c, a], grid[c, b])
                # The four counts between the pair itself become one. Undo what was added for them.
                for i in range(p):
                    b = present[i]
                    aa, ab, ba, bb = grid[c, c], grid[c, b], grid[b, c], grid[b, b]
                    change[c, b] += (
                        joined(f, aa + ab, ba + bb) - joined(f, aa, ba) - joined(f, ab, bb)
                    )

            for i in range(start, stop):
                grid[origins[i], destinations[i]] = 0
            for p in range(n_present):
                n_ends[0, present[p]] = n_ends[1, present[p]] = 0
            start = stop
    return change_array + change_array.T


cdef inline int64_t joined(const int64_t* table, int32_t one, int32_t two) noexcept nogil:
    return table[one + two] - table[one] - table[two]
