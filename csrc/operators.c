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

repad_status repad_multiply_factored(repad_solver *solver, const double *x, double *y)
{
    const double *policy = solver->policy, *rows = solver->rows;
    TRY(repad_expect(solver, 0, x, 1, solver->rows));
    if (solver->n_actions == 2) { /* the commonest case, in a loop that vectorises */
        for (size_t s = 0, n = solver->n_states; s < n; s++) {
            y[s] = x[s] - policy[2 * s] * rows[2 * s] - policy[2 * s + 1] * rows[2 * s + 1];
        }
        return REPAD_OK;
    }
    for (size_t s = 0, row = 0, n_actions = solver->n_actions; s < solver->n_states; s++) {
        double sum = x[s];
        for (size_t a = 0; a < n_actions; a++, row++) {
            sum -= policy[row] * rows[row];
        }
        y[s] = sum;
    }
    return REPAD_OK;
}

static repad_status multiply_factored(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    repad_solver *solver = system->solver;
    if (!system->transpose) {
        return repad_multiply_factored(solver, x, y);
    }
    for (size_t s = 0, row = 0; s < solver->n_states; s++) {
        for (size_t a = 0; a < solver->n_actions; a++, row++) {
            solver->rows[row] = -solver->policy[row] * x[s];
        }
    }
    memcpy(y, x, solver->n_states * sizeof *y);
    return repad_expect_transposed(solver, 0, solver->rows, y);
}

/* A constant is the slowest mode of the system, which multiplies it by no more than the leak. */
static repad_status lift_constant(void *context, const double *x, double *y)
{
    const policy_system *system = context;
    size_t n = system->solver->n_states;
    double sums[4] = {0, 0, 0, 0};
    for (size_t s = 0; s + 4 <= n; s += 4) {
        for (size_t k = 0; k < 4; k++) {
            sums[k] += x[s + k];
        }
    }
    for (size_t s = n - n % 4; s < n; s++) {
        sums[0] += x[s];
    }
    double lift = system->boost * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (size_t s = 0; s < n; s++) {
        y[s] = x[s] + lift;
    }
    return REPAD_OK;
}

repad_status repad_iterate(repad_solver *solver, int transpose, double tolerance, int max_cycles,
                           double *x)
{
    size_t n = solver->n_states;
    policy_system system = {solver, transpose, 0};
    repad_operator matrix = {n, 0, &system, multiply_sparse, sweep};
    if (is_factored(solver)) {
        double leak = 0;
        for (size_t row = 0; row < n * solver->n_actions; row++) {
            leak += solver->policy[row] * solver->row_leak[row];
        }
        system.boost = transpose ? 0 : 1 / leak - 1 / (double)n;
        matrix = (repad_operator){n, 1, &system, multiply_factored, lift_constant};
    }
    return repad_krylov_solve(&matrix, tolerance, max_cycles, x, &solver->poll);
}
