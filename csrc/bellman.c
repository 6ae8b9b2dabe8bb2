/* The Bellman equation: Newton-Kantorovich if stationary, backward induction under a horizon. */
#include <float.h>

#include "system.h"

/* A Newton step is a step of policy iteration, so it converges from any start. Ten are typical,
 * but news of a distant reward can take one step for each state on the way. */
enum { MAX_NEWTON_STEPS = 2000 };

/* The work of one exp or log, in multiply-adds. */
enum { EXP_WORK = 20 };

/* Bounds on a state's residual, relative to the terms that make it up. The iteration aims for
 * the first, and settles for the second once rounding errors stop its progress. */
static const double TOLERANCE = 16 * DBL_EPSILON;
static const double STALLED_TOLERANCE = 1e-13;

/* The next Newton step corrects whatever an iterative solve leaves. */
static const double STEP_TOLERANCE = 1e-8;

typedef struct {
    double absolute, relative;
} residual_size;

/* Add x to the unevaluated sum *high + *low, keeping in *low what rounding takes from *high. */
static inline void add_extended(double *high, double *low, double x)
{
    double sum = *high + x;
    double taken = sum - *high;
    double error = (*high - (sum - taken)) + (x - taken) + *low;
    *high = sum + error;
    *low = error - (*high - sum);
}

/* Turn one state's choice values v into log probabilities, and return their log sum exp. */
static inline double logit(size_t n_actions, double *v, double *probabilities)
{
    size_t best = 0;
    for (size_t a = 1; a < n_actions; a++) {
        best = v[a] > v[best] ? a : best;
    }
    double top = v[best], others = 0;
    for (size_t a = 0; a < n_actions; a++) {
        v[a] -= top;
        if (a != best) {
            others += probabilities[a] = exp(v[a]);
        }
    }
    probabilities[best] = 1;
    /* As exact as log1p, and twice as fast. */
    double total = 1 + others, share = 1 / total;
    double log_total = log(total) + (others - (total - 1)) * share;
    for (size_t a = 0; a < n_actions; a++) {
        v[a] -= log_total;
        probabilities[a] *= share;
    }
    return top + log_total;
}

/* The choice values of one state, less its own V = high + low, and the size of their terms.
 *
 * They come from differences of V. So the level of V, which grows like 1 / (1 - discount) and
 * differs between closed classes, cancels exactly. */
static inline void sparse_values(const repad_solver *solver, size_t s, const double *utility,
                                 const double *high, const double *low, double *values,
                                 double *magnitudes)
{
    const int32_t *target = solver->matrix.graph.target;
    for (size_t a = 0, row = s * solver->n_actions; a < solver->n_actions; a++, row++) {
        double sum = 0, magnitude = 0, lost = solver->row_leak[row] * high[s];
        for (size_t e = solver->row_start[row]; e < solver->row_start[row + 1]; e++) {
            int32_t j = target[e];
            double term = solver->discounted[e] * ((high[j] - high[s]) + (low[j] - low[s]));
            sum += term;
            magnitude += fabs(term);
        }
        values[row] = (utility[row] - lost) + sum;
        magnitudes[a] = magnitude + fabs(lost);
    }
}

/* The same for every state of a factored solver, which can only take one level out of V. Writes
 * the largest distance from it to *range. */
static repad_status factored_values(repad_solver *solver, const double *utility, const double *high,
                                    const double *low, double *values, double *relative,
                                    double *range)
{
    for (size_t s = 0; s < solver->n_states; s++) {
        relative[s] = (high[s] - high[0]) + low[s];
        *range = fabs(relative[s]) > *range ? fabs(relative[s]) : *range;
    }
    TRY(repad_expect(solver, 0, relative, 1, values));
    for (size_t s = 0, row = 0; s < solver->n_states; s++) {
        for (size_t a = 0; a < solver->n_actions; a++, row++) {
            values[row] += (utility[row] - solver->row_leak[row] * high[0]) - relative[s];
        }
    }
    return REPAD_OK;
}

/* Write the policy and the residual of each state at V = high + low. */
static repad_status evaluate(repad_solver *solver, const double *utility, const double *high,
                             const double *low, double *log_probabilities, double *probabilities,
                             double *residuals, double *magnitudes, residual_size *size)
{
    size_t n_actions = solver->n_actions;
    double range = 0;
    if (is_factored(solver)) {
        TRY(factored_values(solver, utility, high, low, log_probabilities, residuals, &range));
    }
    *size = (residual_size){0, 0};
    for (size_t s = 0; s < solver->n_states; s++) {
        size_t first = s * n_actions;
        if (is_factored(solver)) {
            for (size_t a = 0; a < n_actions; a++) {
                magnitudes[a] = 2 * range + fabs(solver->row_leak[first + a] * high[0]);
            }
        } else {
            sparse_values(solver, s, utility, high, low, log_probabilities, magnitudes);
        }
        residuals[s] = logit(n_actions, log_probabilities + first, probabilities + first);

        double gap = fabs(residuals[s]), scale = 1;
        for (size_t a = 0; a < n_actions; a++) {
            scale += probabilities[first + a] * magnitudes[a];
        }
        if (!isfinite(gap + scale)) {
            return REPAD_OVERFLOW;
        }
        size->absolute = gap > size->absolute ? gap : size->absolute;
        size->relative = gap > size->relative * scale ? gap / scale : size->relative;
    }
    size_t n_rows = solver->n_states * n_actions;
    size_t n_entries = is_factored(solver) ? 0 : solver->row_start[n_rows];
    return report_work(&solver->poll, 3 * n_entries + EXP_WORK * n_rows);
}

