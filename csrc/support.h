/* Allocation, error propagation and polling, shared by every file of the solver. */
#ifndef REPAD_SUPPORT_H
#define REPAD_SUPPORT_H

#include <math.h>
#include <stdlib.h>

#include "repad.h"

/* A zeroed array, or NULL if memory is short. Never NULL merely because it is empty. */
#define NEW(type, count) ((type *)calloc((size_t)(count) + 1, sizeof(type)))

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

/* Count `work` multiply-adds, and poll after every few hundredths of a second's worth. */
static inline repad_status report_work(repad_poll *poll, size_t work)
{
    poll->work += work;
    if (poll->work < 20000000) {
        return REPAD_OK;
    }
    poll->work = 0;
    return poll->interrupt && poll->interrupt(poll->context) ? REPAD_INTERRUPTED : REPAD_OK;
}

static inline int all_finite(const double *x, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(x[i])) {
            return 0;
        }
    }
    return 1;
}

/* Add x to the unevaluated sum *high + *low, keeping in *low what rounding takes from *high. */
static inline void add_extended(double *high, double *low, double x)
{
    double sum = *high + x;
    double taken = sum - *high;
    double error = (*high - (sum - taken)) + (x - taken) + *low;
    *high = sum + error;
    *low = error - (*high - sum);
}

#endif
