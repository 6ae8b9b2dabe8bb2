"""Another package's extension. It calls every function of the interface on a one-state model."""

from libc.stdint cimport int32_t

cimport repad_api as c

c.import_repad()


cdef int never(void *context) noexcept nogil:
    return 0


cdef int check(c.repad_status status) except -1 nogil:
    if status != c.REPAD_OK:
        with gil:
            raise ValueError(c.repad_status_message(status).decode())
    return 0


def versions():
    return c.REPAD_API_VERSION, c.repad_api_version()


def stay_or_leave(double stay, double leave, double discount):
    """Return the value, the chance of staying, and what staying adds to a flow of one, twice."""
    cdef int32_t[2] row = [0, 1]
    cdef int32_t column = 0, steps
    cdef double one = 1, value, residual, adjoint
    cdef const int32_t *indptr[2]
    cdef const int32_t *indices[2]
    cdef const double *data[2]
    cdef double[2] utility = [stay, leave], weights = [1, 0], log_p, p, ahead
    cdef c.repad_solver *solver
    indptr[0], indices[0], data[0] = &row[0], &column, &one
    indptr[1], indices[1], data[1] = NULL, NULL, NULL
    with nogil:
        check(c.repad_create(1, 2, indptr, indices, data, discount, 0, &solver))
        try:
            c.repad_set_interrupt(solver, never, NULL)
            check(c.repad_solve(solver, utility, NULL, &value, log_p, p, &residual, &steps))
            check(c.repad_continuation(solver, p, &one, 1, ahead))
            check(c.repad_adjoint(solver, p, weights, &adjoint))
        finally:
            c.repad_destroy(solver)
    return value, p[0], ahead[0], adjoint


def by_factors(double discount, double value):
    """The discounted value of staying, in the same model given as one factor."""
    cdef int32_t[3] rows = [0, 1, 1]
    cdef int32_t column = 0, n_states = 1
    cdef double one = 1
    cdef double[2] ahead
    cdef c.repad_factor factor = c.repad_factor(1, 2, 1, 1, &rows[0], &column, &one)
    cdef c.repad_solver *solver
    check(c.repad_create_factored(&n_states, 2, 1, &factor, discount, 0, &solver))
    try:
        check(c.repad_expectation(solver, &value, ahead))
    finally:
        c.repad_destroy(solver)
    return ahead[0]
