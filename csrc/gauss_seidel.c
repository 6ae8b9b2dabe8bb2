#include "gauss_seidel.h"

#include <string.h>

/* The order ignores an edge with less than this share of its state's weight. */
static const double WEAK_SHARE = 0.05;

typedef struct {
    int32_t state;
    size_t edge; /* the next one to follow */
} frame;

/* List the states as a depth-first search along strong edges leaves them. */
static void search(repad_sweeps *sweeps, const repad_matrix *matrix, frame *path, char *seen)
{
    const repad_graph *graph = &matrix->graph;
    int32_t *order = sweeps->order;
    for (int32_t root = 0; root < graph->n; root++) {
        size_t depth = 0;
        if (!seen[root]) {
            seen[root] = 1;
            path[depth++] = (frame){root, graph->start[root]};
        }
        while (depth) {
            int32_t i = path[depth - 1].state;
            size_t e = path[depth - 1].edge++;
            if (e == graph->start[i + 1]) {
                *order++ = i;
                depth--;
            } else if (!seen[graph->target[e]] &&
                       matrix->weight[e] * sweeps->inverse_diagonal[i] >= WEAK_SHARE) {
                int32_t j = graph->target[e];
                seen[j] = 1;
                path[depth++] = (frame){j, graph->start[j]};
            }
        }
    }
}

repad_status repad_sweeps_prepare(repad_sweeps *sweeps, const repad_matrix *matrix)
{
    const repad_graph *graph = &matrix->graph;
    repad_status status = REPAD_NO_MEMORY;
    frame *path = NEW(frame, graph->n);
    char *seen = NEW(char, graph->n);
    repad_sweeps_free(sweeps);
    sweeps->order = NEW(int32_t, graph->n);
    sweeps->inverse_diagonal = NEW(double, graph->n);
    sweeps->residual = NEW(double, graph->n);
    if (path && seen && sweeps->order && sweeps->inverse_diagonal && sweeps->residual) {
        for (int32_t i = 0; i < graph->n; i++) {
            double diagonal = matrix->leak[i];
            for (size_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                diagonal += matrix->weight[e];
            }
            sweeps->inverse_diagonal[i] = 1 / diagonal;
        }
        search(sweeps, matrix, path, seen);
        status = REPAD_OK;
    }
    free(path);
    free(seen);
    return status;
}

static inline void relax(const repad_sweeps *sweeps, const repad_matrix *matrix, int32_t i,
                         const double *b, double *x)
{
    double sum = b[i];
    for (size_t e = matrix->graph.start[i]; e < matrix->graph.start[i + 1]; e++) {
        sum += matrix->weight[e] * x[matrix->graph.target[e]];
    }
    x[i] = sum * sweeps->inverse_diagonal[i];
}

/* Edges are stored by origin, so the transposed sweep pushes its residual along them. */
static inline void relax_transposed(repad_sweeps *sweeps, const repad_matrix *matrix, int32_t i,
                                    double *x)
{
    double change = sweeps->residual[i] * sweeps->inverse_diagonal[i];
    x[i] += change;
    sweeps->residual[i] = 0;
    for (size_t e = matrix->graph.start[i]; e < matrix->graph.start[i + 1]; e++) {
        sweeps->residual[matrix->graph.target[e]] += matrix->weight[e] * change;
    }
}

void repad_sweeps_apply(repad_sweeps *sweeps, const repad_matrix *matrix, int transpose,
                        const double *b, double *x)
{
    size_t n = (size_t)matrix->graph.n;
    memset(x, 0, n * sizeof *x);
    if (transpose) {
        memcpy(sweeps->residual, b, n * sizeof *b);
    }
    for (size_t k = 0; k < 2 * n; k++) {
        int32_t i = sweeps->order[k < n ? k : 2 * n - 1 - k];
        if (transpose) {
            relax_transposed(sweeps, matrix, i, x);
        } else {
            relax(sweeps, matrix, i, b, x);
        }
    }
}

void repad_sweeps_free(repad_sweeps *sweeps)
{
    free(sweeps->order);
    free(sweeps->inverse_diagonal);
    free(sweeps->residual);
    memset(sweeps, 0, sizeof *sweeps);
}
