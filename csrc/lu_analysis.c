/* Where the entries of the factors lie. */
#include <string.h>

#include "lu.h"
#include "ordering.h"

static int compare_columns(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

static void sort_columns(int32_t *columns, size_t count)
{
    if (count > 64) {
        qsort(columns, count, sizeof *columns, compare_columns);
        return;
    }
    for (size_t i = 1; i < count; i++) {
        int32_t column = columns[i];
        size_t k = i;
        for (; k > 0 && columns[k - 1] > column; k--) {
            columns[k] = columns[k - 1];
        }
        columns[k] = column;
    }
}

/* Lay out row i. seen[j] becomes i + 1 once column j is in it. Returns the multiply-adds that
 * eliminating the row will take. */
static size_t lay_out_row(repad_lu *lu, const repad_graph *graph, int32_t i, int32_t *seen)
{
    int32_t *column = lu->column;
    int32_t state = lu->order[i], run_first = 0, run_last = -1;
    size_t first = lu->start[i], end = first, work = 0;
    seen[i] = i + 1;
    for (size_t e = graph->start[state]; e < graph->start[state + 1]; e++) {
        int32_t j = lu->position[graph->target[e]];
        if (seen[j] <= i) {
            seen[j] = i + 1;
            column[end++] = j;
        }
    }
    for (size_t e = first; e < end; e++) {
        int32_t k = column[e];
        if (k > i) {
            continue;
        }
        /* Neighbouring rows tend to end in the same run of columns, which need be read once. */
        size_t stop = lu->start[k + 1];
        if (lu->tail[k] < stop) {
            if (run_first <= column[lu->tail[k]] && column[stop - 1] <= run_last) {
                stop = lu->tail[k];
            } else {
                run_first = column[lu->tail[k]];
                run_last = column[stop - 1];
            }
        }
        for (size_t f = lu->upper[k]; f < stop; f++) {
            int32_t j = column[f];
            if (seen[j] <= i) {
                seen[j] = i + 1;
                column[end++] = j;
            }
        }
        work += lu->start[k + 1] - lu->upper[k];
    }
    sort_columns(column + first, end - first);

    size_t upper = first, tail = end;
    while (upper < end && column[upper] < i) {
        upper++;
    }
    while (tail > upper && (tail == end || column[tail - 1] + 1 == column[tail])) {
        tail--;
    }
    lu->upper[i] = upper;
    lu->tail[i] = tail;
    lu->start[i + 1] = end;
    return work;
}

/* Lay out all rows in the given ordering. *fits is zero if the factors prove too costly. */
static repad_status lay_out(repad_lu *lu, const repad_graph *graph, repad_ordering ordering,
                            double width, int32_t *seen, repad_poll *poll, int *fits)
{
    size_t n = (size_t)graph->n, n_edges = graph->start[n], capacity = 0;
    double entry_limit = 8.0 * (double)n_edges + 2 * width * (double)n + 1e5;
    double work_left = 100.0 * (double)n_edges + width * width * (double)n + 2e6;

    TRY(repad_order(graph, ordering, lu->order, poll));
    for (int32_t i = 0; i < graph->n; i++) {
        lu->position[lu->order[i]] = i;
        seen[i] = 0;
    }
    *fits = 1;
    for (int32_t i = 0; i < graph->n && *fits; i++) {
        if (lu->start[i] + n > capacity) {
            capacity = 2 * capacity + n_edges + n;
            int32_t *column = realloc(lu->column, capacity * sizeof *column);
            if (!column) {
                return REPAD_NO_MEMORY;
            }
            lu->column = column;
        }
        size_t work = lay_out_row(lu, graph, i, seen);
        work_left -= (double)work;
        *fits = work_left >= 0 && (double)lu->start[i + 1] <= entry_limit;
        TRY(report_work(poll, work + 16 * (lu->start[i + 1] - lu->start[i])));
    }
    return REPAD_OK;
}

static repad_status choose_layout(repad_lu *lu, const repad_graph *graph, double width,
                                  int32_t *seen, repad_poll *poll)
{
    int fits;
    TRY(lay_out(lu, graph, ORDER_COMPONENTS, width, seen, poll, &fits));
    if (!fits) {
        TRY(lay_out(lu, graph, ORDER_BAND, width, seen, poll, &fits));
    }
    if (!fits) {
        return REPAD_OK;
    }
    lu->entry = NEW(double, lu->start[lu->n]);
    return lu->entry ? REPAD_OK : REPAD_NO_MEMORY;
}

repad_status repad_lu_analyse(repad_lu *lu, const repad_graph *graph, double width,
                              repad_poll *poll)
{
    repad_status status = REPAD_NO_MEMORY;
    int32_t n = lu->n = graph->n;
    int32_t *seen = NEW(int32_t, n);
    lu->order = NEW(int32_t, n);
    lu->position = NEW(int32_t, n);
    lu->start = NEW(size_t, n + 1);
    lu->upper = NEW(size_t, n);
    lu->tail = NEW(size_t, n);
    lu->inverse_pivot = NEW(double, n);
    lu->leak = NEW(double, n);
    lu->work = NEW(double, n);
    if (seen && lu->order && lu->position && lu->start && lu->upper && lu->tail &&
        lu->inverse_pivot && lu->leak && lu->work) {
        status = choose_layout(lu, graph, width, seen, poll);
    }
    free(seen);
    if (!lu->entry) {
        repad_lu_free(lu);
    }
    return status;
}

void repad_lu_free(repad_lu *lu)
{
    free(lu->order);
    free(lu->position);
    free(lu->start);
    free(lu->upper);
    free(lu->tail);
    free(lu->column);
    free(lu->entry);
    free(lu->inverse_pivot);
    free(lu->leak);
    free(lu->work);
    memset(lu, 0, sizeof *lu);
}
