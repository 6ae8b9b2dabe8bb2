/* Van der Vorst's method, preconditioned on the right. */
#include "bicgstab.h"

#include <float.h>
#include <string.h>

/* The steps that it may take without halving its least residual. */
enum { PATIENCE = 25 };

static repad_status iterate(const repad_operator *m, const double *b, double tolerance, double *y,
                            double *work, repad_poll *poll)
{
    size_t n = m->n;
    double *r = work, *p = r + n, *v = p + n, *t = v + n, *z = t + n;
    double start = norm(n, b), size = start, least = start, rho = start * start;
    memcpy(r, b, n * sizeof *r);
    memcpy(p, b, n * sizeof *p);
    for (int idle = 0; idle < PATIENCE; idle++) {
        TRY(m->precondition(m->context, p, z));
        TRY(m->multiply(m->context, z, v));
        double alpha = rho / dot(n, b, v);
        if (!isfinite(alpha)) {
            break;
        }
        add_multiple(n, alpha, z, y);
        add_multiple(n, -alpha, v, r);
        double target = tolerance * start + DBL_EPSILON * norm(n, y);
        if ((size = norm(n, r)) <= target) {
            break;
        }
        TRY(m->precondition(m->context, r, z));
        TRY(m->multiply(m->context, z, t));
        double omega = dot(n, t, r) / dot(n, t, t);
        if (!isfinite(omega)) {
            break;
        }
        add_multiple(n, omega, z, y);
        add_multiple(n, -omega, t, r);
        double next = dot(n, b, r), beta = next / rho * alpha / omega;
        if ((size = norm(n, r)) <= target || !isfinite(beta)) {
            break;
        }
        for (size_t i = 0; i < n; i++) {
            p[i] = r[i] + beta * (p[i] - omega * v[i]);
        }
        rho = next;
        if (size < least / 2) {
            least = size;
            idle = 0;
        }
        TRY(report_work(poll, 20 * n));
    }
    if (!(size < start) || !all_finite(y, n)) {
        memset(y, 0, n * sizeof *y);
    }
    return REPAD_OK;
}

repad_status repad_bicgstab(const repad_operator *matrix, const double *b, double tolerance,
                            double *y, repad_poll *poll)
{
    double *work = NEW(double, 5 * matrix->n);
    if (!work) {
        return REPAD_NO_MEMORY;
    }
    repad_status status = iterate(matrix, b, tolerance, y, work, poll);
    free(work);
    return status;
}
