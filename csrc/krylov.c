/* BiCGSTAB, preconditioned on the right and restarted from the true residual. */
#include "krylov.h"

#include <float.h>
#include <string.h>

enum { N_VECTORS = 7, MAX_RESTARTS = 20, MAX_ITERATIONS = 2000 };

typedef struct {
    const repad_matrix *matrix;
    repad_lu *preconditioner;
    int transpose;
    repad_poll *poll;
    size_t n;
    double *b, *residual, *shadow, *direction, *image, *step, *step_image;
} iteration;

static double dot(size_t n, const double *x, const double *y)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        sum += x[i] * y[i];
    }
    return sum;
}

static double norm(size_t n, const double *x)
{
    return sqrt(dot(n, x, x));
}

static void add_multiple(size_t n, double multiple, const double *x, double *y)
{
    for (size_t i = 0; i < n; i++) {
        y[i] += multiple * x[i];
    }
}

static repad_status multiply(const iteration *it, const double *x, double *y)
{
    const repad_graph *graph = &it->matrix->graph;
    const double *weight = it->matrix->weight;
    for (size_t i = 0; i < it->n; i++) {
        y[i] = it->matrix->leak[i] * x[i];
    }
    for (size_t i = 0; i < it->n; i++) {
        double sum = 0, here = x[i];
        if (it->transpose) {
            for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                sum += weight[e] * here;
                y[graph->target[e]] -= weight[e] * here;
            }
        } else {
            for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                sum += weight[e] * (here - x[graph->target[e]]);
            }
        }
        y[i] += sum;
    }
    return report_work(it->poll, 4 * graph->start[it->n] + 16 * it->n);
}

static int is_solved(const iteration *it, const double *x, double target)
{
    return norm(it->n, it->residual) <= target + 4 * DBL_EPSILON * norm(it->n, x);
}

/* Improve x until the running residual meets the target, or the recurrence breaks down. */
static repad_status iterate(const iteration *it, double *x, double target)
{
    size_t n = it->n;
    double rho = dot(n, it->shadow, it->residual);
    memcpy(it->direction, it->residual, n * sizeof *x);
    for (int k = 0; k < MAX_ITERATIONS; k++) {
        repad_lu_solve(it->preconditioner, it->transpose, it->direction, it->step);
        TRY(multiply(it, it->step, it->image));
        double alpha = rho / dot(n, it->shadow, it->image);
        if (!isfinite(alpha)) {
            break;
        }
        add_multiple(n, alpha, it->step, x);
        add_multiple(n, -alpha, it->image, it->residual);

        repad_lu_solve(it->preconditioner, it->transpose, it->residual, it->step);
        TRY(multiply(it, it->step, it->step_image));
        /* The step that minimises the residual, but kept away from zero, where the next rho
         * would lose its digits (Sleijpen and van der Vorst's remedy). */
        double before = norm(n, it->residual), after = norm(n, it->step_image);
        double cosine = dot(n, it->step_image, it->residual) / (before * after);
        double omega = copysign(fmax(fabs(cosine), 0.7), cosine) * before / after;
        if (!isfinite(omega)) {
            break;
        }
        add_multiple(n, omega, it->step, x);
        add_multiple(n, -omega, it->step_image, it->residual);
        if (is_solved(it, x, target)) {
            break;
        }

        double previous = rho;
        rho = dot(n, it->shadow, it->residual);
        double beta = rho / previous * alpha / omega;
        for (size_t i = 0; i < n; i++) {
            it->direction[i] = it->residual[i] + beta * (it->direction[i] - omega * it->image[i]);
        }
    }
    return REPAD_OK;
}

static repad_status restart_until_solved(const iteration *it, double *x, double tolerance)
{
    double target = tolerance * norm(it->n, it->b);
    uint64_t random = 1;
    for (int k = 0; k < MAX_RESTARTS; k++) {
        TRY(multiply(it, x, it->residual));
        for (size_t i = 0; i < it->n; i++) {
            it->residual[i] = it->b[i] - it->residual[i];
            /* A pseudo-random shadow shares no structure with the chain, so it rarely breaks down. */
            random = random * 6364136223846793005u + 1442695040888963407u;
            it->shadow[i] = (double)(random >> 40) / (1 << 24);
        }
        if (!isfinite(norm(it->n, x))) {
            break;
        }
        if (is_solved(it, x, target)) {
            return REPAD_OK;
        }
        TRY(iterate(it, x, target));
    }
    return REPAD_NOT_CONVERGED;
}

repad_status repad_krylov_solve(const repad_matrix *matrix, repad_lu *preconditioner,
                                int transpose, double tolerance, double *x, repad_poll *poll)
{
    size_t n = (size_t)matrix->graph.n;
    double *v = NEW(double, N_VECTORS * n);
    if (!v) {
        return REPAD_NO_MEMORY;
    }
    iteration it = {matrix, preconditioner, transpose, poll, n,
                    v, v + n, v + 2 * n, v + 3 * n, v + 4 * n, v + 5 * n, v + 6 * n};

    /* Scaling the right side to one keeps the squares in the norms from overflowing. */
    double scale = DBL_MIN;
    for (size_t i = 0; i < n; i++) {
        scale = fmax(scale, fabs(x[i]));
    }
    for (size_t i = 0; i < n; i++) {
        it.b[i] = x[i] / scale;
        x[i] = 0;
    }
    repad_status status = restart_until_solved(&it, x, tolerance);
    for (size_t i = 0; i < n; i++) {
        x[i] *= scale;
    }
    free(v);
    return status;
}
