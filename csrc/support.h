/* Allocation, error propagation, polling and arithmetic that several files share. */
#ifndef REPAD_SUPPORT_H
#define REPAD_SUPPORT_H

#include <math.h>
#include <stdlib.h>

#include "cpu.h"
#include "repad.h"

/* A zeroed array, or NULL if memory is short. Never NULL merely because it is empty. */
#define NEW(type, count) ((type *)calloc((size_t)(count) + 1, sizeof(type)))

/* Weights below this count as zero, which keeps slow subnormal numbers out of their products. */
#define NEGLIGIBLE 1e-100

/* How far a row of probabilities may sum past one. */
#define ROW_SUM_EXCESS 1e-7

#define TRY(call)                        \
    do {                                 \
        repad_status tried = (call);     \
        if (tried != REPAD_OK) {         \
            return tried;                \
        }                                \
    } while (0)

typedef struct {
    repad_interrupt interrupt;
    void *context;
    size_t work; /* since the last poll */
} repad_poll;

/* Count `work` multiply-adds, and poll after every hundredth of a second's worth or so. */
static inline repad_status report_work(repad_poll *poll, size_t work)
{
    poll->work += work;
    if (poll->work < 20000000) {
        return REPAD_OK;
    }
    poll->work = 0;
    return poll->interrupt && poll->interrupt(poll->context) ? REPAD_INTERRUPTED : REPAD_OK;
}

/* MSVC knows `restrict` only when told to expect C11, but GCC, clang and MSVC all know this. */
REPAD_INLINE void add_multiple(size_t n, double multiple, const double *__restrict x,
                               double *__restrict y)
{
    for (size_t i = 0; i < n; i++) {
        y[i] += multiple * x[i];
    }
}

static inline double dot(size_t n, const double *x, const double *y)
{
    /* Independent sums, because a compiler may not reorder a single one. */
    double sums[8] = {0};
    size_t i = 0;
    for (; i + 8 <= n; i += 8) {
        for (size_t k = 0; k < 8; k++) {
            sums[k] += x[i + k] * y[i + k];
        }
    }
    for (; i < n; i++) {
        sums[0] += x[i] * y[i];
    }
    return ((sums[0] + sums[1]) + (sums[2] + sums[3])) +
           ((sums[4] + sums[5]) + (sums[6] + sums[7]));
}

static inline double norm(size_t n, const double *x)
{
    return sqrt(dot(n, x, x));
}

/* Zero times infinity is not a number. Sums vectorise, where a test of each would not. */
static inline int all_finite(const double *x, size_t count)
{
    double sums[8] = {0};
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        add_multiple(8, 0, x + i, sums);
    }
    for (size_t k = 1; k < 8; k++) {
        sums[0] += sums[k];
    }
    for (; i < count; i++) {
        sums[0] += 0 * x[i];
    }
    return sums[0] == 0;
}

#endif
