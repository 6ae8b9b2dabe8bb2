/* Generalised conjugate residuals, preconditioned on the right, in nested cycles (de Sturler's
 * GCRO). Each step minimises the residual over all stored directions. At the end of a cycle its
 * directions collapse into their sum, which is kept. Those sums carry the slow modes, one for each
 * nearly closed class of states, on which restarted GMRES stalls and BiCGSTAB is erratic.
 */
#include "krylov.h"

#include <float.h>
#include <string.h>

#include "bicgstab.h"

enum { CYCLE_LENGTH = 20, N_KEPT = 12, SHORT_TRY = 10 };

/* Rows of hundreds of entries round by more than short ones. A residual that has stopped falling
 * is put down to that, up to this many times the rounding of the solution. */
static const double STALLED = 256;

typedef struct {
    const repad_operator *matrix;
    repad_poll *poll;
    size_t n;
    double *b, *residual, *correction;
    /* Pairs of a direction and then its image under the matrix. The images are orthonormal. */
    double *pairs;
} iteration;

static double *pair(const iteration *it, size_t k)
{
    return it->pairs + 2 * k * it->n;
}

static repad_status multiply(const iteration *it, const double *x, double *y)
{
    TRY(it->matrix->multiply(it->matrix->context, x, y));
    return report_work(it->poll, 2 * CYCLE_LENGTH * it->n);
}

/* Complete pair k from its direction. It becomes zero if it adds nothing to the earlier ones. */
static repad_status complete_pair(const iteration *it, size_t k)
{
    size_t n = it->n;
    double *direction = pair(it, k), *image = direction + n;
    TRY(multiply(it, direction, image));
    double before = norm(n, image);
    for (size_t j = 0; j < k; j++) {
        add_multiple(2 * n, -dot(n, pair(it, j) + n, image), pair(it, j), direction);
    }
    double after = norm(n, image), factor = after > 1e-12 * before ? 1 / after : 0;
    for (size_t i = 0; i < 2 * n; i++) {
        direction[i] *= factor;
    }
    return REPAD_OK;
}

/* Find a correction that cuts the residual, down to `target` if one cycle is enough. */
static repad_status run_cycle(const iteration *it, size_t n_kept, double target)
{
    size_t n = it->n;
    double size = norm(n, it->residual);
    const double *source = it->residual;
    memset(it->correction, 0, n * sizeof *it->correction);
    for (size_t k = 0; k < n_kept + CYCLE_LENGTH && size > target; k++) {
        double *direction = pair(it, k), *image = direction + n;
        if (k >= n_kept) {
            TRY(it->matrix->precondition(it->matrix->context, source, direction));
            TRY(complete_pair(it, k));
        }
        double step = dot(n, image, it->residual), previous = size;
        add_multiple(n, step, direction, it->correction);
        add_multiple(n, -step, image, it->residual);
        size = norm(n, it->residual);
        /* A residual that has hardly moved would give the same direction again. */
        source = k >= n_kept && size > 0.9 * previous ? image : it->residual;
    }
    return REPAD_OK;
}

static repad_status cycle_until_solved(iteration *it, double *x, double tolerance,
                                       int max_cycles)
{
    size_t n = it->n, n_kept = 0;
    double wanted = tolerance * norm(n, it->b), previous = INFINITY;
    for (int cycle = 0; cycle < max_cycles; cycle++) {
        double rounding = DBL_EPSILON * norm(n, x), target = wanted + 4 * rounding;
        if (!isfinite(target)) {
            break;
        }
        TRY(multiply(it, x, it->residual));
        for (size_t i = 0; i < n; i++) {
            it->residual[i] = it->b[i] - it->residual[i];
        }
        double size = norm(n, it->residual);
        if (size <= target || (size <= STALLED * rounding && size > previous / 2)) {
            return REPAD_OK;
        }
        /* A short try gives up once it is far behind the pace that it needs. */
        double due = pow(tolerance, 0.4 * cycle / max_cycles) * norm(n, it->b);
        if (max_cycles < SHORT_TRY && cycle > 0 && size > due) {
            break;
        }
        previous = size;
        if (!it->pairs && !(it->pairs = NEW(double, 2 * (CYCLE_LENGTH + N_KEPT) * n))) {
            return REPAD_NO_MEMORY;
        }
        TRY(run_cycle(it, n_kept, target / 2));
        add_multiple(n, 1, it->correction, x);

        if (n_kept == N_KEPT) {
            memmove(pair(it, 0), pair(it, 1), 2 * n * --n_kept * sizeof *x);
        }
        memcpy(pair(it, n_kept), it->correction, n * sizeof *x);
        TRY(complete_pair(it, n_kept++));
    }
    return REPAD_NOT_CONVERGED;
}

repad_status repad_krylov_solve(const repad_operator *matrix, double tolerance, int max_cycles,
                                double *x, repad_poll *poll)
{
    size_t n = matrix->n;
    double *y = NEW(double, 4 * n);
    if (!y) {
        return REPAD_NO_MEMORY;
    }
    iteration it = {matrix, poll, n, y + n, y + 2 * n, y + 3 * n, NULL};

    /* Scaling the right side to one keeps the squares in the norms from overflowing. */
    double scale = DBL_MIN;
    for (size_t i = 0; i < n; i++) {
        scale = fabs(x[i]) > scale ? fabs(x[i]) : scale;
    }
    for (size_t i = 0; i < n; i++) {
        it.b[i] = x[i] / scale;
    }
    repad_status status =
        matrix->may_mix_fast ? repad_bicgstab(matrix, it.b, 0.9 * tolerance, y, poll) : REPAD_OK;
    if (status == REPAD_OK) {
        status = cycle_until_solved(&it, y, tolerance, max_cycles);
    }
    for (size_t i = 0; i < n && status == REPAD_OK; i++) {
        x[i] = y[i] * scale;
    }
    free(it.pairs);
    free(y);
    return status;
}
