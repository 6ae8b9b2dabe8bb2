# repad's Bellman solver, for Cython. Call import_repad() once at the top of each module.
# repad.h, in this folder, has the functions' contracts.

from libc.stdint cimport int32_t


cdef extern from "repad_api.h":
    int import_repad() except -1


cdef extern from "repad_api.h" nogil:
    enum: REPAD_API_VERSION

    ctypedef enum repad_status:
        REPAD_OK
        REPAD_INVALID
        REPAD_NO_MEMORY
        REPAD_NOT_CONVERGED
        REPAD_OVERFLOW
        REPAD_INTERRUPTED

    ctypedef struct repad_solver

    ctypedef struct repad_factor:
        int32_t n_outer, n_rows, n_columns, n_inner
        const int32_t *indptr
        const int32_t *indices
        const double *data

    ctypedef int (*repad_interrupt)(void *context) noexcept nogil

    int repad_api_version()
    repad_status repad_create(
        int32_t n_states, int32_t n_actions, const int32_t **indptr, const int32_t **indices,
        const double **data, double discount, int32_t horizon, repad_solver **solver)
    repad_status repad_create_factored(
        const int32_t *n_states, int32_t n_actions, int32_t n_factors, const repad_factor *factors,
        double discount, int32_t horizon, repad_solver **solver)
    void repad_destroy(repad_solver *solver)
    void repad_set_interrupt(repad_solver *solver, repad_interrupt interrupt, void *context)
    repad_status repad_solve(
        repad_solver *solver, const double *utility, const double *start, double *value,
        double *log_probabilities, double *probabilities, double *residual, int32_t *newton_steps)
    repad_status repad_expectation(repad_solver *solver, const double *value, double *expectation)
    repad_status repad_continuation(
        repad_solver *solver, const double *probabilities, const double *flow, int32_t n_flows,
        double *continuation)
    repad_status repad_adjoint(
        repad_solver *solver, const double *probabilities, const double *weights, double *adjoint)
    const char *repad_status_message(repad_status status)
