/* Tests of the public interface, against the equations written out plainly. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "allocator.h"
#include "repad.h"

#define CHECK(condition)                                                    \
    do {                                                                    \
        if (!(condition)) {                                                 \
            fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition); \
            exit(EXIT_FAILURE);                                             \
        }                                                                   \
    } while (0)

/* Every model has two actions with WIDTH entries a row, and a terminal one. */
enum { N_ACTIONS = 3, WIDTH = 4, SIDE = 70, MAX_CELLS = SIDE * SIDE };

/* Between them these reach narrow factors, the Krylov solve and wide factors. */
typedef enum { RESETS, RANDOM, PLANE } shape;

static struct {
    int32_t n, horizon, n_cells;
    double discount;
    int is_factored;
    int32_t indptr[MAX_CELLS + 1], indices[2][MAX_CELLS * WIDTH];
    double data[MAX_CELLS * WIDTH];
    double utility[MAX_CELLS][N_ACTIONS], flow[MAX_CELLS], weights[MAX_CELLS][N_ACTIONS];
} model;

static struct {
    double value[MAX_CELLS], log_p[MAX_CELLS][N_ACTIONS], p[MAX_CELLS][N_ACTIONS], residual;
    double continuation[MAX_CELLS][N_ACTIONS], adjoint[MAX_CELLS];
    double expectation[MAX_CELLS][N_ACTIONS];
    int32_t steps;
} result;

static double uniform(void)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state / 4294967296.0;
}

static int32_t destination(shape kind, int32_t s, int a, int k)
{
    static const int32_t neighbours[WIDTH] = {-1, 1, -SIDE, SIDE};
    int32_t j = kind == RESETS   ? (a ? k : s + k)
                : kind == RANDOM ? (int32_t)(uniform() * model.n)
                                 : s + neighbours[k];
    return j >= 0 && j < model.n ? j : s;
}

static void draw_model(shape kind, int32_t n, double discount, int32_t horizon)
{
    model.n = n;
    model.discount = discount;
    model.horizon = horizon;
    model.n_cells = n * (horizon ? horizon : 1);
    for (int32_t e = 0; e < n * WIDTH; e++) {
        model.indptr[e / WIDTH + 1] = e + 1;
        model.data[e] = 1.0 / WIDTH;
        for (int a = 0; a < 2; a++) {
            model.indices[a][e] = destination(kind, e / WIDTH, a, e % WIDTH);
        }
    }
    for (int32_t cell = 0; cell < model.n_cells; cell++) {
        model.flow[cell] = uniform();
        for (int a = 0; a < N_ACTIONS; a++) {
            model.utility[cell][a] = a && uniform() < 0.2 ? -INFINITY : 4 * uniform() - 2;
            model.weights[cell][a] = uniform() - 0.5;
        }
    }
}

/* The same transitions as three factors: the law of each action on a stack of two copies of the
 * values, an identity in Kronecker form, and the stacking. */
static repad_status create_factored(repad_solver **solver)
{
    enum { MAX_PERIODS = 5 };
    static int32_t indptr[MAX_CELLS * N_ACTIONS + 1], indices[2 * MAX_CELLS * WIDTH];
    static double data[2 * MAX_CELLS * WIDTH];
    static const int32_t counting[] = {0, 1, 2}, zeros[] = {0, 0};
    static const double ones[] = {1, 1};
    int32_t n = model.n, next = 0, n_states[MAX_PERIODS];
    for (int32_t row = 0; row < n * N_ACTIONS; row++) {
        int32_t s = row / N_ACTIONS, a = row % N_ACTIONS;
        for (int32_t e = s * WIDTH; e < (s + 1) * WIDTH && a < 2; e++, next++) {
            int32_t j = model.indices[a][e];
            indices[next] = j < 0 ? j : a * n + j + (j >= n ? n : 0);
            data[next] = model.data[e];
        }
        indptr[row + 1] = next;
    }
    repad_factor factors[MAX_PERIODS][3];
    for (int t = 0; t < MAX_PERIODS; t++) {
        n_states[t] = n;
        factors[t][0] = (repad_factor){1, n * N_ACTIONS, 2 * n, 1, indptr, indices, data};
        factors[t][1] = (repad_factor){n, 1, 1, 2, counting, zeros, ones};
        factors[t][2] = (repad_factor){1, 2, 1, n, counting, zeros, ones};
    }
    return repad_create_factored(n_states, N_ACTIONS, 3, (repad_factor *)factors, model.discount,
                                 model.horizon, solver);
}

