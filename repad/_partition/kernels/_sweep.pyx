"""The threshold sweep: the gain of every split of every leaf, for one block of orderings.

Here an ordering puts each row in one of at most 256 bins. A block holds up to a few dozen of them
side by side, so that one cache miss serves them all.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from repad._partition.kernels._cells cimport (
    LOOP, PLAIN, Cells, Part, Stratum, prefetch, use_avx2,
)

import numpy as np

include "_strata.pxi"

cdef enum:
    BETWEEN_SIGNALS = 1 << 23  # rows times orderings between two looks for Ctrl-C


@cython.auto_pickle(False)
cdef class Block:
    """A row of `codes` starts with its bin in each ordering, as `interleave` packs them."""

    cdef const uint8_t[:, ::1] codes
    cdef const int32_t[::1] n_bins
    cdef Py_ssize_t width, stride, few, few_loops
    cdef uint32_t[::1] histograms
    cdef Layout layout
    cdef dict leaves
    # For use without the GIL: the address of each leaf's gains, of shape (2, width, stride).
    cdef size_t[::1] gains_of

    def __cinit__(self, const uint8_t[:, ::1] codes, n_bins, Py_ssize_t n_nodes):
        self.codes, self.width = codes, len(n_bins)
        self.n_bins = np.array(n_bins, dtype=np.int32)
        # A power of two would map all orderings to one cache set.
        self.stride = (max(n_bins) + BINS_AT_ONCE - 1) | 1
        self.few = most_ranked(self.width, 1.4, 2, 3 * sum(n_bins))  # in cycles, roughly
        self.few_loops = most_ranked(self.width, 8, 12, 6 * sum(n_bins))
        self.histograms = np.zeros(4 * self.width * self.stride, dtype=np.uint32)
        self.layout.codes, self.layout.pitch = &codes[0, 0], codes.shape[1]
        self.layout.width, self.layout.stride = self.width, self.stride
        self.layout.most_bins, self.layout.avx2 = max(n_bins), use_avx2()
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
        """Each ordering's first bin that leaves `min_rows` on both sides, and one past its last.

        With one row as the minimum there is nothing to count: an empty side gains nothing.
        """
        if min_rows <= 1:
            return None
        allowed_array = np.zeros((2, self.width), dtype=np.intp)
        cdef Py_ssize_t[:, ::1] allowed = allowed_array
        cdef Py_ssize_t ordering, b, left
        cdef uint32_t* histogram = &self.histograms[0]
        cdef Part everything = Part(0, <int32_t>rows.shape[0], PLAIN)
        cdef Job job
        job.rows, job.n_rows, job.shift, job.layout = &rows[0], rows.shape[0], 0, self.layout
        with nogil:
            count_part(&job, &everything, False, histogram)
            for ordering in range(self.width):
                left = 0
                for b in range(self.n_bins[ordering]):
                    left += histogram[ordering * self.stride + b]
                    if left > rows.shape[0] - min_rows:
                        break
                    allowed[0, ordering] += left < min_rows
                    allowed[1, ordering] += 1
            memset(histogram, 0, self.width * self.stride * sizeof(uint32_t))
        return allowed_array

    def add(self, Cells cells, bint transitions):
        """Add the strata of the last split to the gains in choices, or in transitions."""
        if cells.n_strata == 0:
            return
        cdef Py_ssize_t s, work = 0, size = self.width * self.stride
        cdef Stratum* stratum
        cdef Job job
        job.rows, job.n_rows, job.parts = &cells.rows[0], cells.rows.shape[0], cells.parts
        job.table, job.n_bins, job.layout = &cells.table[0], &self.n_bins[0], self.layout
        job.histograms, job.few, job.few_loops = &self.histograms[0], self.few, self.few_loops
        with nogil:
            for s in range(cells.n_strata):
                stratum = &cells.strata[s]
                job.gains = <int64_t*>self.gains_of[stratum.leaf] + transitions * size
                job.shift = stratum.shift
                add_stratum(&job, stratum)
                work += stratum.size * self.width
                if work > BETWEEN_SIGNALS:
                    work = 0
                    with gil:
                        PyErr_CheckSignals()

    def best(self, double weight):
        """The largest positive gain, choices + weight * transitions, or None.

        Returns (gain, leaf, ordering, bin, choices, transitions). Ties go to the lowest leaf,
        ordering and bin, in that order.
        """
        cdef double gain, top = 0
        cdef int64_t choices, transitions, top_choices = 0, top_transitions = 0
        cdef Py_ssize_t ordering, b, first, stop, top_ordering = 0, top_bin = 0
        cdef int leaf, top_leaf = -1
        cdef const int64_t[:, :, ::1] gains
        cdef const Py_ssize_t[:, ::1] allowed
        for leaf, (gains, allowed) in self.leaves.items():
            with nogil:
                for ordering in range(self.width):
                    first, stop = 0, self.n_bins[ordering] - 1
                    if allowed is not None:
                        first, stop = allowed[0, ordering], min(stop, allowed[1, ordering])
                    choices = transitions = 0
                    for b in range(stop):
                        choices += gains[0, ordering, b]
                        transitions += gains[1, ordering, b]
                        gain = <double>choices + weight * <double>transitions
                        if gain > top and b >= first:
                            top, top_leaf, top_ordering, top_bin = gain, leaf, ordering, b
                            top_choices, top_transitions = choices, transitions
        if top_leaf < 0:
            return None
        return top, top_leaf, top_ordering, top_bin, top_choices, top_transitions

    def choice_gains(self, int leaf):
        """The gain in choices of every threshold of a leaf, as a (orderings, bins) array."""
        return np.cumsum(self.leaves[leaf][0][0], axis=1)

    def goes_right(self, const int32_t[::1] rows, Py_ssize_t ordering, int last_left):
        """Whether each of `rows` has a bin above `last_left`."""
        right_array = np.empty(rows.shape[0], dtype=np.uint8)
        cdef uint8_t[::1] right = right_array
        cdef const uint8_t[:, ::1] codes = self.codes
        cdef Py_ssize_t i
        with nogil:
            for i in range(rows.shape[0]):
                prefetch(&codes[rows[min(i + 24, rows.shape[0] - 1)], ordering])
                right[i] = codes[rows[i], ordering] > last_left
        return right_array.view(bool)
