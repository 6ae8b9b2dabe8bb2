#include "solver.h"

#include <float.h>
#include <string.h>

static repad_status count_entries(const repad_solver *solver, const int32_t *const *indptr,
                                  size_t *count)
{
    *count = 0;
    for (size_t a = 0; a < solver->n_actions; a++) {
        if (!indptr[a]) {
            continue;
        }
        for (size_t s = 0; s < solver->n_states; s++) {
            if (indptr[a][s] < 0 || indptr[a][s] > indptr[a][s + 1]) {
                return REPAD_INVALID;
            }
        }
        *count += (size_t)indptr[a][solver->n_states];
    }
    return REPAD_OK;
}

static repad_status allocate(repad_solver *solver, size_t n_entries)
{
    size_t n_rows = solver->n_states * solver->n_actions;
    repad_matrix *matrix = &solver->matrix;
    solver->row_start = NEW(size_t, n_rows + 1);
    solver->discounted = NEW(double, n_entries);
    solver->row_leak = NEW(double, n_rows);
    matrix->graph.n = (int32_t)solver->n_states;
    matrix->graph.start = NEW(size_t, solver->n_states + 1);
    matrix->graph.target = NEW(int32_t, n_entries);
    if (!solver->row_start || !solver->discounted || !solver->row_leak || !matrix->graph.start ||
        !matrix->graph.target) {
        return REPAD_NO_MEMORY;
    }
    if (solver->horizon) {
        return REPAD_OK;
    }
    matrix->weight = NEW(double, n_entries);
    matrix->leak = NEW(double, solver->n_states);
    solver->policy = NEW(double, n_rows);
    return matrix->weight && matrix->leak && solver->policy ? REPAD_OK : REPAD_NO_MEMORY;
}

/* Check entries first .. end - 1 of one action's matrix, and append them as the given row. */
static repad_status copy_row(repad_solver *solver, size_t row, const int32_t *indices,
                             const double *data, int32_t first, int32_t end, double discount)
{
    size_t next = solver->row_start[row];
    double deficit = 1;
    for (int32_t e = first; e < end; e++) {
        if (indices[e] < 0 || indices[e] >= solver->matrix.graph.n || !(data[e] >= 0)) {
            return REPAD_INVALID;
        }
        deficit -= data[e];
        if (discount * data[e] > 0) {
            solver->matrix.graph.target[next] = indices[e];
            solver->discounted[next++] = discount * data[e];
        }
    }
    if (fabs(deficit) <= DBL_EPSILON * (end - first)) {
        deficit = 0;
    }
    solver->row_start[row + 1] = next;
    solver->row_leak[row] = (1 - discount) + discount * deficit;
    int contracts = solver->horizon || solver->row_leak[row] > 0;
    return deficit >= -ROW_SUM_EXCESS && contracts ? REPAD_OK : REPAD_INVALID;
}

static repad_status copy_transitions(repad_solver *solver, const int32_t *const *indptr,
                                     const int32_t *const *indices, const double *const *data,
                                     double discount)
{
    size_t n_entries, row = 0;
    TRY(count_entries(solver, indptr, &n_entries));
    TRY(allocate(solver, n_entries));
    for (size_t s = 0; s < solver->n_states; s++) {
        for (size_t a = 0; a < solver->n_actions; a++, row++) {
            int32_t first = indptr[a] ? indptr[a][s] : 0, end = indptr[a] ? indptr[a][s + 1] : 0;
            TRY(copy_row(solver, row, indices[a], data[a], first, end, discount));
        }
        solver->matrix.graph.start[s + 1] = solver->row_start[row];
    }
    return REPAD_OK;
}

static repad_status begin(int32_t n_actions, double discount, int32_t horizon, repad_solver **solver)
{
    if (n_actions < 1 || horizon < 0 || !(discount >= 0 && discount <= 1)) {
        return REPAD_INVALID;
    }
    *solver = calloc(1, sizeof **solver);
    if (!*solver) {
        return REPAD_NO_MEMORY;
    }
    (*solver)->n_actions = (size_t)n_actions;
    (*solver)->horizon = (size_t)horizon;
    (*solver)->discount = discount;
    return REPAD_OK;
}

static repad_status finish(repad_status status, repad_solver **solver)
{
    if (status != REPAD_OK) {
        repad_destroy(*solver);
        *solver = NULL;
    }
    return status;
}

repad_status repad_create(int32_t n_states, int32_t n_actions, const int32_t *const *indptr,
                          const int32_t *const *indices, const double *const *data,
                          double discount, int32_t horizon, repad_solver **solver)
{
    *solver = NULL;
    if (n_states < 1 || n_states == INT32_MAX) {
        return REPAD_INVALID;
    }
    TRY(begin(n_actions, discount, horizon, solver));
    (*solver)->n_states = (size_t)n_states;
    return finish(copy_transitions(*solver, indptr, indices, data, discount), solver);
}