static repad_status create(repad_solver **solver)
{
    if (model.is_factored) {
        return create_factored(solver);
    }
    const int32_t *indptr[] = {model.indptr, model.indptr, NULL};
    const int32_t *indices[] = {model.indices[0], model.indices[1], NULL};
    const double *data[] = {model.data, model.data, NULL};
    return repad_create(model.n, N_ACTIONS, indptr, indices, data, model.discount, model.horizon,
                        solver);
}

static repad_status run(repad_solver *solver)
{
    double *p = (double *)result.p;
    repad_status status = repad_solve(solver, (double *)model.utility, NULL, result.value,
                                      (double *)result.log_p, p, &result.residual, &result.steps);
    if (status == REPAD_OK) {
        status = repad_continuation(solver, p, model.flow, 1, (double *)result.continuation);
    }
    if (status == REPAD_OK) {
        status = repad_adjoint(solver, p, (double *)model.weights, result.adjoint);
    }
    if (status == REPAD_OK) {
        status = repad_expectation(solver, result.value, (double *)result.expectation);
    }
    return status;
}

/* discount * F_a x_next at one (period, state). */
static double ahead(const double *x, int32_t cell, int a)
{
    int32_t s = cell % model.n, next = model.horizon ? cell - s + model.n : 0;
    double sum = 0;
    for (int32_t e = s * WIDTH; e < (s + 1) * WIDTH && a < 2 && next < model.n_cells; e++) {
        sum += model.discount * model.data[e] * x[next + model.indices[a][e]];
    }
    return sum;
}

static int close_to(double x, double y)
{
    return fabs(x - y) <= 1e-10 * (1 + fabs(y));
}

static void check_result(void)
{
    static double flow_value[MAX_CELLS];
    double forward = 0, backward = 0;
    CHECK(result.residual < 1e-10);
    for (int32_t cell = 0; cell < model.n_cells; cell++) {
        double total = 0;
        flow_value[cell] = model.flow[cell];
        backward += result.adjoint[cell] * model.flow[cell];
        for (int a = 0; a < N_ACTIONS; a++) {
            double v = model.utility[cell][a] + ahead(result.value, cell, a);
            double p = exp(v - result.value[cell]);
            CHECK(close_to(result.p[cell][a], p) && close_to(exp(result.log_p[cell][a]), p));
            CHECK(close_to(result.expectation[cell][a], ahead(result.value, cell, a)));
            total += p;
            flow_value[cell] += result.p[cell][a] * result.continuation[cell][a];
            forward += model.weights[cell][a] * result.continuation[cell][a];
        }
        CHECK(close_to(total, 1));
    }
    for (int32_t cell = 0; cell < model.n_cells; cell++) {
        for (int a = 0; a < N_ACTIONS; a++) {
            CHECK(close_to(result.continuation[cell][a], ahead(flow_value, cell, a)));
        }
    }
    /* Factored systems are solved to a residual of 1e-11, which the discount magnifies. */
    double slack = model.is_factored && !model.horizon ? 1e-11 / (1 - model.discount) : 0;
    CHECK(close_to(forward, backward) || fabs(forward - backward) <= slack * fabs(backward));
}

static void test_solution(shape kind, int32_t n, double discount, int32_t horizon)
{
    repad_solver *solver;
    draw_model(kind, n, discount, horizon);
    CHECK(create(&solver) == REPAD_OK && run(solver) == REPAD_OK);
    check_result();
    repad_destroy(solver);
}

