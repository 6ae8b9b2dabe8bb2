#include "factor.h"

static size_t padded(int32_t length)
{
    return ((size_t)length + DENSE_LANES - 1) / DENSE_LANES * DENSE_LANES;
}

repad_status repad_make_dense(const repad_factor *f, repad_dense *dense)
{
    size_t n_rows = (size_t)f->n_rows, n_columns = (size_t)f->n_columns;
    size_t row_size = padded(f->n_columns), column_size = padded(f->n_rows);
    if (f->n_inner > 1 || f->n_outer < 4 || n_rows * row_size > 100000 ||
        n_columns * column_size > 5 * (size_t)f->indptr[n_rows]) {
        return REPAD_OK;
    }
    dense->memory = NEW(double, n_rows * row_size + n_columns * column_size + 8);
    if (!dense->memory) {
        return REPAD_NO_MEMORY;
    }
    dense->by_row = dense->memory + (8 - (uintptr_t)dense->memory / sizeof(double) % 8);
    dense->by_column = dense->by_row + n_rows * row_size;
    for (size_t r = 0; r < n_rows; r++) {
        for (int32_t e = f->indptr[r]; e < f->indptr[r + 1]; e++) {
            size_t c = (size_t)f->indices[e];
            dense->by_column[c * column_size + r] = dense->by_row[r * row_size + c] +=
                f->data[e] < NEGLIGIBLE ? 0 : f->data[e];
        }
    }
    return REPAD_OK;
}

/* Write the sum over j < n of weights[j] times the DENSE_LANES numbers at x + step * j, or with
 * `places` at x + step * places[j]. Compilers do not find the vectors in this by themselves. */
#define COMBINE(lanes)                                                                  \
    {                                                                                   \
        enum { N_VECTORS = DENSE_LANES * sizeof(double) / sizeof(lanes) };              \
        lanes total[N_VECTORS];                                                         \
        for (size_t k = 0; k < N_VECTORS; k++) {                                        \
            total[k] = (lanes){0};                                                      \
        }                                                                               \
        for (size_t j = 0; j < n; j++) {                                                \
            size_t place = places ? (size_t)places[j] : j;                              \
            const lanes *from = (const lanes *)(x + step * place);                      \
            for (size_t k = 0; k < N_VECTORS; k++) {                                    \
                total[k] += weights[j] * from[k];                                       \
            }                                                                           \
        }                                                                               \
        for (size_t k = 0; k < N_VECTORS; k++) {                                        \
            ((lanes *)out)[k] = scale * total[k];                                       \
        }                                                                               \
    }

#if defined(__GNUC__)
typedef double narrow __attribute__((vector_size(16), aligned(8), may_alias));
typedef double wide __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double narrow, wide;
#endif

REPAD_INLINE void combine(int avx2, size_t n, const double *weights, const int32_t *places,
                          const double *x, size_t step, double scale, double *out)
{
    if (avx2) {
        COMBINE(wide)
    } else {
        COMBINE(narrow)
    }
}

/* Each of n_vectors rows of x (n_vectors, n_in) times `matrix` (n_in, n_out padded). */
REPAD_INLINE void multiply_dense(int avx2, const double *matrix, int32_t n_in, int32_t n_out,
                                 int32_t n_vectors, double scale, int adds, const double *x,
                                 double *out)
{
    size_t length = (size_t)n_out, size = padded(n_out);
    for (int32_t o = 0; o < n_vectors; o++, x += n_in, out += length) {
        for (size_t i = 0; i < length; i += DENSE_LANES) {
            double sums[DENSE_LANES];
            if (!adds && i + DENSE_LANES <= length) {
                combine(avx2, (size_t)n_in, x, NULL, matrix + i, size, scale, out + i);
                continue;
            }
            combine(avx2, (size_t)n_in, x, NULL, matrix + i, size, scale, sums);
            for (size_t k = 0; k < DENSE_LANES && i + k < length; k++) {
                out[i + k] = (adds ? out[i + k] : 0) + sums[k];
            }
        }
    }
}

/* The matrix times n_blocks x n_lanes vectors at once, whose sums stay in registers. A vector's
 * elements lie `inner` apart. A macro, so that both counts are constants. */
#define MULTIPLY_TILE(n_blocks, n_lanes, first_row, end_row)                              \
    for (size_t r = (first_row); r < (end_row); r++) {                                    \
        double sums[n_blocks][n_lanes] = {{0}};                                           \
        for (int32_t e = f->indptr[r]; e < f->indptr[r + 1]; e++) {                       \
            const double *from = x + o * x_block + (size_t)f->indices[e] * inner + i;     \
            for (size_t b = 0; b < (n_blocks); b++) {                                     \
                for (size_t k = 0; k < (n_lanes); k++) {                                  \
                    sums[b][k] += f->data[e] * from[b * x_block + k];                     \
                }                                                                         \
            }                                                                             \
        }                                                                                 \
        for (size_t b = 0; b < (n_blocks); b++) {                                         \
            for (size_t k = 0; k < (n_lanes); k++) {                                      \
                out[(o + b) * out_block + r * inner + i + k] = scale * sums[b][k];        \
            }                                                                             \
        }                                                                                 \
    }

