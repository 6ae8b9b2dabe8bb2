"""Number pairs of small integers without the temporaries that NumPy would need."""

from libc.stdint cimport int32_t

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