/* Fail each allocation in turn. The leak checker sees whether every path frees what it took. */
static void test_running_out_of_memory(shape kind, int32_t n, int32_t horizon, int n_failures)
{
    repad_status status = REPAD_NO_MEMORY;
    draw_model(kind, n, 0.5, horizon);
    for (int count = 0; count < n_failures && status != REPAD_OK; count++) {
        repad_solver *solver;
        fail_allocation_after(count);
        status = create(&solver);
        CHECK((status == REPAD_OK) == (solver != NULL));
        if (solver && (status = run(solver)) != REPAD_OK) {
            CHECK(run(solver) == REPAD_OK);
            check_result();
        }
        CHECK(status == REPAD_NO_MEMORY || (status == REPAD_OK && count > 0));
        repad_destroy(solver);
    }
    fail_allocation_after(-1);
}

static int count_down(void *context)
{
    return --*(int *)context == 0;
}

static void test_interruption(shape kind)
{
    repad_solver *solver;
    draw_model(kind, MAX_CELLS, 0.9999, 0);
    CHECK(create(&solver) == REPAD_OK);
    for (int k = 1; k <= 3; k++) {
        int polls_left = k;
        repad_set_interrupt(solver, count_down, &polls_left);
        CHECK(run(solver) == REPAD_INTERRUPTED && polls_left == 0);
    }
    repad_set_interrupt(solver, NULL, NULL);
    CHECK(run(solver) == REPAD_OK);
    check_result();
    repad_destroy(solver);
}

#define CHECK_REFUSED(field, bad, expected)     \
    do {                                        \
        repad_solver *solver;                   \
        draw_model(RESETS, 5, 0.9, 0);          \
        model.field = (bad);                    \
        repad_status status = create(&solver);  \
        if (status == REPAD_OK) {               \
            status = run(solver);               \
        }                                       \
        CHECK(status == (expected));            \
        repad_destroy(solver);                  \
    } while (0)

static void test_bad_input(void)
{
    CHECK_REFUSED(n, 0, REPAD_INVALID);
    CHECK_REFUSED(horizon, -1, REPAD_INVALID);
    CHECK_REFUSED(discount, 1, REPAD_INVALID);
    CHECK_REFUSED(discount, NAN, REPAD_INVALID);
    if (!model.is_factored) {
        CHECK_REFUSED(indptr[1], 1000, REPAD_INVALID);
    }
    CHECK_REFUSED(indices[1][3], 5, REPAD_INVALID);
    CHECK_REFUSED(indices[0][3], -1, REPAD_INVALID);
    CHECK_REFUSED(data[2], -0.1, REPAD_INVALID);
    CHECK_REFUSED(data[2], 0.26, REPAD_INVALID);
    CHECK_REFUSED(data[2], NAN, REPAD_INVALID);
    CHECK_REFUSED(utility[4][1], NAN, REPAD_INVALID);
    CHECK_REFUSED(utility[4][1], INFINITY, REPAD_INVALID);
    CHECK_REFUSED(utility[4][0], 1e308, REPAD_OVERFLOW);
    CHECK_REFUSED(flow[0], INFINITY, REPAD_OVERFLOW);
}

int main(void)
{
    for (model.is_factored = 0; model.is_factored < 2; model.is_factored++) {
        for (int32_t n = 1; n < 120; n += 1 + n / 4) {
            for (shape kind = RESETS; kind <= PLANE; kind++) {
                test_solution(kind, n, 0, 0);
                test_solution(kind, n, 0.9999, 0);
                test_solution(kind, n, 1, 1 + n % 5);
            }
        }
        test_interruption(PLANE);
        test_running_out_of_memory(PLANE, 100, 0, 1000);
        test_running_out_of_memory(RESETS, 10, 3, 1000);
        test_bad_input();
    }
    model.is_factored = 0;
    test_solution(RESETS, MAX_CELLS, 0.9999, 0);
    test_interruption(RANDOM);
    test_running_out_of_memory(RANDOM, 600, 0, 50);
    puts("The solver's C tests passed.");
    return 0;
}
