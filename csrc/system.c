#include "system.h"

#include <string.h>

#include "operators.h"

/* Narrow factors are the first choice. Chains that fill in mostly mix fast, and then a few Krylov
 * cycles suffice. Those that do neither, such as walks on a plane, are allowed wide factors. */
enum { NARROW = 32, WIDE = 256, FEW_CYCLES = 6, MAX_CYCLES = 2000 };

static void assemble(repad_solver *solver, const double *probabilities)
{
    for (size_t s = 0, row = 0; s < solver->n_states; s++) {
        double leak = 0;
        for (size_t a = 0; a < solver->n_actions; a++, row++) {
            double p = probabilities[row] < NEGLIGIBLE ? 0 : probabilities[row];
            leak += p * solver->row_leak[row];
            for (size_t e = solver->row_start[row]; e < solver->row_start[row + 1]; e++) {
                int leaves = (size_t)solver->matrix.graph.target[e] != s;
                solver->matrix.weight[e] = leaves ? p * solver->discounted[e] : 0;
            }
        }
        solver->matrix.leak[s] = leak;
    }
}

/* Factor the matrix if the factors have been laid out, and prepare to iterate if not. */
static repad_status prepare(repad_solver *solver)
{
    solver->has_policy = 0;
    TRY(solver->lu.n ? repad_lu_factor(&solver->lu, &solver->matrix, &solver->poll)
                     : repad_sweeps_prepare(&solver->sweeps, &solver->matrix));
    solver->has_policy = 1;
    return report_pass(&solver->poll, &solver->matrix.graph);
}

static repad_status allow_width(repad_solver *solver, int width)
{
    if (solver->width < width) {
        TRY(repad_lu_analyse(&solver->lu, &solver->matrix.graph, width, &solver->poll));
        solver->width = width;
    }
    return REPAD_OK;
}

repad_status repad_system_set(repad_solver *solver, const double *probabilities)
{
    size_t bytes = solver->n_states * solver->n_actions * sizeof *probabilities;
    if (solver->has_policy && memcmp(solver->policy, probabilities, bytes) == 0) {
        return REPAD_OK;
    }
    if (is_factored(solver)) {
        for (size_t row = 0; row < solver->n_states * solver->n_actions; row++) {
            solver->policy[row] = probabilities[row] < NEGLIGIBLE ? 0 : probabilities[row];
        }
        return REPAD_OK;
    }
    TRY(allow_width(solver, NARROW));
    memcpy(solver->policy, probabilities, bytes);
    assemble(solver, probabilities);
    return prepare(solver);
}

repad_status repad_system_solve(repad_solver *solver, int transpose, double tolerance, double *x)
{
    repad_lu *lu = &solver->lu;
    if (!all_finite(x, solver->n_states)) {
        return REPAD_OVERFLOW;
    }
    while (!lu->n) {
        int is_last_try = solver->width == WIDE || is_factored(solver);
        repad_status status =
            repad_iterate(solver, transpose, tolerance, is_last_try ? MAX_CYCLES : FEW_CYCLES, x);
        if (status != REPAD_NOT_CONVERGED || is_last_try) {
            return status;
        }
        TRY(allow_width(solver, WIDE));
        TRY(prepare(solver));
    }
    repad_lu_solve(lu, transpose, x, x);
    return report_work(&solver->poll, lu->start[lu->n] + solver->n_states);
}
