/* Orders of elimination that keep LU factors sparse, however the states were numbered. */
#ifndef REPAD_ORDERING_H
#define REPAD_ORDERING_H

#include "matrix.h"

/* Every ordering puts hubs last: states with far more edges than most, as after a reset. */
typedef enum {
    /* Strongly connected components, each after those it leads to, and the large ones as narrow
     * bands. A variable that only grows between resets makes this triangular in small blocks. */
    ORDER_COMPONENTS,
    /* One narrow band, for large components whose links to each other would fill in. */
    ORDER_BAND,
    /* The components again, each cut in two by a thin layer of states that comes after both halves,
     * and so on within them. A walk on a plane then costs n^1.5, where a band costs n^2. */
    ORDER_DISSECTED
} repad_ordering;

/* Write the n states to `order`, the first to be eliminated first. */
repad_status repad_order(const repad_graph *graph, repad_ordering ordering, int32_t *order,
                         repad_poll *poll);

#endif
