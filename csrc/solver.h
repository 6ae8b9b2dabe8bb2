/* The inside of a solver: its copy of the transitions, and products with them. */
#ifndef REPAD_SOLVER_H
#define REPAD_SOLVER_H

#include "gauss_seidel.h"
#include "lu.h"
#include "product.h"

struct repad_solver {
    size_t n_states, n_actions; /* the most states that a period has */
    size_t horizon;             /* 0 if stationary */
    repad_poll poll;

    /* A factored solver has these, row_leak and policy, and nothing else of what follows. */
    size_t *period_start; /* T + 1 places in the arrays over states */
    repad_product product;
    double discount;
    double *rows;    /* room for (S, A) */
    double *guesses; /* (n_guesses, S): the values of the last flows */
    size_t n_guesses;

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

static inline int is_factored(const repad_solver *solver)
{
    return solver->period_start != NULL;
}

/* The states of the periods before t. */
static inline size_t states_before(const repad_solver *solver, size_t t)
{
    return is_factored(solver) ? solver->period_start[t] : t * solver->n_states;
}

static inline size_t states_in(const repad_solver *solver, size_t t)
{
    return states_before(solver, t + 1) - states_before(solver, t);
}

static inline size_t count_states(const repad_solver *solver)
{
    return states_before(solver, count_periods(solver));
}

/* Write period t's discount * F_a x to out (S, A, n_columns), for x (S, n_columns). In the last
 * period of a horizon that is zero, and x is not read. */
repad_status repad_expect(repad_solver *solver, size_t t, const double *x, size_t n_columns,
                          double *out);

/* Add period t's discount * sum_a F_a' weights_a to out (S), for weights (S, A). */
repad_status repad_expect_transposed(repad_solver *solver, size_t t, const double *weights,
                                     double *out);

#endif
