"""Score tests of features that are tables of a variable's bin, with no matrix of them."""

from libc.stdint cimport int32_t, uint8_t

import numpy as np

cdef enum:
    LANES = 4  # features a table


def feature_sums(
    const uint8_t[:, ::1] codes, const double[:, :, ::1] tables, const int32_t[::1] cell,
    const int32_t[::1] cluster, const double[::1] residual, const double[::1] variance,
):
    """For the features `tables[j, codes[row, j]]`, each less its mean in the row's cell.

    Returns the sums of residual x feature by cluster, and of variance x its square, with and
    without the means taken out.
    """
    cdef Py_ssize_t n = codes.shape[0], width = tables.shape[0], size = width * LANES
    cdef Py_ssize_t i, j, k, step = tables.shape[1] * LANES
    cdef double[:, ::1] means = np.zeros((np.max(cell) + 1, size))
    cdef double[::1] totals = np.zeros(means.shape[0])
    cdef double[:, ::1] by_bin = np.zeros((width, tables.shape[1]))
    cdef double[:, ::1] sums = np.zeros((np.max(cluster) + 1, size))
    cdef double[LANES] value, old
    cdef const double* table = &tables[0, 0, 0]
    cdef const double* mean
    cdef double* out
    cdef double weight
    with nogil:
        for i in range(n):
            weight = variance[i]
            if weight != 0:
                out = &means[cell[i], 0]
                totals[cell[i]] += weight
                for j in range(width):
                    by_bin[j, codes[i, j]] += weight
                    for k in range(LANES):
                        value[k] = table[j * step + codes[i, j] * LANES + k]
                        old[k] = out[j * LANES + k]
                    for k in range(LANES):
                        out[j * LANES + k] = old[k] + weight * value[k]
        for i in range(means.shape[0]):
            for j in range(size):
                means[i, j] /= totals[i] + 1e-300
        for i in range(n):
            weight = residual[i]
            if weight != 0:
                out, mean = &sums[cluster[i], 0], &means[cell[i], 0]
                for j in range(width):
                    for k in range(LANES):
                        value[k] = table[j * step + codes[i, j] * LANES + k] - mean[j * LANES + k]
                        old[k] = out[j * LANES + k]
                    for k in range(LANES):
                        out[j * LANES + k] = old[k] + weight * value[k]
    whole = np.einsum("jb,jbk->jk", by_bin, np.square(tables)).ravel()
    return np.asarray(sums), whole - np.asarray(totals) @ np.square(means), whole
