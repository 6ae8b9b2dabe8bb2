/* The value of streams of payoffs under a fixed policy, and the transpose of that linear map. */
#include <string.h>

#include "operators.h"
#include "system.h"

static const double POLICY_SUM_TOLERANCE = 1e-7;

/* A factored solver pays for each digit with products, and has no preconditioner to speak of. */
static double solve_tolerance(const repad_solver *solver)
{
    return is_factored(solver) ? 1e-11 : 1e-13;
}

static int is_valid_policy(const repad_solver *solver, const double *probabilities)
{
    for (size_t s = 0; s < count_states(solver); s++) {
        double sum = 0;
        for (size_t a = 0; a < solver->n_actions; a++, probabilities++) {
            if (*probabilities < 0) {
                return 0;
            }
            sum += *probabilities;
        }
        if (!(fabs(sum - 1) <= POLICY_SUM_TOLERANCE)) {
            return 0;
        }
    }
    return 1;
}

/* A search asks for the same flows under policies that differ ever less. So solve for the change
 * from the last answer, unless that is no smaller than the answer. */
static repad_status solve_from_guess(repad_solver *solver, double *guess, double *x)
{
    size_t n = solver->n_states;
    double whole = norm(n, x), *rest = NEW(double, n);
    if (!rest) {
        return REPAD_NO_MEMORY;
    }
    repad_status status = repad_multiply_factored(solver, guess, rest);
    for (size_t s = 0; s < n; s++) {
        rest[s] = x[s] - rest[s];
    }
    double left = norm(n, rest), tolerance = solve_tolerance(solver);
    int helps = left < whole && isfinite(whole);
    if (status == REPAD_OK) {
        status = helps ? repad_system_solve(solver, 0, fmin(tolerance * whole / left, 1), rest)
                       : repad_system_solve(solver, 0, tolerance, x);
    }
    for (size_t s = 0; s < n && status == REPAD_OK; s++) {
        x[s] = guess[s] = helps ? guess[s] + rest[s] : x[s];
    }
    free(rest);
    return status;
}

/* `values` has room for S * (n_flows + 1) numbers, here and in continue_finite. */
static repad_status continue_stationary(repad_solver *solver, const double *probabilities,
                                        const double *flow, size_t n_flows, double *continuation,
                                        double *values)
{
    size_t n = solver->n_states;
    double *column = values + n * n_flows;
    TRY(repad_system_set(solver, probabilities));
    if (is_factored(solver) && n_flows > solver->n_guesses) {
        free(solver->guesses);
        solver->guesses = NEW(double, n * n_flows);
        solver->n_guesses = solver->guesses ? n_flows : 0;
        if (!solver->guesses) {
            return REPAD_NO_MEMORY;
        }
    }
    for (size_t k = 0; k < n_flows; k++) {
        for (size_t s = 0; s < n; s++) {
            column[s] = flow[s * n_flows + k];
        }
        TRY(is_factored(solver) ? solve_from_guess(solver, solver->guesses + k * n, column)
                                : repad_system_solve(solver, 0, solve_tolerance(solver), column));
        for (size_t s = 0; s < n; s++) {
            values[s * n_flows + k] = column[s];
        }
    }
    TRY(repad_expect(solver, 0, values, n_flows, continuation));
    return all_finite(continuation, n * solver->n_actions * n_flows) ? REPAD_OK : REPAD_OVERFLOW;
}

static repad_status continue_finite(repad_solver *solver, const double *probabilities,
                                    const double *flow, size_t n_flows, double *continuation,
                                    double *values)
{
    for (size_t t = solver->horizon; t-- > 0;) {
        size_t first = states_before(solver, t), n = states_in(solver, t);
        double *ahead = continuation + first * solver->n_actions * n_flows;
        TRY(repad_expect(solver, t, values, n_flows, ahead));
        for (size_t s = 0, row = 0; s < n; s++) {
            memcpy(values + s * n_flows, flow + (first + s) * n_flows, n_flows * sizeof *values);
            for (size_t a = 0; a < solver->n_actions; a++, row++) {
                double p = probabilities[first * solver->n_actions + row];
                add_multiple(n_flows, p, ahead + row * n_flows, values + s * n_flows);
            }
        }
        /* Whatever is not finite ahead is not here, even where its chance is zero. */
        if (!all_finite(values, t ? n * n_flows : 0) ||
            !all_finite(ahead, t ? 0 : n * solver->n_actions * n_flows)) {
            return REPAD_OVERFLOW;
        }
    }
    return REPAD_OK;
}

repad_status repad_continuation(repad_solver *solver, const double *probabilities,
                                const double *flow, int32_t n_flows, double *continuation)
{
    if (n_flows < 0 || !is_valid_policy(solver, probabilities)) {
        return REPAD_INVALID;
    }
    size_t width = (size_t)n_flows;
    double *values = NEW(double, solver->n_states * (width + 1));
    if (!values) {
        return REPAD_NO_MEMORY;
    }
    repad_status status = (solver->horizon ? continue_finite : continue_stationary)(
        solver, probabilities, flow, width, continuation, values);
    free(values);
    return status;
}

repad_status repad_expectation(repad_solver *solver, const double *value, double *expectation)
{
    for (size_t t = 0; t < count_periods(solver); t++) {
        const double *next = value + (solver->horizon ? states_before(solver, t + 1) : 0);
        double *out = expectation + states_before(solver, t) * solver->n_actions;
        TRY(repad_expect(solver, t, next, 1, out));
    }
    size_t count = count_states(solver) * solver->n_actions;
    return all_finite(expectation, count) ? REPAD_OK : REPAD_OVERFLOW;
}

/* Carry the weights forward in time: each period's adjoint joins them through the policy. */
static repad_status carry_forward(repad_solver *solver, const double *probabilities,
                                  const double *weights, double *adjoint)
{
    double *carried = NEW(double, solver->n_states * solver->n_actions);
    repad_status status = carried ? REPAD_OK : REPAD_NO_MEMORY;
    for (size_t t = 0; t + 1 < solver->horizon && status == REPAD_OK; t++) {
        size_t first = states_before(solver, t), n = states_in(solver, t);
        for (size_t s = 0, row = 0; s < n; s++) {
            for (size_t a = 0; a < solver->n_actions; a++, row++) {
                size_t cell = first * solver->n_actions + row;
                carried[row] = weights[cell] + probabilities[cell] * adjoint[first + s];
            }
        }
        status = repad_expect_transposed(solver, t, carried, adjoint + first + n);
    }
    free(carried);
    return status;
}

repad_status repad_adjoint(repad_solver *solver, const double *probabilities,
                           const double *weights, double *adjoint)
{
    size_t count = count_states(solver);
    if (!is_valid_policy(solver, probabilities)) {
        return REPAD_INVALID;
    }
    memset(adjoint, 0, count * sizeof *adjoint);
    if (solver->horizon) {
        TRY(carry_forward(solver, probabilities, weights, adjoint));
    } else {
        TRY(repad_expect_transposed(solver, 0, weights, adjoint));
        TRY(repad_system_set(solver, probabilities));
        TRY(repad_system_solve(solver, 1, solve_tolerance(solver), adjoint));
    }
    return all_finite(adjoint, count) ? REPAD_OK : REPAD_OVERFLOW;
}
