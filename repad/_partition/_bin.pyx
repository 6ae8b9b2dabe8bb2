"""Loops that turn a numeric column into one byte a row."""

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    MISSING = 255
    SLOTS = 2048  # of the hash table: eight times its most entries, so probes rarely collide
    TILE = 1024  # rows interleaved at a time, so that the output stays in the first-level cache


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


def search(const double[:] values, const Py_ssize_t[::1] rows, const double[::1] edges):
    """How many of the sorted `edges` (at most 254) lie below each of `rows`. NaN gets 255."""
    padded_array = np.full(256, np.inf)
    padded_array[:edges.shape[0]] = edges
    codes_array = np.empty(rows.shape[0], dtype=np.uint8)
    cdef const double[::1] padded = padded_array
    cdef uint8_t[::1] codes = codes_array
    cdef const double* edge = &padded[0]
    cdef Py_ssize_t start = 0, n = rows.shape[0], last = n - 1
    cdef double[8] value
    cdef size_t[8] below
    cdef size_t j, half
    with nogil:
        # Eight branch-free searches at a time hide the latency of each other's loads.
        while start < n:
            for j in range(8):
                value[j] = values[rows[min(start + <Py_ssize_t>j, last)]]
                below[j] = 0
            half = 128
            while half:
                for j in range(8):
                    below[j] += half * (edge[below[j] + half - 1] < value[j])
                half >>= 1
            for j in range(<size_t>min(8, n - start)):
                codes[start + j] = <uint8_t>below[j] if value[j] == value[j] else MISSING
            start += 8
    return codes_array


def interleave(list columns):
    """Byte columns of one length, side by side in a (rows, columns) array."""
    cdef Py_ssize_t n = len(columns[0]), width = len(columns), tile, i, j
    packed_array = np.empty((n, width), dtype=np.uint8)
    addresses = np.empty(width, dtype=np.uintp)
    cdef uint8_t[:, ::1] packed = packed_array
    cdef size_t[::1] address = addresses
    cdef const uint8_t[::1] column
    cdef const uint8_t* source
    cdef uint8_t* target
    for j in range(width):
        column = columns[j]
        address[j] = <size_t>&column[0]
    with nogil:
        for tile in range((n + TILE - 1) // TILE):
            for j in range(width):
                source, target = <const uint8_t*>address[j], &packed[0, j]
                for i in range(tile * TILE, min(n, (tile + 1) * TILE)):
                    target[i * width] = source[i]
    return packed_array
