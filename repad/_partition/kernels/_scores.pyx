"""Score tests of features that are tables of a variable's bin, with no matrix of them."""

from libc.stdint cimport int32_t, uint8_t

import numpy as np

cdef extern from *:
    """
    /* With these promises and a constant count, a compiler makes one vector of the four. */
    static inline void add_four(const float *__restrict x, float a, float *__restrict to_a, float b,
                                float *__restrict to_b)
    {
        float by_a[4], by_b[4];
        for (int k = 0; k < 4; k++) {
            by_a[k] = to_a[k] + a * x[k];
            by_b[k] = to_b[k] + b * x[k];
        }
        memcpy(to_a, by_a, sizeof by_a);
        memcpy(to_b, by_b, sizeof by_b);
    }
    """
    void add_four(const float* x, float a, float* to_a, float b, float* to_b) noexcept nogil


def feature_sums(
    const uint8_t[:, ::1] codes, const float[:, :, ::1] tables, const int32_t[::1] cell,
    const int32_t[::1] cluster, const double[::1] residual, const double[::1] variance,
):
    """For the four features `tables[j, codes[row, j]]` of each j.

    Returns the sums of residual x feature by cluster, of variance x feature by cell, and of
    variance x its square.
    """
    cdef Py_ssize_t i, j, place, width = tables.shape[0], n_bins = tables.shape[1]
    by_cell = np.zeros((np.max(cell) + 1, 4 * width), dtype=np.float32)
    by_cluster = np.zeros((np.max(cluster) + 1, 4 * width), dtype=np.float32)
    by_bin = np.zeros((width, n_bins))
    cdef float[:, ::1] cells = by_cell, clusters = by_cluster
    cdef double[:, ::1] bins = by_bin
    cdef const float* table = &tables[0, 0, 0]
    cdef const uint8_t* row
    cdef double* weights = &bins[0, 0]
    cdef float* of_cell
    cdef float* of_cluster
    cdef double weight
    cdef float a, b
    with nogil:
        for i in range(codes.shape[0]):
            weight, a, b = variance[i], <float>variance[i], <float>residual[i]
            if a == 0 and b == 0:
                continue
            row, of_cell, of_cluster = &codes[i, 0], &cells[cell[i], 0], &clusters[cluster[i], 0]
            for j in range(width):
                place = j * n_bins + row[j]
                weights[place] += weight
                add_four(table + 4 * place, a, of_cell + 4 * j, b, of_cluster + 4 * j)
    return by_cluster, by_cell, np.einsum("jb,jbk->jk", by_bin, np.square(tables)).ravel()
