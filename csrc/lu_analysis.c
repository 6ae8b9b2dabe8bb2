/* Where the entries of the factors lie. */
#include <string.h>

#include "lu.h"
#include "ordering.h"

/* Room for n numbers each. */
typedef struct {
    int32_t *seen;  /* i + 1 once the column is in row i */
    int32_t *spare; /* for sorting */
    /* Where U has (k, j) and L has (j, k), row j holds all that row k has after column j. So later
     * rows need read only this much of row k (Eisenstat and Liu's pruning). */
    int32_t *needed;
} scratch;

static void sort_by_digits(int32_t *columns, int32_t *spare, size_t count, int32_t n)
{
    for (int shift = 0; shift < 32 && (n - 1) >> shift; shift += 8) {
        size_t place[257] = {0};
        for (size_t i = 0; i < count; i++) {
            place[(columns[i] >> shift & 255) + 1]++;
        }
        for (size_t digit = 0; digit < 256; digit++) {
            place[digit + 1] += place[digit];
        }
        for (size_t i = 0; i < count; i++) {
            spare[place[columns[i] >> shift & 255]++] = columns[i];
        }
        memcpy(columns, spare, count * sizeof *columns);
    }
}

static void sort_columns(int32_t *columns, int32_t *spare, size_t count, int32_t n)
{
    if (count > 48) {
        sort_by_digits(columns, spare, count, n);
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

/* Lay out row i. Returns the multiply-adds that eliminating it will take. */
static size_t lay_out_row(repad_lu *lu, const repad_graph *graph, int32_t i, scratch room)
{
    int32_t *column = lu->column, *seen = room.seen;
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
        size_t stop = lu->upper[k] + (size_t)room.needed[k];
        if (lu->tail[k] < stop) {
            int32_t from = column[lu->tail[k]], to = column[stop - 1];
            if (from <= i && i <= to) {
                room.needed[k] -= to - i;
            }
            if (run_first <= from && to <= run_last) {
                stop = lu->tail[k];
            } else {
                run_first = from;
                run_last = to;
            }
        }
        for (size_t f = lu->upper[k]; f < stop; f++) {
            int32_t j = column[f];
            if (j == i) {
                room.needed[k] = (int32_t)(f + 1 - lu->upper[k]);
            }
            if (seen[j] <= i) {
                seen[j] = i + 1;
                column[end++] = j;
            }
        }
        work += lu->start[k + 1] - lu->upper[k];
    }
    sort_columns(column + first, room.spare, end - first, graph->n);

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
    room.needed[i] = (int32_t)(end - upper);
    return work;
}

/* Lay out all rows in the given ordering. *fits is zero if the factors prove too costly. */
static repad_status lay_out(repad_lu *lu, const repad_graph *graph, repad_ordering ordering,
                            double width, scratch room, repad_poll *poll, int *fits)
{
    size_t n = (size_t)graph->n, n_edges = graph->start[n], capacity = 0;
    double entry_limit = 8.0 * (double)n_edges + 2 * width * (double)n + 1e5;
    double work_left = 100.0 * (double)n_edges + width * width * (double)n + 2e6;

    TRY(repad_order(graph, ordering, lu->order, poll));
    for (int32_t i = 0; i < graph->n; i++) {
        lu->position[lu->order[i]] = i;
        room.seen[i] = 0;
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
        size_t work = lay_out_row(lu, graph, i, room);
        work_left -= (double)work;
        /* The columns of a row of U tend to fill in among themselves. */
        double reach = (double)(lu->start[i + 1] - lu->upper[i]);
        *fits = work_left >= (ordering == ORDER_DISSECTED ? reach * reach * reach / 4 : 0) &&
                (double)lu->start[i + 1] <= entry_limit;
        TRY(report_work(poll, work + 16 * (lu->start[i + 1] - lu->start[i])));
    }
    return REPAD_OK;
}

static repad_status choose_layout(repad_lu *lu, const repad_graph *graph, double width,
                                  scratch room, repad_poll *poll)
{
    int fits = 0;
    /* Dissection beats a band that is much wider than the rows are long. */
    if (width > 4.0 * (double)graph->start[graph->n] / graph->n && width > 64) {
        TRY(lay_out(lu, graph, ORDER_DISSECTED, width, room, poll, &fits));
    }
    if (!fits) {
        TRY(lay_out(lu, graph, ORDER_COMPONENTS, width, room, poll, &fits));
    }
    if (!fits) {
        TRY(lay_out(lu, graph, ORDER_BAND, width, room, poll, &fits));
    }
    if (!fits) {
        return REPAD_OK;
    }
    lu->avx2 = lu->start[lu->n] > 32 * (size_t)lu->n && repad_use_avx2();
    lu->entry = NEW(double, lu->start[lu->n]);
    return lu->entry ? REPAD_OK : REPAD_NO_MEMORY;
}

repad_status repad_lu_analyse(repad_lu *lu, const repad_graph *graph, double width,
                              repad_poll *poll)
{
    repad_status status = REPAD_NO_MEMORY;
    int32_t n = lu->n = graph->n;
    int32_t *seen = NEW(int32_t, 3 * (size_t)n);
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
        scratch room = {seen, seen + n, seen + 2 * (size_t)n};
        status = choose_layout(lu, graph, width, room, poll);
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
