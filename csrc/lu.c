/* The values of the factors, and triangular solves. */
#include "lu.h"

#include <string.h>

/* Add a multiple of row k of U to a dense row. Returns the number of entries added. */
REPAD_INLINE size_t add_upper_row(const repad_lu *lu, int32_t k, double multiple, double *row)
{
    size_t e = lu->upper[k], tail = lu->tail[k], end = lu->start[k + 1];
    /* The layers of a dissection make runs of columns before the last one too. */
    for (; e + 8 <= tail; e += 8) {
        const int32_t *column = lu->column + e;
        if (column[7] == column[0] + 7) {
            add_multiple(8, multiple, lu->entry + e, row + column[0]);
            continue;
        }
        for (size_t j = 0; j < 8; j++) {
            row[column[j]] += multiple * lu->entry[e + j];
        }
    }
    for (; e < tail; e++) {
        row[lu->column[e]] += multiple * lu->entry[e];
    }
    if (tail < end) {
        /* Hubs, bands and dense blocks put most of the work here, where it vectorises. */
        add_multiple(end - tail, multiple, lu->entry + tail, row + lu->column[tail]);
    }
    return end - lu->upper[k];
}

/* Remove and return one entry of a dense row. */
static inline double take(double *row, int32_t column)
{
    double entry = row[column];
    row[column] = 0;
    return entry < NEGLIGIBLE ? 0 : entry;
}

REPAD_INLINE repad_status factor(repad_lu *lu, const repad_matrix *matrix, repad_poll *poll)
{
    const repad_graph *graph = &matrix->graph;
    double *row = lu->work;
    memset(row, 0, (size_t)lu->n * sizeof *row);
    for (int32_t i = 0; i < lu->n; i++) {
        int32_t state = lu->order[i];
        size_t work = lu->start[i + 1] - lu->start[i];
        double leak = matrix->leak[state], remaining = 0;
        for (size_t e = graph->start[state]; e < graph->start[state + 1]; e++) {
            row[lu->position[graph->target[e]]] += matrix->weight[e];
        }
        for (size_t e = lu->start[i]; e < lu->upper[i]; e++) {
            int32_t k = lu->column[e];
            double weight = take(row, k);
            double multiple = lu->entry[e] = weight * lu->inverse_pivot[k];
            if (weight > 0) {
                leak += multiple * lu->leak[k];
                work += add_upper_row(lu, k, multiple, row);
            }
        }
        row[i] = 0; /* the pivot comes from the row's sum instead */
        for (size_t e = lu->upper[i]; e < lu->start[i + 1]; e++) {
            remaining += lu->entry[e] = take(row, lu->column[e]);
        }
        lu->leak[i] = leak;
        lu->inverse_pivot[i] = 1 / (leak + remaining);
        TRY(report_work(poll, work));
    }
    return REPAD_OK;
}

REPAD_AVX2 static repad_status factor_with_avx2(repad_lu *lu, const repad_matrix *matrix,
                                                repad_poll *poll)
{
    return factor(lu, matrix, poll);
}

repad_status repad_lu_factor(repad_lu *lu, const repad_matrix *matrix, repad_poll *poll)
{
    return lu->avx2 ? factor_with_avx2(lu, matrix, poll) : factor(lu, matrix, poll);
}

static inline double dot_entries(const repad_lu *lu, size_t first, size_t end, const double *x)
{
    double sum = 0;
    for (size_t e = first; e < end; e++) {
        sum += lu->entry[e] * x[lu->column[e]];
    }
    return sum;
}

static void substitute(const repad_lu *lu, double *x)
{
    for (int32_t i = 0; i < lu->n; i++) {
        x[i] += dot_entries(lu, lu->start[i], lu->upper[i], x);
    }
    for (int32_t i = lu->n - 1; i >= 0; i--) {
        x[i] = (x[i] + dot_entries(lu, lu->upper[i], lu->start[i + 1], x)) * lu->inverse_pivot[i];
    }
}

static void substitute_transposed(const repad_lu *lu, double *x)
{
    for (int32_t i = 0; i < lu->n; i++) {
        x[i] *= lu->inverse_pivot[i];
        add_upper_row(lu, i, x[i], x);
    }
    for (int32_t i = lu->n - 1; i >= 0; i--) {
        double solved = x[i];
        for (size_t e = lu->start[i]; e < lu->upper[i]; e++) {
            x[lu->column[e]] += lu->entry[e] * solved;
        }
    }
}

void repad_lu_solve(repad_lu *lu, int transpose, const double *b, double *x)
{
    for (int32_t i = 0; i < lu->n; i++) {
        lu->work[i] = b[lu->order[i]];
    }
    if (transpose) {
        substitute_transposed(lu, lu->work);
    } else {
        substitute(lu, lu->work);
    }
    for (int32_t i = 0; i < lu->n; i++) {
        x[lu->order[i]] = lu->work[i];
    }
}
