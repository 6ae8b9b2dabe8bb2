/* The ranks of a few rows in 16 orderings at once, by comparing every pair. */
#ifndef REPAD_RANKING_H
#define REPAD_RANKING_H

#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

enum { LANES = 16 };

/* In each lane, count the n rows other than row i that come before `value`. Rows up to i win ties. */
REPAD_INLINE void count_before(const uint8_t *rows, ptrdiff_t n, ptrdiff_t i, const uint8_t *value,
                               uint8_t *counts)
{
#if defined(__GNUC__)
    typedef uint8_t bytes __attribute__((vector_size(LANES), aligned(1), may_alias));
    const bytes *row = (const bytes *)rows, own = *(const bytes *)value;
    bytes count = (bytes){0} + (uint8_t)(n - 1 - i);
    for (ptrdiff_t j = 0; j < i; j++) {
        count -= (bytes)(row[j] <= own); /* true is -1 */
    }
    for (ptrdiff_t j = i + 1; j < n; j++) {
        count += (bytes)(own <= row[j]);
    }
    *(bytes *)counts = count;
#else
    for (ptrdiff_t k = 0; k < LANES; k++) {
        counts[k] = 0;
    }
    for (ptrdiff_t j = 0; j < n; j++) {
        for (ptrdiff_t k = 0; k < LANES && j != i; k++) {
            counts[k] += rows[j * LANES + k] < value[k] + (j < i);
        }
    }
#endif
}

#endif
