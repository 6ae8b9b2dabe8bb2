/* The matrix I - discount * P of a Markov chain P that may end, as a weighted graph:
 *
 *     (M x)_i = leak_i x_i + sum over edges i -> j of weight_ij (x_i - x_j)
 *
 * Weights are non-negative and leaks, the row sums of M, are positive. The diagonal is never
 * formed, so a leak of 1e-4 is not left to emerge from cancellation between numbers near one.
 * Edges may repeat. One that leads back to its own state has weight zero.
 */
#ifndef REPAD_MATRIX_H
#define REPAD_MATRIX_H

#include "support.h"

typedef struct {
    int32_t n;
    size_t *start; /* the edges of state i are start[i] .. start[i + 1] - 1 */
    int32_t *target;
} repad_graph;

typedef struct {
    repad_graph graph;
    double *weight;
    double *leak;
} repad_matrix;

/* Report a pass over the graph in which any edge may miss the cache. */
static inline repad_status report_pass(repad_poll *poll, const repad_graph *graph)
{
    return report_work(poll, 16 * (graph->start[graph->n] + (size_t)graph->n));
}

#endif
