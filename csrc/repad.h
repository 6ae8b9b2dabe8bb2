/* A solver for dynamic discrete choice models with logit shocks.
 *
 * With S states, A actions, utility u and one transition matrix F_a an action,
 *
 *     v(s, a) = u(s, a) + discount * sum_j F_a(s, j) V_next(j)
 *     V(s)    = log sum_a exp v(s, a)
 *     p(s, a) = exp(v(s, a) - V(s))
 *
 * A stationary model has V_next = V and T = 1. Under a horizon of T periods V_next is the next
 * period's V, and zero after the last. Arrays are dense and row-major, and must not overlap.
 *
 * There is no global state. A solver serves one thread at a time; separate solvers are
 * independent. After any status but REPAD_OK the outputs mean nothing and the solver stays usable.
 */
#ifndef REPAD_H
#define REPAD_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    REPAD_OK = 0,
    REPAD_INVALID = 1,       /* an argument breaks the function's contract */
    REPAD_NO_MEMORY = 2,
    REPAD_NOT_CONVERGED = 3,
    REPAD_OVERFLOW = 4,      /* a result is not finite */
    REPAD_INTERRUPTED = 5
} repad_status;

typedef struct repad_solver repad_solver;

/* Returns non-zero to stop the running call with REPAD_INTERRUPTED. */
typedef int (*repad_interrupt)(void *context);

/* Make a solver, which keeps its own copy of the transitions. *solver is NULL on failure.
 *
 * indptr[a], indices[a] and data[a] hold F_a in CSR form; columns may repeat and come in any
 * order. indptr[a] is NULL for a terminal action. Entries are non-negative, and a row sums to at
 * most 1 + 1e-7. What a row lacks of one is the chance that the problem ends, but a sum within
 * rounding error of one counts as exactly one.
 *
 * horizon is T, or 0 for a stationary model. discount lies in [0, 1], and in a stationary model
 * its product with every row's sum is below one. */
repad_status repad_create(int32_t n_states, int32_t n_actions, const int32_t *const *indptr,
                          const int32_t *const *indices, const double *const *data,
                          double discount, int32_t horizon, repad_solver **solver);

/* The Kronecker product I(n_outer) x M x I(n_inner), where M is in CSR form and indptr[0] is 0.
 * It applies M along the middle axis of an array (n_outer, n_columns, n_inner). */
typedef struct {
    int32_t n_outer, n_rows, n_columns, n_inner;
    const int32_t *indptr, *indices;
    const double *data;
} repad_factor;

/* Make a solver whose transitions are a product of factors, which it never multiplies out.
 *
 * The product of n_factors factors, from left to right, is the matrix with F_a(s, .) in its row
 * s * A + a. A variable that moves on its own is one small factor. Every row of every M obeys the
 * rules of repad_create, and the row of a terminal action is empty in some factor.
 *
 * A stationary model has one product, and n_states[0] states. Under a horizon period t has
 * n_states[t] states, which may be none, and `factors` holds the T - 1 products that lead from each
 * period to the next. Arrays of the shape (T, S, ...) then hold the periods' states end to end. A
 * matrix with the same pointers as in the period before is stored once.
 *
 * A stationary V is exact to about 1e-14 of its range, and not to twice the precision of a double.
 * The linear systems of repad_continuation and repad_adjoint are left with a residual of 1e-11,
 * within which an answer may depend on the calls before it. */
repad_status repad_create_factored(const int32_t *n_states, int32_t n_actions, int32_t n_factors,
                                   const repad_factor *factors, double discount, int32_t horizon,
                                   repad_solver **solver);

/* Free a solver. NULL is allowed. */
void repad_destroy(repad_solver *solver);

/* Have long calls poll `interrupt`, many times a second, on their own thread. NULL turns it off. */
void repad_set_interrupt(repad_solver *solver, repad_interrupt interrupt, void *context);

/* Solve the Bellman equation.
 *
 * utility (T, S, A) is finite, or -INFINITY for an unavailable action; every state has an
 * available one. start (S) is a finite guess at V, or NULL; a finite horizon ignores it.
 * Writes value (T, S), log_probabilities (T, S, A) and probabilities (T, S, A).
 *
 * *residual is the largest gap between the two sides of the equation for V. V is held to twice
 * the precision of a double, and the probabilities and the residual come from that. `value` is V
 * rounded, so a residual recomputed from it is larger by a few times 1e-16 * |V|.
 * Backward induction does not iterate: its *residual and *newton_steps are zero. */
repad_status repad_solve(repad_solver *solver, const double *utility, const double *start,
                         double *value, double *log_probabilities, double *probabilities,
                         double *residual, int32_t *newton_steps);

/* From value (T, S), write discount * F_a V_next to expectation (T, S, A). */
repad_status repad_expectation(repad_solver *solver, const double *value, double *expectation);

/* Value n_flows streams of payoffs under a fixed policy.
 *
 * probabilities (T, S, A) are non-negative and sum to one over actions. For each column of
 * flow (T, S, n_flows), W solves W = flow + discount * sum_a p_a F_a W_next.
 * Writes discount * F_a W_next to continuation (T, S, A, n_flows). */
repad_status repad_continuation(repad_solver *solver, const double *probabilities,
                                const double *flow, int32_t n_flows, double *continuation);

/* The transpose of repad_continuation: from weights (T, S, A), write the adjoint (T, S) with
 * sum(weights * continuation) = sum(adjoint * flow) for every flow. */
repad_status repad_adjoint(repad_solver *solver, const double *probabilities,
                           const double *weights, double *adjoint);

/* A static description of a status. */
const char *repad_status_message(repad_status status);

#ifdef __cplusplus
}
#endif

#endif
