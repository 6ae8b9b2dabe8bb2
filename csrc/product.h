/* A law of motion that is kept as a product of factors. repad.h says what a factor is. */
#ifndef REPAD_PRODUCT_H
#define REPAD_PRODUCT_H

#include "factor.h"

typedef struct {
    size_t n_links, n_factors; /* a link leads from one period to the next */
    repad_factor *factors;     /* copies, which share arrays where the originals did */
    repad_dense *dense;        /* of each, shared in the same way */
    int avx2;
    size_t longest;            /* of the vectors between two factors */
    double *work;
    size_t capacity; /* of each half of work */
} repad_product;

/* Check and copy the factors of each link. Link t has n_states[t] * n_actions rows, and
 * n_states[t + step] columns. `product` starts zeroed, and must be freed also after a failure. */
repad_status repad_product_copy(repad_product *product, const repad_factor *factors, size_t n_links,
                                size_t n_factors, const int32_t *n_states, size_t step,
                                size_t n_actions, repad_poll *poll);

/* Write `scale` times a link's product with x, which has n_columns columns. */
repad_status repad_product_apply(repad_product *product, size_t link, double scale, const double *x,
                                 size_t n_columns, double *out, repad_poll *poll);

/* Add `scale` times the transposed product with the vector x to out. */
repad_status repad_product_add_transposed(repad_product *product, size_t link, double scale,
                                          const double *x, double *out, repad_poll *poll);

void repad_product_free(repad_product *product);

#endif
