"""The rows of each leaf, grouped by cell once for all variables.

A stratum is the rows of a leaf that agree in what a frequency conditions on, and its parts are the
outcomes. A split gains what it adds to their H(parts) - H(whole), with H as in `objective`.

                 stratum    parts
    choices      x          d
    departures   (x, d)     (x', leaf of the next row)
    arrivals     x'         (x, d, leaf of the row before)

A split also cuts in two the cells that other leaves share with the parent. Each of those is a
stratum of the other leaf, a correction, with the old cell as its whole.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport llround, log
from libc.string cimport memcpy

import numpy as np

# The columns of Cells.totals.
cdef enum:
    OWN, CORRECTION, WHOLE


def n_log_n_table(Py_ssize_t largest, double scale):
    """n log n for n up to `largest`, times `scale`, in integers.

    log n is the sum of the rounded logs of n's prime factors. So sums that are equal in exact
    arithmetic are equal here: ties are true ties, and a useless split gains exactly zero.
    """
    table_array = np.zeros(largest + 2, dtype=np.int64)
    cdef int64_t[::1] table = table_array
    cdef int64_t n = table.shape[0], prime, power, multiple, log_prime
    with nogil:
        for prime in range(2, n):
            if table[prime]:
                continue
            log_prime = llround(log(<double>prime) * scale)
            power = prime
            while power < n:
                multiple = power
                while multiple < n:
                    table[multiple] += log_prime
                    multiple += power
                power *= prime
        for multiple in range(n):
            table[multiple] *= multiple
    return table_array


def assign(
    int32_t[::1] leaf_of, const int32_t[::1] rows, const unsigned char[::1] right, int32_t left
):
    """Give each of `rows` to the node `left`, or where `right` holds to the next node."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            leaf_of[rows[i]] = left + right[i]


cdef inline int32_t run_end(const int32_t* cells, int32_t start, int32_t n) noexcept nogil:
    """Where the run of sorted `cells` that begins at `start` ends."""
    cdef int32_t end = start + 1
    while end + 16 <= n and cells[end + 15] == cells[start]:
        end += 16
    while end < n and cells[end] == cells[start]:
        end += 1
    return end


