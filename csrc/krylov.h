/* An iterative solve, for matrices whose LU factors would fill in or that are never formed. */
#ifndef REPAD_KRYLOV_H
#define REPAD_KRYLOV_H

#include "support.h"

/* A matrix M of order n. `precondition` writes an approximate solution of M y = x. */
typedef struct {
    size_t n;
    int may_mix_fast; /* whether BiCGSTAB is worth a try */
    void *context;
    repad_status (*multiply)(void *context, const double *x, double *y);
    repad_status (*precondition)(void *context, const double *x, double *y);
} repad_operator;

/* Overwrite the finite vector x with the solution of M y = x. Stops when the residual is
 * `tolerance` times the right side, or as small as rounding the solution allows. A cycle is some
 * twenty products with M. On failure x is unchanged. */
repad_status repad_krylov_solve(const repad_operator *matrix, double tolerance, int max_cycles,
                                double *x, repad_poll *poll);

#endif
