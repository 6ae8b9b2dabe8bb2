"""The passes over states that each step of a search makes, for A actions and K parameters."""

from libc.math cimport exp, fabs
from libc.string cimport memcpy

import numpy as np


cdef int check(bint fits) except -1:
    if not fits:
        raise ValueError("The shapes of the arrays do not agree.")
    return 0


def take_sum(
    const double[:, :, :, ::1] first, const double[:, :, :, ::1] second,
    const Py_ssize_t[::1] places,
):
    """The sum at flat `places` of (T, S). `second` may have one time for all, or be None."""
    cdef Py_ssize_t i, j, width = first.shape[2] * first.shape[3]
    cdef Py_ssize_t n = first.shape[0] * first.shape[1], n_other = 0
    total_array = np.empty((places.shape[0], first.shape[2], first.shape[3]))
    cdef double[:, :, ::1] total = total_array
    cdef const double* own
    cdef double* row
    if second is not None:
        check(second.shape[2] == first.shape[2] and second.shape[3] == first.shape[3])
        n_other = second.shape[0] * second.shape[1]
    with nogil:
        for i in range(places.shape[0] if width else 0):
            row, own = &total[i, 0, 0], &first[0, 0, 0, 0] + places[i] % n * width
            memcpy(row, own, width * sizeof(double))
            if n_other:
                own = &second[0, 0, 0, 0] + places[i] % n_other * width
                for j in range(width):
                    row[j] += own[j]
    return total_array


def expect(const double[:, :, :, ::1] values, const double[:, :, ::1] chances):
    """The mean (T, S, K) over the actions. `values` may have one time for all."""
    cdef Py_ssize_t t, s, a, k, n = values.shape[3]
    check(values.shape[0] in (1, chances.shape[0]) and values.shape[1] == chances.shape[1])
    check(values.shape[2] == chances.shape[2] > 0)
    means_array = np.empty((chances.shape[0], chances.shape[1], n))
    cdef double[:, :, ::1] means = means_array
    cdef const double* own
    cdef double* mean
    cdef double chance
    with nogil:
        for s in range(chances.shape[1] if n else 0):  # so that shared values are fetched once
            for t in range(chances.shape[0]):
                mean, own = &means[t, s, 0], &values[min(t, values.shape[0] - 1), s, 0, 0]
                chance = chances[t, s, 0]
                for k in range(n):
                    mean[k] = chance * own[k]
                for a in range(1, chances.shape[2]):
                    chance = chances[t, s, a]
                    for k in range(n):
                        mean[k] += chance * own[a * n + k]
    return means_array


def score(const double[:, :, ::1] values, const double[:, ::1] logs, const double[:, ::1] rows):
    """From the derivatives of the choice values, the log chances and the rows, each (M, A, ...).

    Returns the scores, their sum over the rows, the chances, and the rows less those expected.
    """
    cdef Py_ssize_t i, a, k, n_actions = logs.shape[1], n = values.shape[2]
    scores_array, gradient_array = np.empty((logs.shape[0], n_actions, n)), np.zeros(n)
    both_array = np.empty((2, logs.shape[0], n_actions))
    cdef double[:, :, ::1] scores = scores_array, both = both_array
    cdef double[::1] gradient = gradient_array, mean = np.empty(n)
    cdef double total, chance
    check(values.shape[0] == rows.shape[0] == logs.shape[0])
    check(values.shape[1] == rows.shape[1] == n_actions)
    with nogil:
        for i in range(logs.shape[0]):
            total = 0
            for a in range(n_actions):
                total += rows[i, a]
                both[0, i, a] = chance = exp(logs[i, a])
                for k in range(n):
                    mean[k] = chance * values[i, a, k] + (mean[k] if a else 0)
            for a in range(n_actions):
                both[1, i, a] = rows[i, a] - total * both[0, i, a]
                for k in range(n):
                    scores[i, a, k] = values[i, a, k] - mean[k]
                    gradient[k] += rows[i, a] * scores[i, a, k]
    return scores_array, gradient_array, both_array[0], both_array[1]


def spread(const double[:, :, ::1] values, const double[:, ::1] chances, const double[:] weights):
    """The weighted sum over states of the covariance (K, K) of `values` among the actions.

    Each action is set against the mean of those before it, which takes one row fewer than A.
    """
    cdef Py_ssize_t i, a, k, row = 0, n = values.shape[2]
    both_array = np.empty((2, chances.shape[0] * (chances.shape[1] - 1), n))
    cdef double[:, :, ::1] both = both_array
    cdef double[::1] mean = np.empty(n)
    cdef double before, share, weight
    cdef const double* own
    cdef const double* earlier
    cdef double* gap
    cdef double* weighted
    check(values.shape[0] == weights.shape[0] == chances.shape[0])
    check(values.shape[1] == chances.shape[1])
    with nogil:
        for i in range(chances.shape[0] if n else 0):
            before, earlier = chances[i, 0], &values[i, 0, 0]
            for a in range(1, chances.shape[1]):
                own, gap, weighted = &values[i, a, 0], &both[0, row, 0], &both[1, row, 0]
                share = chances[i, a] / (before + chances[i, a]) if chances[i, a] else 0
                weight = weights[i] * before * share
                for k in range(n):
                    gap[k] = own[k] - earlier[k]
                    weighted[k] = weight * gap[k]
                if share and a + 1 < chances.shape[1]:
                    for k in range(n):
                        mean[k] = own[k] - (1 - share) * gap[k]
                    earlier = &mean[0]
                before, row = before + chances[i, a], row + 1
    return both_array[1].T @ both_array[0]


def mean_size(const double[:, ::1] values):
    """The mean absolute value of each column."""
    sizes_array = np.zeros(values.shape[1])
    cdef double[::1] sizes = sizes_array
    cdef double share = 1.0 / max(values.shape[0], 1)
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(values.shape[0]):
            for k in range(values.shape[1]):
                sizes[k] += share * fabs(values[i, k])
    return sizes_array
