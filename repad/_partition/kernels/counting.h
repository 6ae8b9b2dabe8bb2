/* Histograms of up to 32 orderings at once, whose bins lie side by side in rows of 16 or 32 bytes.
 *
 * Rows are first copied, a chunk at a time, to a buffer in the first-level cache. Few bins are then
 * counted by vector comparison, which tests one bin of every ordering at once. Many are counted one
 * by one, four orderings at a time, while the next chunk is fetched.
 */
#ifndef REPAD_COUNTING_H
#define REPAD_COUNTING_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"

enum { CHUNK_BYTES = 254 * 32, FEW_BINS = 16, BINS_AT_ONCE = 5 };

typedef struct {
    const uint8_t *codes;
    ptrdiff_t pitch;  /* the bytes of a row */
    ptrdiff_t width;  /* its orderings */
    ptrdiff_t stride; /* between their histograms */
    ptrdiff_t most_bins;
    int avx2;
} Layout;

/* Rows that will be wanted next. */
typedef struct {
    const uint8_t *codes;
    const int32_t *row, *end;
} upcoming;

REPAD_INLINE void count_singly(const Layout *layout, ptrdiff_t pitch, const uint8_t *buffer,
                               ptrdiff_t n, upcoming *soon, uint32_t *histogram)
{
    ptrdiff_t stride = layout->stride, ordering = 0;
    const uint8_t *end = buffer + n * pitch;
    const int32_t *next = soon->row;
    for (; ordering + 4 <= layout->width; ordering += 4) {
        uint32_t *a = histogram + ordering * stride, *b = a + stride, *c = b + stride;
        uint32_t *d = c + stride;
        const uint8_t *row = buffer + ordering;
        for (; row + 3 * pitch < end; row += 4 * pitch) {
            if (next < soon->end) {
                REPAD_PREFETCH(soon->codes + *next++ * pitch);
            }
            for (ptrdiff_t i = 0; i < 4 * pitch; i += pitch) {
                size_t w = row[i], x = row[i + 1], y = row[i + 2], z = row[i + 3];
                a[w]++, b[x]++, c[y]++, d[z]++;
            }
        }
        for (; row < end; row += pitch) {
            a[row[0]]++, b[row[1]]++, c[row[2]]++, d[row[3]]++;
        }
    }
    for (; ordering < layout->width; ordering++) {
        for (const uint8_t *row = buffer + ordering; row < end; row += pitch) {
            histogram[ordering * stride + *row]++;
        }
    }
    soon->row = next;
}

#if defined(__GNUC__)
#define HAS_VECTORS 1

/* Count the `length` bytes from `first`, a vector every `step`. Lane j belongs to the ordering
 * j % pitch. A macro, since each size of vector is a type. */
#define COUNT_BY_COMPARISON(name, size)                                                          \
    REPAD_INLINE void name(const Layout *layout, ptrdiff_t pitch, const uint8_t *first,          \
                           ptrdiff_t length, ptrdiff_t step, ptrdiff_t width,                    \
                           uint32_t *histogram)                                                  \
    {                                                                                            \
        typedef uint8_t bytes __attribute__((vector_size(size), aligned(1), may_alias));         \
        for (ptrdiff_t bin = 0; bin < layout->most_bins; bin += BINS_AT_ONCE) {                  \
            bytes count[BINS_AT_ONCE] = {{0}}, wanted = (bytes){0} + (uint8_t)bin;               \
            for (ptrdiff_t i = 0; i < length; i += step) {                                       \
                bytes row = *(const bytes *)(first + i);                                         \
                for (uint8_t k = 0; k < BINS_AT_ONCE; k++) {                                     \
                    count[k] -= (bytes)(row == wanted + k);                                      \
                }                                                                                \
            }                                                                                    \
            uint8_t found[BINS_AT_ONCE][size];                                                   \
            for (int k = 0; k < BINS_AT_ONCE; k++) {                                             \
                *(bytes *)found[k] = count[k];                                                   \
            }                                                                                    \
            for (ptrdiff_t j = 0; j < width; j++) {                                              \
                uint32_t *own = histogram + j * layout->stride + bin;                            \
                for (int k = 0; k < BINS_AT_ONCE; k++) {                                         \
                    own[k] += found[k][j] + (size > pitch ? found[k][j + size / 2] : 0u);        \
                }                                                                                \
            }                                                                                    \
        }                                                                                        \
    }

