"""The passes over states that each step of a search makes, for A actions and K parameters."""

from libc.math cimport exp, fabs

import numpy as np


cdef int check(bint fits) except -1:
    if not fits:
        raise ValueError("The shapes of the arrays do not agree.")
    return 0


def add_rows(double[:, ::1] total, const double[:, ::1] part, const Py_ssize_t[::1] places):
    """Add the rows `places` of `part`, which repeats itself if it is short, to those of `total`."""
    cdef Py_ssize_t i, j, place, n = part.shape[0]
    check(places.shape[0] == total.shape[0] and part.shape[1] == total.shape[1])
    with nogil:
        for i in range(total.shape[0]):
            place = places[i] if places[i] < n else places[i] % n
            for j in range(total.shape[1]):
                total[i, j] += part[place, j]


def expect(const double[:, ::1] chances, const double[:, :, ::1] values):
    """The mean (M, K) over the actions of `values`, which repeat themselves if they are few."""
    means_array = np.zeros((chances.shape[0], values.shape[2]))
    cdef double[:, ::1] means = means_array
    cdef Py_ssize_t i, a, k, own = 0
    check(values.shape[1] == chances.shape[1] and chances.shape[0] % max(values.shape[0], 1) == 0)
    with nogil:
        for i in range(chances.shape[0]):
            for a in range(chances.shape[1]):
                for k in range(values.shape[2]):
                    means[i, k] += chances[i, a] * values[own, a, k]
            own = own + 1 if own + 1 < values.shape[0] else 0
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
    check(values.shape[0] == weights.shape[0] == chances.shape[0])
    check(values.shape[1] == chances.shape[1])
    with nogil:
        for i in range(chances.shape[0]):
            before = chances[i, 0]
            for k in range(n):
                mean[k] = values[i, 0, k]
            for a in range(1, chances.shape[1]):
                share = chances[i, a] / (before + chances[i, a]) if chances[i, a] else 0
                weight = weights[i] * before * share
                for k in range(n):
                    both[0, row, k] = values[i, a, k] - mean[k]
                    both[1, row, k] = weight * both[0, row, k]
                    mean[k] = values[i, a, k] - (1 - share) * both[0, row, k] if share else mean[k]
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
