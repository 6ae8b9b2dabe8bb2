/* The linear system (I - discount * sum_a p_a F_a) y = x of a policy in a stationary model. */
#ifndef REPAD_SYSTEM_H
#define REPAD_SYSTEM_H

#include "solver.h"

/* Set the policy p (S, A). The analysis of the graph is kept, and an unchanged policy is free. */
repad_status repad_system_set(repad_solver *solver, const double *probabilities);

/* Overwrite x (S) with y, or with the solution of the transposed system. `tolerance` is the
 * relative residual at which an iterative solve may stop. */
repad_status repad_system_solve(repad_solver *solver, int transpose, double tolerance, double *x);

#endif
