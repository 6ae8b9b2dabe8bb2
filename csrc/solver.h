/* The inside of a solver: its copy of the transitions, and products with them. */
#ifndef REPAD_SOLVER_H
#define REPAD_SOLVER_H

#include "gauss_seidel.h"
#include "lu.h"

struct repad_solver {
    size_t n_states, n_actions;
    size_t horizon; /* 0 if stationary */
    repad_poll poll;

    /* Row s * n_actions + a holds discount * F_a(s, .), so the rows of one state are adjacent
     * and together make its edges in matrix.graph, whose targets they share. */
    size_t *row_start;
    double *discounted;
    double *row_leak; /* one minus the row's sum */

    /* The rest but matrix.graph serves stationary models only. */
    repad_matrix matrix; /* I - discount * sum_a p_a F_a */
    repad_lu lu;         /* its factors, unless they would fill in */
    repad_sweeps sweeps; /* its preconditioner, if they would */
    double *policy;      /* the p of these three, if has_policy */
    int has_policy;
    int width; /* the largest that repad_lu_analyse has been allowed */
};

/* T, the length of the leading axis of every array. */
static inline size_t count_periods(const repad_solver *solver)
{
    return solver->horizon ? solver->horizon : 1;
}

/* Write discount * F_a x to out (S, A, n_columns), for x (S, n_columns). */
repad_status repad_expect(repad_solver *solver, const double *x, size_t n_columns, double *out);

/* Add discount * sum_a F_a' weights_a to out (S), for weights (S, A). */
repad_status repad_expect_transposed(repad_solver *solver, const double *weights, double *out);

#endif