cdef class Cells:
    """One term's rows, ordered by leaf and within a leaf by cell.

    `cells` refines `strata` in order, and both count from 0. A row's neighbour is `shift` rows
    away. `joint` says whether a threshold moves the neighbour too. `totals` holds, for each node,
    H(parts) - H(whole) of its own strata, the same of its corrections, and its own H(whole).
    """

    def __cinit__(
        self, const int32_t[::1] rows, const int32_t[::1] strata, const int32_t[::1] cells,
        const int64_t[::1] table, Py_ssize_t n_nodes, int shift, bint joint, bint swept,
    ):
        self.table, self.shift = table, shift
        # A transition within a leaf is both a departure and an arrival, and must count once.
        self.loop_mode = PLAIN if shift == 0 or not joint else LOOP if shift > 0 else SILENT
        # The predictive criterion holds pi' fixed, so only the leaf that a transition leaves can
        # gain from it: through its own departures, and corrections from others' arrivals.
        self.sweep_own = swept and (joint or shift >= 0)
        self.sweep_others = swept and (joint or shift < 0)
        self.sums = self.totals = np.zeros((n_nodes, 3), dtype=np.int64)
        self.spans = {-1: (0, rows.shape[0])}

        cdef Py_ssize_t i, cell, n_cells = np.max(cells, initial=-1) + 1
        cdef int32_t[::1] place = np.zeros(n_cells + 1, dtype=np.int32)
        cdef int32_t at
        self.stratum_of = np.empty(n_cells, dtype=np.int32)
        self.rows = np.empty(rows.shape[0], dtype=np.int32)
        self.cells = np.empty(rows.shape[0], dtype=np.int32)
        cdef int32_t[::1] stratum_of = self.stratum_of, own_rows = self.rows, own_cells = self.cells
        with nogil:
            for i in range(rows.shape[0]):
                cell = cells[i]
                place[cell + 1] += 1
                stratum_of[cell] = strata[i]
            for cell in range(n_cells):
                place[cell + 1] += place[cell]
                for i in range(place[cell], place[cell + 1]):
                    own_cells[i] = <int32_t>cell
            for i in range(rows.shape[0]):
                cell = cells[i]
                at = place[cell]
                place[cell] = at + 1
                own_rows[at] = rows[i]

    def __dealloc__(self):
        PyMem_Free(self.parts)
        PyMem_Free(self.strata)
        PyMem_Free(self.pieces)

    def rows_of(self, int node):
        """The rows of a node, whether or not it has been split since."""
        start, stop = self.spans[node]
        return np.asarray(self.rows)[start:stop]

    def split(self, int parent, int32_t left, int32_t right, const int32_t[::1] leaf_of):
        """Regroup the rows of `parent`, which `leaf_of` has already given to its children.

        The root is the left child of node -1, whose right child is also -1.
        """
        cdef int32_t start, stop, middle = 0
        start, stop = self.spans[parent]
        cdef Py_ssize_t n_keys = 2 * (max(left, right) + 1)
        cdef Py_ssize_t most = min(stop - start, self.stratum_of.shape[0] * n_keys) + 1
        if most > self.capacity:
            self.capacity = 0
            PyMem_Free(self.parts)
            PyMem_Free(self.strata)
            PyMem_Free(self.pieces)
            self.parts = <Part*>PyMem_Malloc(2 * most * sizeof(Part))
            self.strata = <Stratum*>PyMem_Malloc(2 * most * sizeof(Stratum))
            self.pieces = <Piece*>PyMem_Malloc(most * sizeof(Piece))
            if not (self.parts and self.strata and self.pieces):
                raise MemoryError
            self.capacity = most
        cdef int32_t[:, ::1] by_row = np.empty((2, stop - start + 1), dtype=np.int32)
        cdef int32_t[:, ::1] by_key = np.zeros((2, n_keys), dtype=np.int32)
        self.n_parts = self.n_strata = self.n_pieces = 0
        with nogil:
            self._cut(
                start, stop, &leaf_of[0], left, right,
                &by_row[0, 0], &by_row[1, 0], &by_key[0, 0], &by_key[1, 0], &middle,
            )
            self._gather(0, left)
            self._gather(1, right)
        self.spans[right], self.spans[left] = (middle, stop), (start, middle)

    cdef void _cut(
        self, int32_t start, int32_t stop, const int32_t* leaf_of, int32_t left, int32_t right,
        int32_t* keys, int32_t* moved, int32_t* count, int32_t* touched, int32_t* middle,
    ) noexcept nogil:
        """Sort each cell by side and neighbour's leaf into pieces, and note the corrections."""
        cdef int32_t n = stop - start, n_right = 0, i, j, end, n_touched, first
        cdef int32_t key, side, place, twin, cell
        cdef int32_t[2] cursor
        cdef Piece* piece
        middle[0] = start
        if n == 0:
            return
        cdef int32_t* rows = &self.rows[start]
        cdef int32_t* cells = &self.cells[start]
        cdef int shift = self.shift
        if right < 0:  # the root, whose pieces are its cells
            i = 0
            while i < n:
                end = run_end(cells, i, n)
                self.pieces[self.n_pieces] = Piece(i, end, 0, left, self.stratum_of[cells[i]])
                self.n_pieces += 1
                i = end
            middle[0] = stop
            return
        for i in range(n):
            side = leaf_of[rows[i]] == right
            keys[i] = 2 * leaf_of[rows[i] + shift] + side
            n_right += side
        cursor[0], cursor[1] = 0, n - n_right
        middle[0] = stop - n_right

        i = 0
        while i < n:
            end, n_touched, first = run_end(cells, i, n), 0, <int32_t>self.n_pieces
            cell = cells[i]
            for j in range(i, end):
                key = keys[j]
                place = count[key]
                count[key] = place + 1
                cells[j] = place  # borrowed for the row's rank in its piece, and refilled below
                if place == 0:
                    touched[n_touched] = key
                    n_touched += 1
            for j in range(n_touched):
                key = touched[j]
                piece = &self.pieces[first + j]
                piece.side, piece.other, piece.stratum = key & 1, key >> 1, cell
                piece.start = start + cursor[piece.side]
                piece.stop = piece.start + count[key]
                cursor[piece.side] += count[key]
                count[key] = piece.start - start  # from here on, where its first row goes
            self.n_pieces += n_touched
            for j in range(i, end):
                moved[count[keys[j]] + cells[j]] = rows[j]
            for j in range(n_touched):
                count[touched[j]] = first + j + 1  # and now its piece, plus one
            for j in range(n_touched):
                piece = &self.pieces[first + j]
                twin = count[touched[j] ^ 1]
                if piece.side and twin and piece.other != left and piece.other != right:
                    self._correct(piece.other, &self.pieces[twin - 1], piece)
            for j in range(n_touched):
                count[touched[j]] = 0
            i = end

        memcpy(rows, moved, n * sizeof(int32_t))
        for j in range(self.n_pieces):
            piece = &self.pieces[j]
            cell, end = piece.stratum, piece.stop - start  # it held the cell until now
            for i in range(piece.start - start, end):
                cells[i] = cell
            piece.stratum = self.stratum_of[cell]

    cdef void _correct(self, int32_t other, Piece* one, Piece* two) noexcept nogil:
        """Record that a cell shared with the leaf `other` has become two."""
        cdef int32_t n_one = one.stop - one.start, n_two = two.stop - two.start
        cdef int32_t first = <int32_t>self.n_parts, size = n_one + n_two
        self.sums[other, <int>CORRECTION] += (
            self.table[n_one] + self.table[n_two] - self.table[size]
        )
        if self.sweep_others:
            self.parts[first] = Part(one.start, one.stop, PLAIN if n_one > 1 else SILENT)
            self.parts[first + 1] = Part(two.start, two.stop, PLAIN if n_two > 1 else SILENT)
            self.strata[self.n_strata] = Stratum(other, self.shift, first, first + 2, size)
            self.n_parts += 2
            self.n_strata += 1

    cdef void _gather(self, int32_t side, int32_t leaf) noexcept nogil:
        """Collect one child's pieces into its strata."""
        cdef Py_ssize_t i = 0
        cdef int32_t stratum, first, size, n, mode
        cdef Piece* piece
        while i < self.n_pieces:
            stratum, first, size = self.pieces[i].stratum, <int32_t>self.n_parts, 0
            while i < self.n_pieces and self.pieces[i].stratum == stratum:
                piece = &self.pieces[i]
                i += 1
                if piece.side != side:
                    continue
                n = piece.stop - piece.start
                mode = SILENT if n == 1 else self.loop_mode if piece.other == leaf else PLAIN
                self.parts[self.n_parts] = Part(piece.start, piece.stop, mode)
                self.n_parts += 1
                self.sums[leaf, <int>OWN] += self.table[n]
                size += n
            if size == 0:
                continue
            self.sums[leaf, <int>OWN] -= self.table[size]
            self.sums[leaf, <int>WHOLE] += self.table[size]
            # One plain part equals its whole, and the two cancel at every threshold.
            if size == 1 or not self.sweep_own or (
                self.n_parts == first + 1 and self.parts[first].mode == PLAIN
            ):
                self.n_parts = first
            else:
                self.strata[self.n_strata] = Stratum(
                    leaf, 0, first, <int32_t>self.n_parts, size
                )
                self.n_strata += 1