/* Whether each row has exactly one entry, as for a variable that moves for certain. */
static int is_gather(const repad_factor *f)
{
    int32_t differs = f->indptr[f->n_rows] ^ f->n_rows;
    for (int32_t r = 0, n = differs ? 0 : f->n_rows; r < n; r++) {
        differs |= f->indptr[r] ^ r;
    }
    return !differs;
}

REPAD_INLINE void multiply(int avx2, const repad_factor *f, size_t inner, double scale,
                           const double *__restrict x, double *__restrict out)
{
    size_t n_rows = (size_t)f->n_rows, n_outer = (size_t)f->n_outer, o = 0, i;
    size_t x_block = (size_t)f->n_columns * inner, out_block = n_rows * inner;
    if (inner == 1 && is_gather(f)) {
        for (; o < n_outer; o++, x += x_block, out += out_block) {
            for (size_t r = 0; r < n_rows; r++) {
                out[r] = scale * f->data[r] * x[f->indices[r]];
            }
        }
    }
    /* Short runs of neighbours fill the registers only together with those of other blocks. */
    for (; inner < 8 && o + 4 <= n_outer; o += 4) {
        for (i = 0; i + 2 <= inner; i += 2) {
            MULTIPLY_TILE(4, 2, 0, n_rows)
        }
        if (i < inner) {
            MULTIPLY_TILE(4, 1, 0, n_rows)
        }
    }
    for (; o < n_outer; o++) {
        if (inner == 1) {
            i = 0;
            MULTIPLY_TILE(1, 1, 0, n_rows)
            continue;
        }
        for (size_t row = 0; row < n_rows; row++) {
            int32_t first = f->indptr[row];
            for (i = 0; i + DENSE_LANES <= inner; i += DENSE_LANES) {
                combine(avx2, (size_t)(f->indptr[row + 1] - first), f->data + first,
                        f->indices + first, x + o * x_block + i, inner, scale,
                        out + o * out_block + row * inner + i);
            }
            for (; i + 8 <= inner; i += 8) {
                MULTIPLY_TILE(1, 8, row, row + 1)
            }
            for (; i + 4 <= inner; i += 4) {
                MULTIPLY_TILE(1, 4, row, row + 1)
            }
            for (; i + 2 <= inner; i += 2) {
                MULTIPLY_TILE(1, 2, row, row + 1)
            }
            if (i < inner) {
                MULTIPLY_TILE(1, 1, row, row + 1)
            }
        }
    }
}

REPAD_INLINE void add_transposed(const repad_factor *f, double scale, const double *x, double *out)
{
    size_t inner = (size_t)f->n_inner;
    if (inner == 1 && f->n_outer == 1 && is_gather(f)) {
        for (int32_t r = 0; r < f->n_rows; r++) {
            out[f->indices[r]] += scale * f->data[r] * x[r];
        }
        return;
    }
    for (int32_t o = 0; o < f->n_outer; o++, out += (size_t)f->n_columns * inner) {
        for (int32_t r = 0; r < f->n_rows; r++, x += inner) {
            for (int32_t e = f->indptr[r]; e < f->indptr[r + 1]; e++) {
                if (inner == 1) {
                    out[f->indices[e]] += scale * f->data[e] * *x;
                } else {
                    add_multiple(inner, scale * f->data[e], x, out + (size_t)f->indices[e] * inner);
                }
            }
        }
    }
}

REPAD_INLINE void apply(int avx2, const repad_factor *f, const repad_dense *dense, int transposed,
                        double scale, const double *x, size_t n_columns, double *out)
{
    if (dense->by_row && transposed) {
        multiply_dense(avx2, dense->by_row, f->n_rows, f->n_columns, f->n_outer, scale, 1, x, out);
    } else if (dense->by_row && n_columns == 1) {
        multiply_dense(avx2, dense->by_column, f->n_columns, f->n_rows, f->n_outer, scale, 0, x, out);
    } else if (transposed) {
        add_transposed(f, scale, x, out);
    } else {
        multiply(avx2, f, (size_t)f->n_inner * n_columns, scale, x, out);
    }
}

static void apply_portably(const repad_factor *f, const repad_dense *dense, int transposed,
                           double scale, const double *x, size_t n_columns, double *out)
{
    apply(0, f, dense, transposed, scale, x, n_columns, out);
}

REPAD_AVX2 static void apply_with_avx2(const repad_factor *f, const repad_dense *dense,
                                       int transposed, double scale, const double *x,
                                       size_t n_columns, double *out)
{
    apply(REPAD_HAS_AVX2, f, dense, transposed, scale, x, n_columns, out);
}

void repad_factor_apply(const repad_factor *f, const repad_dense *dense, int avx2, double scale,
                        const double *x, size_t n_columns, double *out)
{
    (avx2 ? apply_with_avx2 : apply_portably)(f, dense, 0, scale, x, n_columns, out);
}

void repad_factor_add_transposed(const repad_factor *f, const repad_dense *dense, int avx2,
                                 double scale, const double *x, double *out)
{
    (avx2 ? apply_with_avx2 : apply_portably)(f, dense, 1, scale, x, 1, out);
}
