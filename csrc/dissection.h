/* Nested dissection by levels of a breadth-first search, after George and Liu. */
#ifndef REPAD_DISSECTION_H
#define REPAD_DISSECTION_H

#include "matrix.h"

/* Rearrange the first `count` states of `order`. `links` has every edge in both directions, and none
 * from those states to others. Parts that it does not link keep their order. */
repad_status repad_dissect(const repad_graph *links, int32_t count, int32_t *order,
                           repad_poll *poll);

#endif
