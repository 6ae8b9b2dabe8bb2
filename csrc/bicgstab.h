/* A quick first try at M y = b, which keeps no directions and so stays in the cache. */
#ifndef REPAD_BICGSTAB_H
#define REPAD_BICGSTAB_H

#include "krylov.h"

/* Improve the zero vector y, until the residual is `tolerance` times b or stops falling. The
 * caller must check the residual: y may be no solution, but it is finite. */
repad_status repad_bicgstab(const repad_operator *matrix, const double *b, double tolerance,
                            double *y, repad_poll *poll);

#endif
