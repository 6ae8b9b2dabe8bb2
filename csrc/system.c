#include "system.h"

#include <string.h>

#include "krylov.h"

static void assemble(repad_solver *solver, const double *probabilities)
{
    for (size_t s = 0, row = 0; s < solver->n_states; s++) {
        double leak = 0;
        for (size_t a = 0; a < solver->n_actions; a++, row++) {
            double p = probabilities[row] < NEGLIGIBLE ? 0 : probabilities[row];
            leak += p * solver->row_leak[row];
            for (size_t e = solver->row_start[row]; e < solver->row_start[row + 1]; e++) {
                solver->matrix.weight[e] = p * solver->discounted[e];
            }
        }
        solver->matrix.leak[s] = leak;
    }
}

repad_status repad_system_set(repad_solver *solver, const double *probabilities)
{
    size_t bytes = solver->n_states * solver->n_actions * sizeof *probabilities;
    if (solver->is_factored && memcmp(solver->policy, probabilities, bytes) == 0) {
        return REPAD_OK;
    }
    if (!solver->lu.n) {
        TRY(repad_lu_analyse(&solver->lu, &solver->matrix.graph, &solver->poll));
    }
    solver->is_factored = 0;
    assemble(solver, probabilities);
    TRY(repad_lu_factor(&solver->lu, &solver->matrix, &solver->poll));
    memcpy(solver->policy, probabilities, bytes);
    solver->is_factored = 1;
    return REPAD_OK;
}

repad_status repad_system_solve(repad_solver *solver, int transpose, double tolerance, double *x)
{
    repad_lu *lu = &solver->lu;
    if (!all_finite(x, solver->n_states)) {
        return REPAD_OVERFLOW;
    }
    if (!lu->exact) {
        return repad_krylov_solve(&solver->matrix, lu, transpose, tolerance, x, &solver->poll);
    }
    repad_lu_solve(lu, transpose, x, x);
    return report_work(&solver->poll, lu->start[lu->n] + solver->n_states);
}
