"""Number and narrow small integers, without the temporaries that NumPy would need."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

import numpy as np


def pair_codes(const int32_t[::1] first, const int32_t[::1] second):
    """Rank the distinct pairs of non-negative codes. None if the possible pairs are too many."""
    cdef Py_ssize_t i, n = first.shape[0], width, size
    cdef int32_t top_first = 0, top_second = 0, signs = 0, total = 0, seen
    if second.shape[0] != n:
        raise ValueError("Codes must have one length.")
    with nogil:
        for i in range(n):
            top_first, top_second = max(top_first, first[i]), max(top_second, second[i])
            signs |= first[i] | second[i]
    if signs < 0:
        raise ValueError("Codes must not be negative.")
    width = <Py_ssize_t>top_second + 1
    if (top_first + 1.0) * width > 4.0 * n + 1024:
        return None
    size = (top_first + 1) * width
    codes_array = np.empty(n, dtype=np.int32)
    cdef int32_t[::1] codes = codes_array
    cdef int32_t[::1] rank = np.zeros(size, dtype=np.int32)
    with nogil:
        for i in range(n):
            rank[first[i] * width + second[i]] = 1
        for i in range(size):
            seen = rank[i]
            rank[i] = total
            total += seen
        for i in range(n):
            codes[i] = rank[first[i] * width + second[i]]
    return codes_array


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