COUNT_BY_COMPARISON(compare_16, 16)
COUNT_BY_COMPARISON(compare_32, 32)
#else
#define HAS_VECTORS 0
#define compare_16(...) ((void)0)
#define compare_32(...) ((void)0)
#endif

/* The buffer has room for one more row. */
REPAD_INLINE void count_buffer(const Layout *layout, ptrdiff_t pitch, int avx2, int compares,
                               uint8_t *buffer, ptrdiff_t n, upcoming *soon, uint32_t *histogram)
{
    ptrdiff_t width = layout->width;
    if (!compares) {
        count_singly(layout, pitch, buffer, n, soon, histogram);
    } else if (avx2) {
        memset(buffer + n * pitch, 255, 16); /* no bin, in the last half of a vector */
        compare_32(layout, pitch, buffer, n * pitch, 32, width, histogram);
    } else {
        for (ptrdiff_t j = 0; j < width; j += 16) {
            compare_16(layout, pitch, buffer + j, n * pitch, pitch, width - j < 16 ? width - j : 16,
                       histogram + j * layout->stride);
        }
    }
}

REPAD_INLINE void count_chunks(const Layout *layout, ptrdiff_t pitch, int avx2, const int32_t *rows,
                               ptrdiff_t n_rows, ptrdiff_t n_known, ptrdiff_t shift, int loops,
                               uint32_t *histogram)
{
    uint8_t own[CHUNK_BYTES + 32], next[CHUNK_BYTES + 32];
    const uint8_t *codes = layout->codes + shift * pitch;
    ptrdiff_t size = layout->width * layout->stride, chunk = CHUNK_BYTES / (avx2 ? pitch : 32);
    int compares = HAS_VECTORS && layout->most_bins <= FEW_BINS && n_rows >= 24 &&
                   layout->most_bins <= (avx2 ? 3 : 2) * layout->width;
    for (ptrdiff_t start = 0; start < n_rows; start += chunk) {
        ptrdiff_t n = n_rows - start < chunk ? n_rows - start : chunk, stop = start + n + chunk;
        upcoming soon = {codes, rows + start + n, rows + (stop < n_known ? stop : n_known)};
        for (ptrdiff_t i = 0; i < n; i++) {
            memcpy(own + i * pitch, codes + rows[start + i] * pitch, (size_t)pitch);
            if (loops) {
                memcpy(next + i * pitch, codes + (rows[start + i] + 1) * pitch, (size_t)pitch);
            }
        }
        count_buffer(layout, pitch, avx2, compares, own, n, &soon, histogram);
        if (loops) {
            soon = (upcoming){codes + pitch, rows + start + n, soon.end};
            count_buffer(layout, pitch, avx2, compares, next, n, &soon, histogram + size);
            for (ptrdiff_t i = 0; i < n * pitch; i++) {
                own[i] = next[i] > own[i] ? next[i] : own[i];
            }
            count_buffer(layout, pitch, avx2, compares, own, n, &soon, histogram + 2 * size);
        }
    }
}

#define COUNT_ROWS(name, avx2)                                                                   \
    void name(const Layout *layout, const int32_t *rows, ptrdiff_t n_rows, ptrdiff_t n_known,    \
              ptrdiff_t shift, int loops, uint32_t *histogram)                                   \
    {                                                                                            \
        if (layout->pitch == 16) {                                                               \
            count_chunks(layout, 16, avx2, rows, n_rows, n_known, shift, loops, histogram);      \
        } else {                                                                                 \
            count_chunks(layout, 32, avx2, rows, n_rows, n_known, shift, loops, histogram);      \
        }                                                                                        \
    }

static COUNT_ROWS(count_portably, 0)
REPAD_AVX2 static COUNT_ROWS(count_with_avx2, REPAD_HAS_AVX2)

/* Add the first n_rows of `rows`, each plus `shift`, to a (width, stride) histogram. With `loops`,
 * add the rows that follow them to a second one after it, and the larger bin of each pair to a
 * third. Up to n_known of `rows` may be read. The stride has room for BINS_AT_ONCE spare bins. */
static inline void count_rows(const Layout *layout, const int32_t *rows, ptrdiff_t n_rows,
                              ptrdiff_t n_known, ptrdiff_t shift, int loops, uint32_t *histogram)
{
    (layout->avx2 ? count_with_avx2 : count_portably)(layout, rows, n_rows, n_known, shift, loops,
                                                      histogram);
}

#endif
