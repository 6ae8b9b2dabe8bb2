/* Products with one factor. Each has a version for AVX2, which gives the same bits. */
#ifndef REPAD_FACTOR_H
#define REPAD_FACTOR_H

#include "support.h"

/* A small matrix with few zeros, on the last axis, is faster as two dense arrays: itself and its
 * transpose, with rows padded to DENSE_LANES. */
enum { DENSE_LANES = 16 };

typedef struct {
    double *memory;
    double *by_row, *by_column; /* within it, at the start of a cache line */
} repad_dense;

/* Leaves `dense` empty for a factor that is faster as it is. */
repad_status repad_make_dense(const repad_factor *f, repad_dense *dense);

/* Write `scale` times the factor's product with x, which has n_columns columns. */
void repad_factor_apply(const repad_factor *f, const repad_dense *dense, int avx2, double scale,
                        const double *x, size_t n_columns, double *out);

/* Add `scale` times the transposed product with the vector x to out. */
void repad_factor_add_transposed(const repad_factor *f, const repad_dense *dense, int avx2,
                                 double scale, const double *x, double *out);

#endif
