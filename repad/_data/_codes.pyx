"""Number and narrow small integers, without the temporaries that NumPy would need."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t

import numpy as np


cdef int32_t largest(const int32_t[::1] codes) except -2:
    """-1 if there are none."""
    cdef Py_ssize_t i
    cdef int32_t top = -1, signs = 0
    with nogil:
        for i in range(codes.shape[0]):
            top = max(top, codes[i])
            signs |= codes[i]
    if signs < 0:
        raise ValueError("Codes must not be negative.")
    return top


def extend(int32_t[::1] keys, Py_ssize_t size, const int32_t[::1] column):
    """Make each of `keys`, which are below `size`, stand for its pair with `column`, in order.

    Returns their new bound. That is 0 if the possible pairs are too many to count in a table.
    """
    cdef Py_ssize_t i, n = keys.shape[0]
    if column.shape[0] != n:
        raise ValueError("Codes must have one length.")
    cdef int32_t top = largest(column) if n else 0
    if size > 1 and size * (top + 1.0) > n + 1024:
        size = rank(keys, size)
    if size * (top + 1.0) > min(4.0 * n + 1024, INT32_MAX):
        return 0
    with nogil:
        for i in range(n if top else 0):
            keys[i] = keys[i] * (top + 1) + column[i]
    return size * (top + 1)


cpdef Py_ssize_t rank(int32_t[::1] keys, Py_ssize_t size) except -1:
    """Replace each of `keys`, which are below `size`, by its rank. Returns a bound on those."""
    cdef int32_t[::1] ranks = np.zeros(size, dtype=np.int32)
    cdef int32_t total = 0, seen
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            ranks[keys[i]] = 1
        for i in range(size):
            seen, ranks[i] = ranks[i], total
            total += seen
        for i in range(keys.shape[0] if total < size else 0):
            keys[i] = ranks[keys[i]]
    return max(total, 1)


def last_rows(const int32_t[::1] codes):
    """The last row of each of the codes 0, 1, ..., or row 0 for one that does not occur."""
    cdef Py_ssize_t i
    rows_array = np.zeros(largest(codes) + 1, dtype=np.intp)
    cdef Py_ssize_t[::1] rows = rows_array
    with nogil:
        for i in range(codes.shape[0]):
            rows[codes[i]] = i
    return rows_array


def narrowed(const int64_t[::1] values):
    """The values in 32 bits. None if one is negative or too large."""
    narrow_array = np.empty(values.shape[0], dtype=np.int32)
    cdef int32_t[::1] narrow = narrow_array
    cdef int64_t bits = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            bits |= values[i]
            narrow[i] = <int32_t>values[i]
    return narrow_array if 0 <= bits <= INT32_MAX else None


def hash_paths(const int64_t[::1] keys, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] sizes):
    """For each run of `keys`, a hash of it and one of its first three quarters."""
    hashes_array = np.zeros((2, starts.shape[0]), dtype=np.uint64)
    cdef uint64_t[:, ::1] hashes = hashes_array
    cdef uint64_t total, bits
    cdef Py_ssize_t run, i
    with nogil:
        for run in range(starts.shape[0]):
            total = 0
            for i in range(sizes[run]):
                if i == sizes[run] * 3 // 4:
                    hashes[1, run] = total
                bits = (<uint64_t>keys[starts[run] + i] * 64 + i + 1) * 0x9E3779B97F4A7C15ULL
                bits = (bits ^ bits >> 29) * 0xBF58476D1CE4E5B9ULL
                total += bits ^ bits >> 32
            hashes[0, run] = total
    return hashes_array


def dense_ranks(const int64_t[:] values):
    """The rank of each among the distinct values, and those. None if they lie far apart."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef int64_t low = values[0], high = values[0]
    cdef int32_t total = 0
    with nogil:
        for i in range(n):
            low, high = min(low, values[i]), max(high, values[i])
    if <uint64_t>high - <uint64_t>low >= <uint64_t>n:
        return None
    codes_array, distinct_array = np.empty(n, np.int32), np.empty(high - low + 1, np.int64)
    cdef int32_t[::1] codes = codes_array, rank = np.zeros(high - low + 1, dtype=np.int32)
    cdef int64_t[::1] distinct = distinct_array
    with nogil:
        for i in range(n):
            codes[i] = <int32_t>(values[i] - low)
            rank[codes[i]] = 1
        for i in range(rank.shape[0]):
            if rank[i]:
                rank[i], distinct[total] = total, low + i
                total += 1
        for i in range(n if total < rank.shape[0] else 0):
            codes[i] = rank[codes[i]]
    return codes_array, distinct_array[:total]


def as_bytes(const int64_t[::1] values):
    """The values as bytes, with the least and the greatest. None if one is not a byte."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef int64_t bits = 0
    cdef uint8_t low = 255, high = 0
    bytes_array = np.empty(n, dtype=np.uint8)
    cdef uint8_t[::1] view = bytes_array
    cdef uint8_t* narrow = &view[0]
    cdef const int64_t* wide = &values[0]
    with nogil:
        for i in range(n):
            bits |= wide[i]
            narrow[i] = <uint8_t>wide[i]
        for i in range(n):
            low, high = min(low, narrow[i]), max(high, narrow[i])
    return (bytes_array, (low, high)) if n and 0 <= bits < 256 else None
