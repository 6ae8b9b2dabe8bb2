"""The threshold sweep: the gain of every split of every leaf, for one block of lanes.

A lane is one ordering of a q column, as bins. A block holds up to a few dozen lanes of one byte
side by side, so that one cache miss serves them all, or a single lane of four bytes. Blocks share
nothing that they write to, so threads can sweep them at once.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from repad._partition._cells cimport LOOP, PLAIN, SILENT, Cells, Family, Part

import numpy as np

include "_families.pxi"

cdef enum:
    BETWEEN_SIGNALS = 1 << 23  # rows times lanes between two looks for Ctrl-C


# Where a leaf's arrays are, for use without the GIL.
cdef struct Leaf:
    int64_t* gains  # (choices and transitions, lanes, stride)
    int32_t* n_bins
    Py_ssize_t stride, total_bins


cdef class Block:
    """Codes of shape (rows, lanes), as uint8, or as uint32 with one lane, which is overwritten."""

    cdef readonly object codes
    cdef void* data
    cdef bint wide
    cdef Py_ssize_t width
    cdef object root_bins
    cdef dict arrays
    cdef unsigned char[::1] leaf_memory
    cdef Leaf* leaves

    def __cinit__(self, codes, n_bins, Py_ssize_t n_nodes):
        cdef uint8_t[:, ::1] narrow_view
        cdef uint32_t[:, ::1] wide_view
        self.codes, self.width, self.wide = codes, codes.shape[1], codes.dtype == np.uint32
        if self.wide:
            wide_view = codes
            self.data = &wide_view[0, 0]
        else:
            narrow_view = codes
            self.data = &narrow_view[0, 0]
        self.root_bins = np.array(n_bins, dtype=np.int32)
        self.arrays = {}
        self.leaf_memory = np.zeros(n_nodes * sizeof(Leaf), dtype=np.uint8)
        self.leaves = <Leaf*>&self.leaf_memory[0]

    def open(self, int leaf, int parent, const int32_t[::1] rows, Py_ssize_t min_rows):
        """Start the gains of a new leaf at zero. The root's parent is -1."""
        n_bins = self.root_bins
        if self.wide and parent >= 0:
            n_bins = np.array([self._rerank(rows, self.leaves[parent].stride)], dtype=np.int32)
        cdef int32_t[::1] bins = n_bins
        cdef Py_ssize_t lane, stride = 0, total = 0
        for lane in range(self.width):
            stride, total = max(stride, bins[lane]), total + bins[lane]
        if self.width > 1:
            stride |= 1  # a power of two would put every lane in the same cache sets
        cdef int64_t[:, :, ::1] gains = np.zeros((2, self.width, stride), dtype=np.int64)
        self.leaves[leaf] = Leaf(&gains[0, 0, 0], &bins[0], stride, total)
        self.arrays[leaf] = gains, bins, self._allowed(rows, &self.leaves[leaf], min_rows)

    def close(self, int leaf):
        """Free the gains of a leaf that has been split."""
        del self.arrays[leaf]

    cdef int32_t _rerank(self, const int32_t[::1] rows, Py_ssize_t n_bins) except -1:
        """Number a wide lane's bins anew within a leaf, so that all gains fit in O(rows)."""
        cdef uint32_t[::1] rank = np.zeros(n_bins, dtype=np.uint32)
        cdef uint32_t* codes = <uint32_t*>self.data
        cdef uint32_t total = 0, seen
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                rank[codes[rows[i]]] = 1
            for i in range(n_bins):
                seen = rank[i]
                rank[i] = total
                total += seen
            for i in range(rows.shape[0]):
                codes[rows[i]] = rank[codes[rows[i]]]
        return <int32_t>total

    cdef _allowed(self, const int32_t[::1] rows, Leaf* leaf, Py_ssize_t min_rows):
        """For each lane, the first bin that leaves `min_rows` on both sides, and one past the last.

        With one row as the minimum there is nothing to count: an empty side gains nothing.
        """
        if min_rows <= 1:
            return None
        histogram_array = np.zeros((self.width, leaf.stride), dtype=np.uint32)
        cdef uint32_t[:, ::1] histogram = histogram_array
        cdef Part everything = Part(0, <int32_t>rows.shape[0], PLAIN)
        cdef Job job
        job.rows, job.width, job.stride, job.shift = &rows[0], self.width, leaf.stride, 0
        with nogil:
            if self.wide:
                count_rows(&job, <uint32_t*>self.data, &everything, &histogram[0, 0])
            else:
                count_rows(&job, <uint8_t*>self.data, &everything, &histogram[0, 0])
        left = histogram_array.cumsum(axis=1, dtype=np.int64)
        bounds = (left < min_rows).sum(axis=1), (left <= rows.shape[0] - min_rows).sum(axis=1)
        return np.array(bounds, dtype=np.intp)

    def add(self, Cells cells, int term):
        """Add the families of the last split to the gains in choices (0) or transitions (1)."""
        if cells.n_families == 0:
            return
        cdef Py_ssize_t f, stride = 0, n_events = 0, n_parts = 0, work = 0
        cdef uint8_t[::1] sort = np.empty(cells.n_families, dtype=np.uint8)
        cdef Family* family
        cdef Leaf* leaf
        with nogil:
            for f in range(cells.n_families):
                family = &cells.families[f]
                leaf = &self.leaves[family.leaf]
                sort[f] = suits_sorting(family, cells.parts, leaf.total_bins // self.width)
                if sort[f]:
                    n_events = max(n_events, 2 * family.size)
                    n_parts = max(n_parts, family.last - family.first)
                else:
                    stride = max(stride, leaf.stride)
        cdef uint32_t[::1] histograms = np.zeros(4 * self.width * stride + 1, dtype=np.uint32)
        cdef uint64_t[::1] events = np.empty(2 * n_events + 1, dtype=np.uint64)
        cdef int32_t[::1] counts = np.empty(4 * n_parts + 1, dtype=np.int32)
        cdef Job job = Job(
            &cells.rows[0], cells.parts, &cells.table[0], self.width, 0, NULL, NULL,
            &histograms[0], &events[0], n_events, &counts[0], 0,
        )
        with nogil:
            for f in range(cells.n_families):
                family = &cells.families[f]
                leaf = &self.leaves[family.leaf]
                job.stride, job.n_bins = leaf.stride, leaf.n_bins
                job.gains = leaf.gains + term * self.width * leaf.stride
                job.shift = family.shift
                if self.wide and sort[f]:
                    by_sorting(&job, <uint32_t*>self.data, family)
                elif self.wide:
                    by_histogram(&job, <uint32_t*>self.data, family)
                elif sort[f]:
                    by_sorting(&job, <uint8_t*>self.data, family)
                else:
                    by_histogram(&job, <uint8_t*>self.data, family)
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
        cdef const int32_t[::1] n_bins
        cdef const Py_ssize_t[:, ::1] allowed
        for leaf, (gains, n_bins, allowed) in self.arrays.items():
            with nogil:
                for lane in range(self.width):
                    first, stop = 0, n_bins[lane] - 1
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
        return np.cumsum(self.arrays[leaf][0][0], axis=1)

    def divide(
        self, const int32_t[::1] rows, Py_ssize_t lane, uint32_t last_left, int32_t left,
        int32_t[::1] leaf_of,
    ):
        """Give `rows` to node `left`, or to the next node where their bin exceeds `last_left`."""
        cdef Py_ssize_t i
        cdef uint32_t code
        with nogil:
            for i in range(rows.shape[0]):
                if self.wide:
                    code = (<uint32_t*>self.data)[rows[i]]
                else:
                    code = (<uint8_t*>self.data)[rows[i] * self.width + lane]
                leaf_of[rows[i]] = left + (code > last_left)


cdef bint suits_sorting(const Family* family, const Part* parts, Py_ssize_t n_bins) noexcept nogil:
    """Compare the two methods' costs, in units of one visit to a bin."""
    cdef Py_ssize_t p, events = family.size, passes = 1
    for p in range(family.first, family.last):
        passes += parts[p].mode
        if parts[p].mode == LOOP:
            events += parts[p].stop - parts[p].start
    return 4 * events + (0 if events <= FEW_EVENTS else min(n_bins, 512) // 2) < passes * n_bins
