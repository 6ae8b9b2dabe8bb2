/* Symmetric Gauss-Seidel sweeps along the flow of a chain, to precondition a Krylov solve.
 *
 * Krylov methods need about one iteration for each state of a long, nearly certain path. A sweep
 * that visits each state after those it is likely to move to solves such a path at once.
 */
#ifndef REPAD_GAUSS_SEIDEL_H
#define REPAD_GAUSS_SEIDEL_H

#include "matrix.h"

typedef struct {
    int32_t *order;
    double *inverse_diagonal;
    double *residual;
} repad_sweeps;

/* Choose the order for the matrix's present weights. `sweeps` is zeroed, or was prepared before. */
repad_status repad_sweeps_prepare(repad_sweeps *sweeps, const repad_matrix *matrix);

/* Write an approximate solution of M x = b, or of its transpose. It is linear in b. */
void repad_sweeps_apply(repad_sweeps *sweeps, const repad_matrix *matrix, int transpose,
                        const double *b, double *x);

void repad_sweeps_free(repad_sweeps *sweeps);

#endif
