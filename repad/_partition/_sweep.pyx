"""The threshold sweep: the gain of every split of every leaf, for one block of lanes.

A lane is one ordering of a q column, in at most 256 bins. A block holds up to a few dozen lanes
side by side, so that one cache miss serves them all.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from repad._partition._cells cimport LOOP, PLAIN, SILENT, Cells, Family, Part, prefetch

import numpy as np

include "_families.pxi"

cdef enum:
    BETWEEN_SIGNALS = 1 << 23  # rows times lanes between two looks for Ctrl-C


cdef class Block:
    """`codes` has shape (rows, lanes)."""

    cdef const uint8_t[:, ::1] codes
    cdef const int32_t[::1] n_bins
    cdef Py_ssize_t width, stride, mean_bins, most_bins
    cdef dict leaves
    cdef size_t[::1] gains_of  # each leaf's (choices and transitions, lanes, stride), for nogil use

    def __cinit__(self, const uint8_t[:, ::1] codes, n_bins, Py_ssize_t n_nodes):
        self.codes, self.width = codes, codes.shape[1]
        self.n_bins = np.array(n_bins, dtype=np.int32)
        self.stride = max(n_bins) | 1  # a power of two would put every lane in the same cache sets
        self.mean_bins, self.most_bins = sum(n_bins) // len(n_bins), max(n_bins)
        self.leaves = {}
        self.gains_of = np.zeros(n_nodes, dtype=np.uintp)

    def open(self, int leaf, const int32_t[::1] rows, Py_ssize_t min_rows):
        """Start the gains of a new leaf at zero."""
        cdef int64_t[:, :, ::1] gains = np.zeros((2, self.width, self.stride), dtype=np.int64)
        self.gains_of[leaf] = <size_t>&gains[0, 0, 0]
        self.leaves[leaf] = gains.base, self._allowed(rows, min_rows)

    def close(self, int leaf):
        """Free the gains of a leaf that has been split."""
        del self.leaves[leaf]

    cdef _allowed(self, const int32_t[::1] rows, Py_ssize_t min_rows):
        """For each lane, the first bin that leaves `min_rows` on both sides, and one past the last.

        With one row as the minimum there is nothing to count: an empty side gains nothing.
        """
        if min_rows <= 1:
            return None
        histogram_array = np.zeros((self.width, self.stride), dtype=np.uint32)
        cdef uint32_t[:, ::1] histogram = histogram_array
        cdef Part everything = Part(0, <int32_t>rows.shape[0], PLAIN)
        cdef Job job
        job.rows, job.n_rows, job.shift = &rows[0], rows.shape[0], 0
        job.width, job.stride, job.most_bins = self.width, self.stride, self.most_bins
        with nogil:
            count_part(&job, &self.codes[0, 0], &everything, &histogram[0, 0])
        left = histogram_array.cumsum(axis=1, dtype=np.int64)
        bounds = (left < min_rows).sum(axis=1), (left <= rows.shape[0] - min_rows).sum(axis=1)
        return np.array(bounds, dtype=np.intp)

    def add(self, Cells cells, int term):
        """Add the families of the last split to the gains in choices (0) or transitions (1)."""
        if cells.n_families == 0:
            return
        cdef Py_ssize_t f, n_events = 0, n_parts = 0, work = 0, size = self.width * self.stride
        cdef uint8_t[::1] sort = np.empty(cells.n_families, dtype=np.uint8)
        cdef Family* family
        with nogil:
            for f in range(cells.n_families):
                family = &cells.families[f]
                sort[f] = suits_sorting(family, cells.parts, self.mean_bins)
                if sort[f]:
                    n_events = max(n_events, 2 * family.size)
                    n_parts = max(n_parts, family.last - family.first)
        cdef uint32_t[::1] histograms = np.zeros(4 * size, dtype=np.uint32)
        cdef uint64_t[::1] events = np.empty(2 * n_events + 1, dtype=np.uint64)
        cdef int32_t[::1] counts = np.empty(4 * n_parts + 1, dtype=np.int32)
        cdef Job job = Job(
            rows=&cells.rows[0], n_rows=cells.rows.shape[0], parts=cells.parts,
            table=&cells.table[0], width=self.width, stride=self.stride, n_bins=&self.n_bins[0],
            most_bins=self.most_bins, gains=NULL, histograms=&histograms[0], events=&events[0],
            n_events=n_events, counts=&counts[0], shift=0,
        )
        with nogil:
            for f in range(cells.n_families):
                family = &cells.families[f]
                job.gains = <int64_t*>self.gains_of[family.leaf] + term * size
                job.shift = family.shift
                if family.size == 2 and family.last - family.first == 2:
                    by_pair(&job, &self.codes[0, 0], family)
                elif sort[f]:
                    by_sorting(&job, &self.codes[0, 0], family)
                else:
                    by_histogram(&job, &self.codes[0, 0], family)
                work += family.size * self.width
                if work > BETWEEN_SIGNALS:
                    work = 0
                    with gil:
                        PyErr_CheckSignals()

    def best(self, double weight):
        """The largest positive gain, choices + weight * transitions, or None.

        Returns (gain, leaf, lane, bin, choices, transitions). Ties go to the lowest leaf, lane
        and bin, in that order.
        """
        cdef double gain, top = 0
        cdef int64_t choices, transitions, top_choices = 0, top_transitions = 0
        cdef Py_ssize_t lane, b, first, stop, top_lane = 0, top_bin = 0
        cdef int leaf, top_leaf = -1
        cdef const int64_t[:, :, ::1] gains
        cdef const Py_ssize_t[:, ::1] allowed
        for leaf, (gains, allowed) in self.leaves.items():
            with nogil:
                for lane in range(self.width):
                    first, stop = 0, self.n_bins[lane] - 1
                    if allowed is not None:
                        first, stop = allowed[0, lane], min(stop, allowed[1, lane])
                    choices = transitions = 0
                    for b in range(stop):
                        choices += gains[0, lane, b]
                        transitions += gains[1, lane, b]
                        gain = <double>choices + weight * <double>transitions
                        if gain > top and b >= first:
                            top, top_leaf, top_lane, top_bin = gain, leaf, lane, b
                            top_choices, top_transitions = choices, transitions
        if top_leaf < 0:
            return None
        return top, top_leaf, top_lane, top_bin, top_choices, top_transitions

    def choice_gains(self, int leaf):
        """The gain in choices of every threshold of a leaf, as a (lanes, bins) array."""
        return np.cumsum(self.leaves[leaf][0][0], axis=1)

    def goes_right(self, const int32_t[::1] rows, Py_ssize_t lane, int last_left):
        """Whether each of `rows` has a bin above `last_left`."""
        right_array = np.empty(rows.shape[0], dtype=np.uint8)
        cdef uint8_t[::1] right = right_array
        cdef const uint8_t[:, ::1] codes = self.codes
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                right[i] = codes[rows[i], lane] > last_left
        return right_array.view(bool)


cdef bint suits_sorting(const Family* family, const Part* parts, Py_ssize_t n_bins) noexcept nogil:
    """Compare the two methods' costs, in units of one visit to a bin."""
    cdef Py_ssize_t p, events = family.size, passes = 1
    for p in range(family.first, family.last):
        passes += parts[p].mode
        if parts[p].mode == LOOP:
            events += parts[p].stop - parts[p].start
    return 4 * events + (0 if events <= FEW_EVENTS else n_bins // 2) < passes * n_bins
