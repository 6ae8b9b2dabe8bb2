"""The C solver as a Python object. Checks every size, so no call can reach outside an array."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int32_t
from repad_api cimport (
    REPAD_INTERRUPTED,
    REPAD_INVALID,
    REPAD_NO_MEMORY,
    REPAD_OK,
    repad_adjoint,
    repad_continuation,
    repad_create,
    repad_create_factored,
    repad_destroy,
    repad_expectation,
    repad_factor,
    repad_set_interrupt,
    repad_solve,
    repad_solver,
    repad_status,
    repad_status_message,
)

import threading

import numpy as np

from repad._errors import ConvergenceError


cdef extern from "repad_api.h":
    object export_repad()


cdef extern from "Python.h":
    # Declared without its error return, so that the exception stays set while the C unwinds.
    int run_signal_handlers "PyErr_CheckSignals" ()


_C_API = export_repad()


cdef int interrupted(void *context) noexcept nogil:
    with gil:
        return run_signal_handlers()


cdef int check(repad_status status) except -1:
    if status == REPAD_OK:
        return 0
    if status == REPAD_INTERRUPTED:
        return -1  # with the exception that the signal handler raised
    if status == REPAD_NO_MEMORY:
        raise MemoryError("The Bellman solver ran out of memory. Use fewer states.")
    cause = repad_status_message(status).decode()
    if status == REPAD_INVALID:
        raise ValueError(f"The Bellman solver cannot use its input: {cause}.")
    raise ConvergenceError(
        f"The Bellman equation was not solved: {cause}. "
        "Check the scale of the utilities, or lower the discount."
    )


cdef class Solver:
    """Owns a `repad_solver`. Threads that share one take turns."""

    cdef repad_solver *solver
    cdef Py_ssize_t n_periods, n_states, n_actions
    cdef object lock

    def __cinit__(self):
        self.lock = threading.Lock()

    def __init__(self):
        raise TypeError("Use Solver.sparse or Solver.factored.")

    @staticmethod
    def sparse(list matrices, int32_t n_states, double discount, int32_t horizon):
        cdef Solver self = Solver.__new__(Solver)
        cdef int32_t n_actions = len(matrices)
        cdef const int32_t[::1] indptr, indices
        cdef const double[::1] data
        cdef repad_status status
        cdef const void **arrays = <const void **>PyMem_Calloc(3 * len(matrices), sizeof(void *))
        if arrays == NULL:
            raise MemoryError
        try:
            for a in range(n_actions):
                if matrices[a] is None:
                    continue
                indptr, indices, data = matrices[a]
                if (
                    n_states < 0
                    or indptr.shape[0] - 1 != n_states
                    or indptr[n_states] > min(indices.shape[0], data.shape[0])
                ):
                    raise ValueError(f"The transitions of action {a} have the wrong size.")
                arrays[a] = &indptr[0]
                arrays[n_actions + a] = &indices[0]
                arrays[2 * n_actions + a] = &data[0]
            with nogil:
                status = repad_create(
                    n_states, n_actions, <const int32_t **>arrays,
                    <const int32_t **>arrays + n_actions, <const double **>arrays + 2 * n_actions,
                    discount, horizon, &self.solver)
        finally:
            PyMem_Free(arrays)
        check(status)
        repad_set_interrupt(self.solver, interrupted, NULL)
        self.n_periods, self.n_states, self.n_actions = max(horizon, 1), n_states, n_actions
        return self

    @staticmethod
    def factored(
        list factors not None,
        int32_t n_factors,
        const int32_t[::1] n_states not None,
        int32_t n_actions,
        double discount,
        int32_t horizon,
        Py_ssize_t n_periods,
    ):
        """Arrays have `n_periods` rows, over which the states of all periods are spread."""
        cdef Solver self = Solver.__new__(Solver)
        cdef const int32_t[::1] indptr, indices
        cdef const double[::1] data
        cdef repad_status status
        cdef repad_factor *f
        cdef Py_ssize_t n_links = horizon - 1 if horizon else 1
        cdef Py_ssize_t total = np.sum(n_states, dtype=np.int64)
        if (
            n_states.shape[0] != max(horizon, 1)
            or len(factors) != n_links * n_factors
            or n_periods < 1
            or total % n_periods
        ):
            raise ValueError("The factors or the states do not fit the horizon.")
        cdef repad_factor *listed = <repad_factor *>PyMem_Calloc(
            len(factors) + 1, sizeof(repad_factor))
        if listed == NULL:
            raise MemoryError
        try:
            for i in range(len(factors)):
                f = listed + <Py_ssize_t>i
                f.n_outer, (indptr, indices, data), f.n_columns, f.n_inner = factors[i]
                f.n_rows = <object>(indptr.shape[0] - 1)
                if f.n_rows < 0 or indptr[f.n_rows] > min(indices.shape[0], data.shape[0]):
                    raise ValueError(f"Factor {i} has the wrong size.")
                f.indptr, f.indices, f.data = &indptr[0], &indices[0], &data[0]
            with nogil:
                status = repad_create_factored(
                    &n_states[0], n_actions, n_factors, listed, discount, horizon, &self.solver)
        finally:
            PyMem_Free(listed)
        check(status)
        repad_set_interrupt(self.solver, interrupted, NULL)
        self.n_periods, self.n_states, self.n_actions = n_periods, total // n_periods, n_actions
        return self

    def __dealloc__(self):
        repad_destroy(self.solver)

    cdef int check_shape(self, str name, const double[:, :, ::1] array, Py_ssize_t last) except -1:
        if (
            self.solver == NULL
            or array.shape[0] != self.n_periods
            or array.shape[1] != self.n_states
            or array.shape[2] != last
        ):
            raise ValueError(f"{name} must have shape {(self.n_periods, self.n_states, last)}.")
        return 0

    def solve(self, const double[:, :, ::1] utility not None, const double[::1] start):
        cdef const double *guess = NULL
        cdef double residual
        cdef int32_t steps
        cdef repad_status status
        self.check_shape("utility", utility, self.n_actions)
        if start is not None:
            if start.shape[0] != self.n_states:
                raise ValueError(f"start must have shape {(self.n_states,)}.")
            guess = &start[0]
        shape = (self.n_periods, self.n_states, self.n_actions)
        value, log_probabilities, probabilities = (
            np.empty(shape[:2]), np.empty(shape), np.empty(shape)
        )
        cdef double[:, ::1] v = value
        cdef double[:, :, ::1] log_p = log_probabilities, p = probabilities
        with self.lock:
            with nogil:
                status = repad_solve(
                    self.solver, &utility[0, 0, 0], guess, &v[0, 0], &log_p[0, 0, 0],
                    &p[0, 0, 0], &residual, &steps)
            check(status)
        return value, log_probabilities, probabilities, residual, steps

    def expectation(self, const double[:, :, ::1] value not None):
        cdef repad_status status
        self.check_shape("value", value, 1)
        expectation = np.empty((self.n_periods, self.n_states, self.n_actions))
        cdef double[:, :, ::1] out = expectation
        with self.lock:
            with nogil:
                status = repad_expectation(self.solver, &value[0, 0, 0], &out[0, 0, 0])
            check(status)
        return expectation

    def continuation(
        self,
        const double[:, :, ::1] probabilities not None,
        const double[:, :, ::1] flow not None,
    ):
        cdef int32_t n_flows = <object>flow.shape[2]
        cdef repad_status status
        self.check_shape("probabilities", probabilities, self.n_actions)
        self.check_shape("flow", flow, n_flows)
        continuation = np.empty((self.n_periods, self.n_states, self.n_actions, n_flows))
        cdef double[:, :, :, ::1] out = continuation
        with self.lock:
            with nogil:
                status = repad_continuation(
                    self.solver, &probabilities[0, 0, 0], &flow[0, 0, 0], n_flows,
                    &out[0, 0, 0, 0])
            check(status)
        return continuation

    def adjoint(
        self,
        const double[:, :, ::1] probabilities not None,
        const double[:, :, ::1] weights not None,
    ):
        cdef repad_status status
        self.check_shape("probabilities", probabilities, self.n_actions)
        self.check_shape("weights", weights, self.n_actions)
        adjoint = np.empty((self.n_periods, self.n_states))
        cdef double[:, ::1] out = adjoint
        with self.lock:
            with nogil:
                status = repad_adjoint(
                    self.solver, &probabilities[0, 0, 0], &weights[0, 0, 0], &out[0, 0])
            check(status)
        return adjoint
