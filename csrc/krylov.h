/* An iterative solve, for matrices whose LU factors would fill in. */
#ifndef REPAD_KRYLOV_H
#define REPAD_KRYLOV_H

#include "gauss_seidel.h"

/* Overwrite the finite vector x with the solution of M y = x, or of its transpose. Stops when the
 * residual is `tolerance` times the right side, or as small as rounding the solution allows.
 * A cycle is some twenty products with M. On failure x is unchanged. */
repad_status repad_krylov_solve(const repad_matrix *matrix, repad_sweeps *sweeps, int transpose,
                                double tolerance, int max_cycles, double *x, repad_poll *poll);

#endif
