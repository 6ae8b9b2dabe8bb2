/* Histograms of 8 to 16 orderings that have few bins, by vector comparison.
 *
 * One comparison counts a bin in every ordering at once, which beats one increment for each while
 * the bins are about as few as the orderings. SSE2 and NEON are part of x86-64 and ARM64, so
 * nothing is detected. Where the compiler has no vector types, FEW_BINS is 0 and the scalar loops
 * run.
 */
#ifndef REPAD_FEW_BINS_H
#define REPAD_FEW_BINS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define FEW_BINS_CHUNK 255 /* rows, so that a count fits in a byte */

#if defined(__GNUC__) && (defined(__SSE2__) || defined(__ARM_NEON))
#define FEW_BINS 16
#define AT_ONCE 5 /* bins: their counts and values fit in sixteen registers */

typedef uint8_t bytes16 __attribute__((vector_size(16)));
typedef uint64_t halves __attribute__((vector_size(16)));

/* The first eight orderings and the last eight, which may overlap. Reads nothing beyond the row. */
static inline bytes16 load_row(const uint8_t *row, ptrdiff_t width)
{
    uint64_t first, last;
    memcpy(&first, row, 8);
    memcpy(&last, row + width - 8, 8);
    return (bytes16)(halves){first, last};
}

static inline void count_chunk(const bytes16 *rows, ptrdiff_t n, ptrdiff_t width, ptrdiff_t stride,
                               ptrdiff_t n_bins, uint32_t *histogram)
{
    for (ptrdiff_t bin = 0; bin < n_bins; bin += AT_ONCE) {
        bytes16 count[AT_ONCE] = {{0}}, wanted = (bytes16){0} + (uint8_t)bin;
        for (ptrdiff_t i = 0; i < n; i++) {
            for (uint8_t k = 0; k < AT_ONCE; k++) {
                count[k] -= (bytes16)(rows[i] == wanted + k);
            }
        }
        uint8_t found[AT_ONCE][16];
        memcpy(found, count, sizeof found);
        for (ptrdiff_t k = 0; k < AT_ONCE && bin + k < n_bins; k++) {
            for (ptrdiff_t ordering = 0; ordering < 8; ordering++) {
                histogram[ordering * stride + bin + k] += found[k][ordering];
            }
            for (ptrdiff_t ordering = 8; ordering < width; ordering++) {
                histogram[ordering * stride + bin + k] += found[k][ordering + 16 - width];
            }
        }
    }
}

/* Add n <= FEW_BINS_CHUNK rows to a (width, stride) histogram. With `loops`, add the rows that
 * follow them to a second one after it, and the larger bin of each pair to a third. */
static inline void count_few_bins(const uint8_t *codes, const int32_t *rows, ptrdiff_t n,
                                  ptrdiff_t shift, ptrdiff_t width, ptrdiff_t stride,
                                  ptrdiff_t n_bins, int loops, uint32_t *histogram)
{
    bytes16 own[FEW_BINS_CHUNK], next[FEW_BINS_CHUNK];
    for (ptrdiff_t i = 0; i < n; i++) {
        own[i] = load_row(codes + (rows[i] + shift) * width, width);
    }
    count_chunk(own, n, width, stride, n_bins, histogram);
    if (!loops) {
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        next[i] = load_row(codes + (rows[i] + 1) * width, width);
        own[i] ^= (own[i] ^ next[i]) & (bytes16)(next[i] > own[i]);
    }
    count_chunk(next, n, width, stride, n_bins, histogram + width * stride);
    count_chunk(own, n, width, stride, n_bins, histogram + 2 * width * stride);
}

#else
#define FEW_BINS 0
#define count_few_bins(codes, rows, n, shift, width, stride, n_bins, loops, histogram) ((void)0)
#endif

#endif
