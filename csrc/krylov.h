/* An iterative solve, for matrices whose exact factors would fill in. */
#ifndef REPAD_KRYLOV_H
#define REPAD_KRYLOV_H

#include "lu.h"

/* Overwrite the finite vector x with the solution of M y = x, or of its transpose. Stops when the
 * residual is `tolerance` times the right side, or as small as rounding the solution allows. */
repad_status repad_krylov_solve(const repad_matrix *matrix, repad_lu *preconditioner,
                                int transpose, double tolerance, double *x, repad_poll *poll);

#endif
