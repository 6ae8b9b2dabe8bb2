#include "operators.h"

#include <string.h>

#include "krylov.h"

typedef struct {
    repad_solver *solver;
    int transpose;
    double boost; /* what a factored system's preconditioner adds of a vector's sum */
} policy_system;

static repad_status multiply_sparse(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    const repad_matrix *matrix = &system->solver->matrix;
    const repad_graph *graph = &matrix->graph;
    const double *weight = matrix->weight;
    size_t n = system->solver->n_states;
    for (size_t i = 0; i < n; i++) {
        y[i] = matrix->leak[i] * x[i];
    }
    for (size_t i = 0; i < n; i++) {
        double sum = 0, here = x[i];
        if (system->transpose) {
            for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                sum += weight[e] * here;
                y[graph->target[e]] -= weight[e] * here;
            }
        } else {
            for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                sum += weight[e] * (here - x[graph->target[e]]);
            }
        }
        y[i] += sum;
    }
    return report_pass(&system->solver->poll, graph);
}

static repad_status sweep(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    repad_solver *solver = system->solver;
    repad_sweeps_apply(&solver->sweeps, &solver->matrix, system->transpose, x, y);
    return report_pass(&solver->poll, &solver->matrix.graph);
}

static repad_status multiply_factored(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    repad_solver *solver = system->solver;
    size_t n = solver->n_states, n_actions = solver->n_actions;
    const double *policy = solver->policy;
    double *rows = solver->rows;
    if (system->transpose) {
        for (size_t s = 0, row = 0; s < n; s++) {
            for (size_t a = 0; a < n_actions; a++, row++) {
                rows[row] = -policy[row] * x[s];
            }
        }
        memcpy(y, x, n * sizeof *y);
        return repad_expect_transposed(solver, 0, rows, y);
    }
    TRY(repad_expect(solver, 0, x, 1, rows));
    for (size_t s = 0, row = 0; s < n; s++) {
        double sum = x[s];
        for (size_t a = 0; a < n_actions; a++, row++) {
            sum -= policy[row] * rows[row];
        }
        y[s] = sum;
    }
    return REPAD_OK;
}

/* A constant is the slowest mode of the system, which multiplies it by no more than the leak. */
static repad_status lift_constant(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    size_t n = system->solver->n_states;
    double sum = 0;
    for (size_t s = 0; s < n; s++) {
        sum += x[s];
    }
    for (size_t s = 0; s < n; s++) {
        y[s] = x[s] + system->boost * sum;
    }
    return REPAD_OK;
}

repad_status repad_iterate(repad_solver *solver, int transpose, double tolerance, int max_cycles,
                           double *x)
{
    size_t n = solver->n_states;
    policy_system system = {solver, transpose, 0};
    repad_operator matrix = {n, &system, multiply_sparse, sweep};
    if (is_factored(solver)) {
        double leak = 0;
        for (size_t row = 0; row < n * solver->n_actions; row++) {
            leak += solver->policy[row] * solver->row_leak[row];
        }
        system.boost = transpose ? 0 : 1 / leak - 1 / (double)n;
        matrix = (repad_operator){n, &system, multiply_factored, lift_constant};
    }
    return repad_krylov_solve(&matrix, tolerance, max_cycles, x, &solver->poll);
}
