#include "product.h"

#include <string.h>

static size_t count_rows(const repad_factor *f)
{
    return (size_t)f->n_outer * (size_t)f->n_rows * (size_t)f->n_inner;
}

static size_t count_columns(const repad_factor *f)
{
    return (size_t)f->n_outer * (size_t)f->n_columns * (size_t)f->n_inner;
}

static int has_valid_shape(const repad_factor *f)
{
    double copies = (double)f->n_outer * f->n_inner;
    return f->n_outer > 0 && f->n_inner > 0 && f->n_rows >= 0 && f->n_columns >= 0 && f->indptr &&
           copies * fmax(fmax(f->n_rows, f->n_columns), 1) < INT32_MAX;
}

static int is_same(const repad_factor *f, const repad_factor *g)
{
    return f->indptr == g->indptr && f->indices == g->indices && f->data == g->data &&
           f->n_rows == g->n_rows && f->n_columns == g->n_columns &&
           (f->n_inner > 1) == (g->n_inner > 1);
}

static repad_status copy_matrix(repad_factor *copy, const repad_factor *f)
{
    for (int32_t r = 0; r < f->n_rows; r++) {
        if (f->indptr[r] > f->indptr[r + 1]) {
            return REPAD_INVALID;
        }
    }
    if (f->indptr[0] != 0) {
        return REPAD_INVALID;
    }
    int32_t *indptr = NEW(int32_t, (size_t)f->n_rows + 1);
    int32_t *indices = NEW(int32_t, f->indptr[f->n_rows]);
    double *data = NEW(double, f->indptr[f->n_rows]);
    copy->indptr = indptr;
    copy->indices = indices;
    copy->data = data;
    if (!indptr || !indices || !data) {
        return REPAD_NO_MEMORY;
    }
    for (int32_t r = 0; r < f->n_rows; r++) {
        double sum = 0;
        for (int32_t e = f->indptr[r]; e < f->indptr[r + 1]; e++) {
            if (f->indices[e] < 0 || f->indices[e] >= f->n_columns || !(f->data[e] >= 0)) {
                return REPAD_INVALID;
            }
            indices[e] = f->indices[e];
            sum += data[e] = f->data[e] < NEGLIGIBLE ? 0 : f->data[e];
        }
        if (sum > 1 + ROW_SUM_EXCESS) {
            return REPAD_INVALID;
        }
        indptr[r + 1] = f->indptr[r + 1];
    }
    return REPAD_OK;
}

repad_status repad_product_copy(repad_product *product, const repad_factor *factors, size_t n_links,
                                size_t n_factors, const int32_t *n_states, size_t step,
                                size_t n_actions, repad_poll *poll)
{
    product->factors = NEW(repad_factor, n_links * n_factors);
    product->dense = NEW(repad_dense, n_links * n_factors);
    if (!product->factors || !product->dense) {
        return REPAD_NO_MEMORY;
    }
    product->avx2 = repad_use_avx2();
    product->n_links = n_links;
    product->n_factors = n_factors;
    for (size_t t = 0, i = 0; t < n_links; t++) {
        size_t length = (size_t)n_states[t] * n_actions;
        for (size_t j = 0; j < n_factors; j++, i++) {
            const repad_factor *f = factors + i;
            repad_factor *copy = product->factors + i;
            if (!has_valid_shape(f) || count_rows(f) != length) {
                return REPAD_INVALID;
            }
            if (j > 0 && length > product->longest) {
                product->longest = length;
            }
            length = count_columns(f);
            if (t > 0 && is_same(f, f - n_factors)) {
                *copy = *(copy - n_factors);
                product->dense[i] = product->dense[i - n_factors];
            } else {
                TRY(copy_matrix(copy, f));
                TRY(repad_make_dense(f, product->dense + i));
                TRY(report_work(poll, 4 * (size_t)f->indptr[f->n_rows]));
            }
            copy->n_outer = f->n_outer;
            copy->n_rows = f->n_rows;
            copy->n_columns = f->n_columns;
            copy->n_inner = f->n_inner;
        }
        if (length != (size_t)n_states[t + step]) {
            return REPAD_INVALID;
        }
    }
    return REPAD_OK;
}

void repad_product_free(repad_product *product)
{
    size_t n_factors = product->n_factors;
    for (size_t i = product->n_links * n_factors; i-- > 0;) {
        const repad_factor *f = product->factors + i;
        if (i < n_factors || f->indptr != (f - n_factors)->indptr) {
            free((void *)f->indptr);
            free((void *)f->indices);
            free((void *)f->data);
            free(product->dense[i].memory);
        }
    }
    free(product->factors);
    free(product->dense);
    free(product->work);
}

static repad_status reserve(repad_product *product, size_t n_columns)
{
    size_t wanted = product->longest * n_columns;
    if (product->work && wanted <= product->capacity) {
        return REPAD_OK;
    }
    free(product->work);
    product->work = NEW(double, 2 * wanted);
    product->capacity = wanted;
    return product->work ? REPAD_OK : REPAD_NO_MEMORY;
}

static size_t count_work(const repad_factor *f)
{
    return (size_t)f->n_outer * (size_t)f->n_inner * (size_t)f->indptr[f->n_rows] + count_rows(f);
}

repad_status repad_product_apply(repad_product *product, size_t link, double scale, const double *x,
                                 size_t n_columns, double *out, repad_poll *poll)
{
    TRY(reserve(product, n_columns));
    for (size_t j = product->n_factors; j-- > 0;) {
        const repad_factor *f = product->factors + link * product->n_factors + j;
        double *to = j ? product->work + j % 2 * product->capacity : out;
        repad_factor_apply(f, product->dense + (f - product->factors), product->avx2, j ? 1 : scale,
                           x, n_columns, to);
        TRY(report_work(poll, count_work(f) * n_columns));
        x = to;
    }
    return REPAD_OK;
}

repad_status repad_product_add_transposed(repad_product *product, size_t link, double scale,
                                          const double *x, double *out, repad_poll *poll)
{
    TRY(reserve(product, 1));
    for (size_t j = 0; j < product->n_factors; j++) {
        const repad_factor *f = product->factors + link * product->n_factors + j;
        double *to = out;
        if (j + 1 < product->n_factors) {
            to = product->work + j % 2 * product->capacity;
            memset(to, 0, count_columns(f) * sizeof *to);
        }
        repad_factor_add_transposed(f, product->dense + (f - product->factors), product->avx2,
                                    j ? 1 : scale, x, to);
        TRY(report_work(poll, count_work(f)));
        x = to;
    }
    return REPAD_OK;
}
