"""The held-out log-likelihood of groups of leaves. `likelihood_score` says what is predicted."""

from libc.math cimport log
from libc.stdint cimport int32_t, uint8_t

import numpy as np

cdef enum:
    N_WEIGHTS = 7  # of the prior: 1/4, 1, 4, and so on
    TILT_ROUNDS = 2

cdef double TILT_ROWS = 1  # of prior belief that a partition does not differ from the pool


cdef class _ByLeaf:
    """The rows' cells and batches, sorted by leaf."""

    cdef int32_t[::1] start, cell, batch

    def __cinit__(
        self, const int32_t[::1] leaf, const int32_t[::1] cell, const int32_t[::1] batch,
        Py_ssize_t n_nodes,
    ):
        cdef Py_ssize_t i, at, n = leaf.shape[0]
        cdef int32_t[::1] start = np.zeros(n_nodes + 2, dtype=np.int32)
        cdef int32_t[::1] cells = np.empty(n, dtype=np.int32), batches = np.empty(n, dtype=np.int32)
        with nogil:
            for i in range(n):
                start[leaf[i] + 2] += 1
            for i in range(n_nodes):
                start[i + 2] += start[i + 1]
            for i in range(n):
                at = start[leaf[i] + 1]
                start[leaf[i] + 1] += 1
                cells[at], batches[at] = cell[i], batch[i]
        self.start, self.cell, self.batch = start, cells, batches


cdef struct Work:
    const int32_t* first  # cell of each given, and one past the last
    int32_t* touched  # the givens that the group has rows of
    Py_ssize_t n_touched
    double* counts
    double* totals  # by given
    double* prior


def score_groups(
    const int32_t[::1] given, const int32_t[:, ::1] features, const double[::1] pooled,
    train, held, const uint8_t[:, ::1] groups, Py_ssize_t n_batches,
):
    """(groups, batches). `groups` says which nodes each has.

    Cells are sorted by `given`. `train` is its rows' leaves and cells; `held` has batches too.
    """
    cdef _ByLeaf seen = _ByLeaf(train[0], train[1], train[1], groups.shape[1])
    cdef _ByLeaf unseen = _ByLeaf(*held, groups.shape[1])
    cdef Py_ssize_t n_cells = given.shape[0], n_given = given[n_cells - 1] + 1
    cdef int32_t[::1] first = np.searchsorted(given, np.arange(n_given + 1)).astype(np.int32)
    cdef int32_t[::1] touched = np.empty(n_given, dtype=np.int32)
    cdef uint8_t[::1] is_touched = np.zeros(n_given, dtype=np.uint8)
    cdef double[:, ::1] by_cell = np.zeros((3, n_cells))
    cdef double[:, ::1] by_feature = np.zeros((2, np.max(features) + 1))
    scores_array = np.zeros((groups.shape[0], n_batches))
    cdef double[:, ::1] scores = scores_array
    cdef Work work = Work(
        &first[0], &touched[0], 0, &by_cell[0, 0], &by_cell[1, 0], &by_cell[2, 0]
    )
    cdef Py_ssize_t group, node, i, j, g, c
    cdef double weight
    with nogil:
        for group in range(groups.shape[0]):
            for node in range(groups.shape[1]):
                if groups[group, node]:
                    for i in range(seen.start[node], seen.start[node + 1]):
                        work.counts[seen.cell[i]] += 1
                        is_touched[given[seen.cell[i]]] = 1
                    for i in range(unseen.start[node], unseen.start[node + 1]):
                        is_touched[given[unseen.cell[i]]] = 1
            work.n_touched = 0
            for g in range(n_given):
                if is_touched[g]:
                    touched[work.n_touched], is_touched[g], work.totals[g] = g, 0, 0
                    work.n_touched += 1
                    for c in range(first[g], first[g + 1]):
                        work.totals[g] += work.counts[c]
                        work.prior[c] = pooled[c]
            for j in range(TILT_ROUNDS * features.shape[0]):
                by_feature[:, :] = TILT_ROWS
                i = j % features.shape[0]
                tilt(&work, &features[i, 0], &by_feature[0, 0], &by_feature[1, 0])
            weight = best_weight(&work)
            for j in range(work.n_touched):
                g = touched[j]
                for c in range(first[g], first[g + 1]):
                    work.prior[c] = log(
                        (work.counts[c] + weight * work.prior[c]) / (work.totals[g] + weight)
                    )
                    work.counts[c] = 0
            for node in range(groups.shape[1]):
                if groups[group, node]:
                    for i in range(unseen.start[node], unseen.start[node + 1]):
                        scores[group, unseen.batch[i]] += work.prior[unseen.cell[i]]
    return scores_array


cdef void tilt(
    const Work* work, const int32_t* feature, double* observed, double* expected
) noexcept nogil:
    """One step of proportional fitting, toward the group's totals of a feature."""
    cdef Py_ssize_t j, g, c
    cdef double total
    for j in range(work.n_touched):
        g = work.touched[j]
        for c in range(work.first[g], work.first[g + 1]):
            observed[feature[c]] += work.counts[c]
            expected[feature[c]] += work.totals[g] * work.prior[c]
    for j in range(work.n_touched):
        g, total = work.touched[j], 0
        for c in range(work.first[g], work.first[g + 1]):
            work.prior[c] *= observed[feature[c]] / expected[feature[c]]
            total += work.prior[c]
        for c in range(work.first[g], work.first[g + 1]):
            work.prior[c] /= total


cdef double best_weight(const Work* work) noexcept nogil:
    """The one that predicts the training rows best, leaving one out."""
    cdef Py_ssize_t j, g, c, k
    cdef double fit, best = 0, best_fit = 0, weight = 0.25
    for k in range(N_WEIGHTS):
        fit = 0
        for j in range(work.n_touched):
            g = work.touched[j]
            if work.totals[g] > 1:  # a lone row is predicted alike by every weight
                for c in range(work.first[g], work.first[g + 1]):
                    if work.counts[c] > 0:
                        fit += work.counts[c] * log(
                            (work.counts[c] - 1 + weight * work.prior[c])
                            / (work.totals[g] - 1 + weight)
                        )
        if k == 0 or fit > best_fit:
            best, best_fit = weight, fit
        weight *= 4
    return best
