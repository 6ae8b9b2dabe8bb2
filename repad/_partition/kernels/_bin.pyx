"""Loops that turn a numeric column into one byte a row, and a chosen bin back into values."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    MISSING = 255
    SLOTS = 2048  # of the hash table: eight times its most entries, so probes rarely collide
    GRID = 4096
    SHORT_TILE = 256
    TILE = 512  # rows interleaved at a time, so that the output stays in the first-level cache


def few_values(const double[:] values, const Py_ssize_t[::1] rows, int most):
    """The rank of each of `rows` among the distinct values, and their number.

    NaN gets 255. Returns None as soon as more than `most` (at most 255) values are seen.
    """
    codes_array = np.empty(rows.shape[0], dtype=np.uint8)
    found_array = np.empty(MISSING)
    cdef uint8_t[::1] codes = codes_array
    cdef double[::1] found = found_array
    cdef int[SLOTS] slots
    cdef Py_ssize_t i
    cdef int n_found = 0
    cdef uint64_t slot
    cdef double value
    with nogil:
        for i in range(SLOTS):
            slots[i] = -1
        for i in range(rows.shape[0]):
            value = values[rows[i]] + 0.0  # -0.0 becomes 0.0
            if value != value:
                codes[i] = MISSING
                continue
            memcpy(&slot, &value, 8)
            slot = ((slot ^ (slot >> 32)) * 0x9E3779B97F4A7C15ULL) >> 53
            while slots[slot] >= 0 and found[slots[slot]] != value:
                slot = (slot + 1) % SLOTS
            if slots[slot] < 0:
                if n_found == most:
                    with gil:
                        return None
                found[n_found] = value
                slots[slot] = n_found
                n_found += 1
            codes[i] = <uint8_t>slots[slot]
    rank_array = np.full(256, MISSING, dtype=np.uint8)
    rank_array[np.argsort(found_array[:n_found])] = np.arange(n_found)
    cdef uint8_t[::1] rank = rank_array
    with nogil:
        for i in range(rows.shape[0]):
            codes[i] = rank[codes[i]]
    return codes_array, n_found


def by_edges(const double[:] values, const Py_ssize_t[::1] rows, const double[::1] edges):
    """How many of the sorted `edges` (1 to 254) lie below each of `rows`. NaN gets 255.

    An even grid over the edges says where to start, which leaves one or two steps of a binary
    search for most distributions, and never more than eight.
    """
    padded_array = np.full(512, np.inf)
    padded_array[:edges.shape[0]] = edges
    codes_array = np.empty(rows.shape[0], dtype=np.uint8)
    cdef const double[::1] padded = padded_array
    cdef uint8_t[::1] codes = codes_array
    cdef uint8_t[GRID + 1] start
    cdef double[SHORT_TILE] own
    cdef int32_t[SHORT_TILE] below
    cdef double low = edges[0], density = GRID / (edges[edges.shape[0] - 1] - low)
    cdef Py_ssize_t i, n, tile, first
    cdef int32_t half, first_half = 1
    if not 0 < density < INFINITY:
        density = 1
    with nogil:
        memset(start, 0, sizeof(start))
        for i in range(edges.shape[0]):
            start[grid_cell(edges[i], low, density) + 1] += 1
        for i in range(GRID):
            while start[i + 1] >= 2 * first_half:
                first_half *= 2
            start[i + 1] += start[i]
        # In stages over a tile, so that no row waits for the one before.
        for tile in range((rows.shape[0] + SHORT_TILE - 1) // SHORT_TILE):
            first = tile * SHORT_TILE
            n = min(<Py_ssize_t>SHORT_TILE, rows.shape[0] - first)
            for i in range(n):
                own[i] = values[rows[first + i]]
            for i in range(n):
                below[i] = grid_cell(own[i], low, density)
            for i in range(n):
                below[i] = start[below[i]]
            half = first_half
            while half:
                for i in range(n):
                    below[i] += half * (padded[below[i] + half - 1] < own[i])
                half >>= 1
            for i in range(n):
                codes[first + i] = <uint8_t>below[i] | <uint8_t>(-(own[i] != own[i]))
    return codes_array


def less(const uint8_t[::1] values, const Py_ssize_t[::1] rows, uint8_t low):
    """Each of `rows` less `low`, which wraps round."""
    codes_array = np.empty(rows.shape[0], dtype=np.uint8)
    cdef uint8_t[::1] view = codes_array
    cdef uint8_t* codes = &view[0]
    cdef const uint8_t* source = &values[0]
    cdef const Py_ssize_t* row = &rows[0]
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            codes[i] = source[row[i]] - low
    return codes_array


cdef inline int32_t grid_cell(double value, double low, double density) noexcept nogil:
    """Never decreases with `value`. NaN gives 0."""
    cdef double place = (value - low) * density
    place = place if place > 0 else 0
    return <int32_t>(place if place < GRID - 1 else GRID - 1)


def part(const Py_ssize_t[::1] rows, const uint8_t[::1] goes_left):
    """The rows that go left and the others, each in their order."""
    cdef Py_ssize_t i, n_left = 0, n_right = 0
    for i in range(rows.shape[0]):
        n_right += goes_left[i] == 0
    # Each row is written to both sides, since a branch here would be a coin toss.
    sides = np.empty(rows.shape[0] - n_right + 1, np.intp), np.empty(n_right + 1, np.intp)
    cdef Py_ssize_t[::1] left = sides[0], right = sides[1]
    with nogil:
        for i in range(rows.shape[0]):
            left[n_left] = right[i - n_left] = rows[i]
            n_left += goes_left[i] != 0
    return sides[0][:n_left], sides[1][:n_right]


def extent(const double[:] values, const Py_ssize_t[::1] source, const int32_t[::1] rows):
    """The least and greatest known value at `source[rows]`, and whether any is missing."""
    cdef double value, least = INFINITY, greatest = -INFINITY
    cdef int missing = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            value = values[source[rows[i]]]
            least = value if value < least else least
            greatest = value if value > greatest else greatest
            missing |= value != value
    return least, greatest, bool(missing)


def successor(const double[:] values, const Py_ssize_t[::1] rows, double low):
    """The smallest value of `rows` above `low`."""
    cdef double least = INFINITY
    cdef double[2] either = [INFINITY, 0]  # indexed, since a branch here would be a coin toss
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            either[1] = values[rows[i]]
            least = min(least, either[either[1] > low])
    return least


def interleave(list columns):
    """Byte columns of one length, side by side. Four or more are padded to a multiple of 16."""
    cdef Py_ssize_t n = len(columns[0]), width = len(columns), tile, i, j, k, stop
    cdef Py_ssize_t pitch = width if width < 4 else (width + 15) // 16 * 16
    spare = np.zeros(n * pitch + 64, dtype=np.uint8)
    packed_array = spare[-spare.ctypes.data % 64:][:n * pitch].reshape(n, pitch)
    cdef uint8_t[:, ::1] packed = packed_array
    cdef size_t[::1] address = np.empty(width, dtype=np.uintp)
    cdef const uint8_t[::1] column
    cdef const uint8_t* four[4]
    cdef uint8_t[4 * TILE] joined
    cdef uint8_t* target
    for j in range(width):
        column = columns[j]
        address[j] = <size_t>&column[0]
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            stop = min(<Py_ssize_t>TILE, n - tile * TILE)
            for j in range((width + 3) // 4):
                target = &packed[tile * TILE, 4 * j]
                for k in range(4):
                    four[k] = <const uint8_t*>address[min(4 * j + k, width - 1)] + tile * TILE
                for i in range(stop):
                    joined[4 * i], joined[4 * i + 1] = four[0][i], four[1][i]
                    joined[4 * i + 2], joined[4 * i + 3] = four[2][i], four[3][i]
                if pitch >= 16:
                    for i in range(stop):
                        memcpy(target + i * pitch, &joined[4 * i], 4)
                else:
                    for i in range(stop):
                        for k in range(width):
                            target[i * pitch + k] = joined[4 * i + k]
    return packed_array


def iterate_scores(
    const int[::1] level, const int[::1] outcome, const int[::1] given_of, double[::1] scores,
    int n_steps,
):
    """Power iteration: average scores by outcome, centre within what is given, average back."""
    cdef Py_ssize_t i, n = level.shape[0], n_outcomes = given_of.shape[0]
    cdef double[:, ::1] by_outcome = np.zeros((4, n_outcomes))
    cdef double[::1] per_level = np.zeros(scores.shape[0])
    cdef double* per_outcome = &by_outcome[0, 0]
    cdef double* per_given = &by_outcome[1, 0]
    cdef double* sums = &by_outcome[2, 0]
    cdef double* given_sums = &by_outcome[3, 0]
    cdef double largest
    with nogil:
        for i in range(n):
            per_outcome[outcome[i]] += 1
            per_given[given_of[outcome[i]]] += 1
            per_level[level[i]] += 1
        for _ in range(n_steps):
            by_outcome[2:, :] = 0
            for i in range(n):
                sums[outcome[i]] += scores[level[i]]
            for i in range(n_outcomes):
                given_sums[given_of[i]] += sums[i]
            for i in range(n_outcomes):
                sums[i] = (
                    sums[i] / per_outcome[i] - given_sums[given_of[i]] / per_given[given_of[i]]
                )
            scores[:] = 0
            for i in range(n):
                scores[level[i]] += sums[outcome[i]]
            largest = 0
            for i in range(scores.shape[0]):
                scores[i] /= max(per_level[i], 1.0)
                largest = max(largest, scores[i], -scores[i])
            for i in range(scores.shape[0] if largest else 0):
                scores[i] /= largest
