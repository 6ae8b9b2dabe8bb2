/* repad's Bellman solver, for another Python extension. repad.h has the functions' contracts.
 *
 * Call import_repad() once in each C file, holding the GIL. The functions then need neither the
 * GIL nor a library to link against.
 *
 * Only functions cross this boundary, through a table that only ever grows. So an extension
 * built against one release of repad works with every later one.
 */
#ifndef REPAD_API_H
#define REPAD_API_H

#include <Python.h>

#include "repad.h"

/* Raised by one in each release that adds to the table. */
#define REPAD_API_VERSION 2
#define REPAD_API_CAPSULE "repad._C_API"

typedef void (*repad_function)(void);

#ifdef REPAD_EXPORT_API /* only when building repad itself */

static int repad_api_version(void)
{
    return REPAD_API_VERSION;
}

static PyObject *export_repad(void)
{
    static repad_function table[] = {
        (repad_function)repad_api_version,
        (repad_function)repad_create,
        (repad_function)repad_destroy,
        (repad_function)repad_set_interrupt,
        (repad_function)repad_solve,
        (repad_function)repad_continuation,
        (repad_function)repad_adjoint,
        (repad_function)repad_status_message,
        (repad_function)repad_create_factored,
        (repad_function)repad_expectation,
    };
    return PyCapsule_New(table, REPAD_API_CAPSULE, NULL);
}

#else

static repad_function *repad_table;

#define REPAD_ENTRY(index, result, parameters) ((result(*) parameters)repad_table[index])

/* The REPAD_API_VERSION of the installed repad. */
#define repad_api_version REPAD_ENTRY(0, int, (void))
#define repad_create                                                                 \
    REPAD_ENTRY(1, repad_status,                                                     \
                (int32_t, int32_t, const int32_t *const *, const int32_t *const *,   \
                 const double *const *, double, int32_t, repad_solver **))
#define repad_destroy REPAD_ENTRY(2, void, (repad_solver *))
#define repad_set_interrupt REPAD_ENTRY(3, void, (repad_solver *, repad_interrupt, void *))
#define repad_solve                                                                  \
    REPAD_ENTRY(4, repad_status,                                                     \
                (repad_solver *, const double *, const double *, double *, double *, \
                 double *, double *, int32_t *))
#define repad_continuation       \
    REPAD_ENTRY(5, repad_status, \
                (repad_solver *, const double *, const double *, int32_t, double *))
#define repad_adjoint \
    REPAD_ENTRY(6, repad_status, (repad_solver *, const double *, const double *, double *))
#define repad_status_message REPAD_ENTRY(7, const char *, (repad_status))
#define repad_create_factored                                                          \
    REPAD_ENTRY(8, repad_status,                                                       \
                (const int32_t *, int32_t, int32_t, const repad_factor *, double, int32_t, \
                 repad_solver **))
#define repad_expectation REPAD_ENTRY(9, repad_status, (repad_solver *, const double *, double *))

/* Returns 0, or -1 with an exception set if repad is missing or too old. */
static inline int import_repad(void)
{
    repad_table = (repad_function *)PyCapsule_Import(REPAD_API_CAPSULE, 0);
    if (!repad_table) {
        return -1;
    }
    if (repad_api_version() < REPAD_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "This extension needs version %d of repad's C interface, but the installed "
                     "repad has version %d. Upgrade repad.",
                     REPAD_API_VERSION, repad_api_version());
        return -1;
    }
    return 0;
}

#endif
#endif