static repad_status find_leaks(repad_solver *solver)
{
    size_t n_rows = solver->n_states * solver->n_actions;
    solver->row_leak = NEW(double, n_rows);
    solver->policy = NEW(double, n_rows);
    solver->rows = NEW(double, n_rows);
    if (!solver->row_leak || !solver->policy || !solver->rows) {
        return REPAD_NO_MEMORY;
    }
    for (size_t s = 0; s < solver->n_states; s++) {
        solver->rows[s] = 1;
    }
    TRY(repad_product_apply(&solver->product, 0, 1, solver->rows, 1, solver->row_leak,
                            &solver->poll));
    for (size_t row = 0; row < n_rows; row++) {
        double deficit = 1 - solver->row_leak[row];
        deficit = fabs(deficit) <= 64 * DBL_EPSILON ? 0 : deficit;
        solver->row_leak[row] = (1 - solver->discount) + solver->discount * deficit;
        if (!(solver->row_leak[row] > 0)) {
            return REPAD_INVALID;
        }
    }
    return REPAD_OK;
}

static repad_status copy_factors(repad_solver *solver, const int32_t *n_states, size_t n_factors,
                                 const repad_factor *factors)
{
    size_t n_periods = count_periods(solver), step = solver->horizon ? 1 : 0;
    solver->period_start = NEW(size_t, n_periods + 1);
    if (!solver->period_start) {
        return REPAD_NO_MEMORY;
    }
    for (size_t t = 0; t < n_periods; t++) {
        if (n_states[t] < 0) {
            return REPAD_INVALID;
        }
        size_t n = (size_t)n_states[t];
        solver->period_start[t + 1] = solver->period_start[t] + n;
        solver->n_states = n > solver->n_states ? n : solver->n_states;
    }
    if (!solver->n_states) {
        return REPAD_INVALID;
    }
    TRY(repad_product_copy(&solver->product, factors, n_periods - step, n_factors, n_states, step,
                           solver->n_actions, &solver->poll));
    return solver->horizon ? REPAD_OK : find_leaks(solver);
}

repad_status repad_create_factored(const int32_t *n_states, int32_t n_actions, int32_t n_factors,
                                   const repad_factor *factors, double discount, int32_t horizon,
                                   repad_solver **solver)
{
    *solver = NULL;
    if (n_factors < 1) {
        return REPAD_INVALID;
    }
    TRY(begin(n_actions, discount, horizon, solver));
    return finish(copy_factors(*solver, n_states, (size_t)n_factors, factors), solver);
}

void repad_destroy(repad_solver *solver)
{
    if (!solver) {
        return;
    }
    free(solver->period_start);
    repad_product_free(&solver->product);
    free(solver->rows);
    free(solver->guesses);
    free(solver->row_start);
    free(solver->discounted);
    free(solver->row_leak);
    free(solver->matrix.graph.start);
    free(solver->matrix.graph.target);
    free(solver->matrix.weight);
    free(solver->matrix.leak);
    repad_lu_free(&solver->lu);
    repad_sweeps_free(&solver->sweeps);
    free(solver->policy);
    free(solver);
}

void repad_set_interrupt(repad_solver *solver, repad_interrupt interrupt, void *context)
{
    solver->poll = (repad_poll){interrupt, context, 0};
}

const char *repad_status_message(repad_status status)
{
    switch (status) {
    case REPAD_OK:
        return "success";
    case REPAD_INVALID:
        return "a size, discount, utility or probability is not valid";
    case REPAD_NO_MEMORY:
        return "out of memory";
    case REPAD_NOT_CONVERGED:
        return "the iteration did not converge";
    case REPAD_OVERFLOW:
        return "the values are too large for double precision";
    case REPAD_INTERRUPTED:
        return "interrupted";
    }
    return "unknown status";
}

repad_status repad_expect(repad_solver *solver, size_t t, const double *x, size_t n_columns,
                          double *out)
{
    if (t + 1 == solver->horizon) {
        memset(out, 0, states_in(solver, t) * solver->n_actions * n_columns * sizeof *out);
        return REPAD_OK;
    }
    if (is_factored(solver)) {
        return repad_product_apply(&solver->product, t, solver->discount, x, n_columns, out,
                                   &solver->poll);
    }
    const int32_t *target = solver->matrix.graph.target;
    for (size_t row = 0; row < solver->n_states * solver->n_actions; row++) {
        size_t first = solver->row_start[row], end = solver->row_start[row + 1];
        size_t k = 0;
        for (; k + 4 <= n_columns; k += 4) {
            double sums[4] = {0, 0, 0, 0};
            for (size_t e = first; e < end; e++) {
                add_multiple(4, solver->discounted[e], x + (size_t)target[e] * n_columns + k, sums);
            }
            memcpy(out + k, sums, sizeof sums);
        }
        for (; k < n_columns; k++) {
            double sum = 0;
            for (size_t e = first; e < end; e++) {
                sum += solver->discounted[e] * x[(size_t)target[e] * n_columns + k];
            }
            out[k] = sum;
        }
        out += n_columns;
        TRY(report_work(&solver->poll, (end - first + 1) * n_columns));
    }
    return REPAD_OK;
}

repad_status repad_expect_transposed(repad_solver *solver, size_t t, const double *weights,
                                     double *out)
{
    if (is_factored(solver)) {
        return repad_product_add_transposed(&solver->product, t, solver->discount, weights, out,
                                            &solver->poll);
    }
    size_t n_rows = solver->n_states * solver->n_actions;
    for (size_t row = 0; row < n_rows; row++) {
        for (size_t e = solver->row_start[row]; e < solver->row_start[row + 1]; e++) {
            out[solver->matrix.graph.target[e]] += solver->discounted[e] * weights[row];
        }
    }
    return report_work(&solver->poll, solver->row_start[n_rows] + n_rows);
}
