/* The system of a solver's policy as an operator, sparse or factored, for a Krylov solve. */
#ifndef REPAD_OPERATORS_H
#define REPAD_OPERATORS_H

#include "solver.h"

/* As repad_krylov_solve, for the policy that was set, or for the transpose of its system. */
repad_status repad_iterate(repad_solver *solver, int transpose, double tolerance, int max_cycles,
                           double *x);

/* Write the product of a factored solver's system with x. */
repad_status repad_multiply_factored(repad_solver *solver, const double *x, double *y);

#endif