/* A Newton step leaves about the square of the residual however exact it is. Where every digit of
 * it costs products with F, it is solved no further than that, nor than the goal requires. */
static double step_tolerance(const repad_solver *solver, residual_size size)
{
    if (!is_factored(solver)) {
        return STEP_TOLERANCE;
    }
    double useful = fmax(0.01 * size.absolute, 0.01 * TOLERANCE / size.relative);
    return fmax(STEP_TOLERANCE, fmin(useful, 0.01));
}

/* Improve the guess in `value`. `work` holds 2 S + A zeros. */
static repad_status newton(repad_solver *solver, const double *utility, double *value,
                           double *log_probabilities, double *probabilities, double *residual,
                           int32_t *steps, double *work)
{
    size_t n = solver->n_states;
    double *low = work, *step = work + n, *magnitudes = work + 2 * n;
    for (double previous = INFINITY;; ++*steps) {
        residual_size size;
        TRY(evaluate(solver, utility, value, low, log_probabilities, probabilities, step,
                     magnitudes, &size));
        *residual = size.absolute;
        int has_stalled = size.relative > previous / 2;
        if (size.relative <= (has_stalled ? STALLED_TOLERANCE : TOLERANCE)) {
            return REPAD_OK;
        }
        if (*steps == MAX_NEWTON_STEPS) {
            return REPAD_NOT_CONVERGED;
        }
        previous = size.relative;
        TRY(repad_system_set(solver, probabilities));
        double tolerance = has_stalled ? STEP_TOLERANCE : step_tolerance(solver, size);
        TRY(repad_system_solve(solver, 0, tolerance, step));
        for (size_t s = 0; s < n; s++) {
            add_extended(&value[s], &low[s], step[s]);
        }
    }
}

static repad_status induct_backward(repad_solver *solver, const double *utility, double *value,
                                    double *log_probabilities, double *probabilities)
{
    size_t n_actions = solver->n_actions;
    for (size_t t = solver->horizon; t-- > 0;) {
        size_t first = states_before(solver, t), n = states_in(solver, t), n_rows = n * n_actions;
        double *v = log_probabilities + first * n_actions, *p = probabilities + first * n_actions;
        TRY(repad_expect(solver, t, value + first + n, 1, v));
        for (size_t row = 0; row < n_rows; row++) {
            v[row] += utility[first * n_actions + row];
        }
        for (size_t s = 0; s < n; s++) {
            value[first + s] = logit(n_actions, v + s * n_actions, p + s * n_actions);
        }
        if (!all_finite(value + first, n)) {
            return REPAD_OVERFLOW;
        }
        TRY(report_work(&solver->poll, EXP_WORK * n_rows));
    }
    return REPAD_OK;
}

static int is_valid_utility(const repad_solver *solver, const double *utility)
{
    for (size_t s = 0; s < count_states(solver); s++) {
        int available = 0;
        for (size_t a = 0; a < solver->n_actions; a++, utility++) {
            if (!(*utility < INFINITY)) {
                return 0;
            }
            available |= *utility > -INFINITY;
        }
        if (!available) {
            return 0;
        }
    }
    return 1;
}

repad_status repad_solve(repad_solver *solver, const double *utility, const double *start,
                         double *value, double *log_probabilities, double *probabilities,
                         double *residual, int32_t *newton_steps)
{
    size_t n = solver->n_states;
    *residual = 0;
    *newton_steps = 0;
    if (!is_valid_utility(solver, utility)) {
        return REPAD_INVALID;
    }
    if (solver->horizon) {
        return induct_backward(solver, utility, value, log_probabilities, probabilities);
    }
    if (start && !all_finite(start, n)) {
        return REPAD_INVALID;
    }
    for (size_t s = 0; s < n; s++) {
        value[s] = start ? start[s] : 0;
    }
    double *work = NEW(double, 2 * n + solver->n_actions);
    if (!work) {
        return REPAD_NO_MEMORY;
    }
    repad_status status = newton(solver, utility, value, log_probabilities, probabilities,
                                 residual, newton_steps, work);
    free(work);
    return status;
}
