from libc.stdint cimport int32_t, int64_t

cdef extern from "cpu.h" nogil:
    void prefetch "REPAD_PREFETCH"(const void* address) noexcept
    bint use_avx2 "repad_use_avx2"() noexcept

# What a part adds to the gain of its stratum's leaf.
cdef enum:
    SILENT = 0  # nothing, but its rows count in the stratum's whole
    PLAIN = 1  # a threshold cuts it in two
    LOOP = 2  # transitions with both ends in the leaf: a threshold cuts it in four

cdef struct Part:
    int32_t start, stop  # in Cells.rows
    int32_t mode

# A threshold changes the objective by H(parts) - H(whole) for each stratum of its leaf.
cdef struct Stratum:
    int32_t leaf
    int32_t shift  # added to each row of the parts, to reach the row that lies in the leaf
    int32_t first, last  # in Cells.parts; last is exclusive
    int32_t size

# A cell of one child of the split in hand.
cdef struct Piece:
    int32_t start, stop, side, other, stratum


cdef class Cells:
    cdef int32_t[::1] rows, cells, stratum_of
    cdef const int64_t[::1] table
    cdef int shift, loop_mode
    cdef bint sweep_own, sweep_others
    cdef dict spans
    cdef int64_t[:, ::1] sums
    cdef readonly object totals

    # The work that the last split left for the sweep.
    cdef Part* parts
    cdef Stratum* strata
    cdef Py_ssize_t n_parts, n_strata

    cdef Piece* pieces
    cdef Py_ssize_t n_pieces, capacity

    cdef void _cut(
        self, int32_t start, int32_t stop, const int32_t* leaf_of, int32_t left, int32_t right,
        int32_t* keys, int32_t* moved, int32_t* count, int32_t* touched, int32_t* middle,
    ) noexcept nogil
    cdef void _correct(self, int32_t other, Piece* one, Piece* two) noexcept nogil
    cdef void _gather(self, int32_t side, int32_t leaf) noexcept nogil
