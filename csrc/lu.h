/* Sparse LU factors of a repad_matrix.
 *
 * The matrix is diagonally dominant, so any order of elimination is stable and one analysis of
 * the graph serves all weights. As in the algorithm of Grassmann, Taksar and Heyman, a pivot is
 * its row's leak plus its remaining weights, so the factorisation never subtracts.
 */
#ifndef REPAD_LU_H
#define REPAD_LU_H

#include "matrix.h"

/* Rows and columns are numbered in the order of elimination. Off-diagonal entries are stored
 * without their minus sign, by row, with rising columns. L has a unit diagonal. */
typedef struct {
    int32_t n;
    int32_t *order;    /* the state of each row */
    int32_t *position; /* the row of each state */
    size_t *start;     /* row i of L is start[i] .. upper[i] - 1 */
    size_t *upper;     /* row i of U is upper[i] .. start[i + 1] - 1 */
    size_t *tail;      /* from tail[i] to the end of row i of U, columns are consecutive */
    int32_t *column;
    double *entry;
    double *inverse_pivot;
    double *leak; /* the row sums of U */
    double *work;
    int avx2; /* if the rows are long enough to gain from it */
} repad_lu;

/* Choose an order and lay out the factors. They may cost a multiple of the graph's size, plus as
 * much as a band with `width` entries either side of the diagonal. `lu` starts zeroed. It ends
 * zeroed on failure, and also, with REPAD_OK, if the factors would cost more. */
repad_status repad_lu_analyse(repad_lu *lu, const repad_graph *graph, double width,
                              repad_poll *poll);

/* Compute the factors of a matrix on the analysed graph. */
repad_status repad_lu_factor(repad_lu *lu, const repad_matrix *matrix, repad_poll *poll);

/* Solve L U x = b, or its transpose. x may be b. */
void repad_lu_solve(repad_lu *lu, int transpose, const double *b, double *x);

void repad_lu_free(repad_lu *lu);

#endif
