/* Reductions over a cost that is a sum of one term for each axis, done an axis at a time. */
#ifndef PDX_LATTICE_H
#define PDX_LATTICE_H

#include "cost/cost.h"

/* Axis d costs tables[d][p to[d] + q] between the rows' coordinate p and the columns' q. Cells are
 * numbered row-major. */
typedef struct {
    int32_t axes;
    int32_t from[PDX_AXES], to[PDX_AXES]; /* lengths */
    const double *tables[PDX_AXES];
} pdx_separable;

/* Each pass reduces along the last axis, and writes the new axis first; once every axis has had its
 * turn they are back in order. This is how many lines the pass along `axis` has. */
static inline int64_t pdx_separable_lines(const pdx_separable *cost, int32_t axis) {
    int64_t lines = 1;
    for (int32_t d = 0; d < cost->axes; d++)
        lines *= d < axis ? cost->to[d] : d > axis ? cost->from[d] : 1;
    return lines;
}

/* These take a value for each of the columns' cells, and return one for each of the rows'. */

/* The columns' cell that has the least C - v, the nearest among equals; -1 if every v is -inf. */
const int32_t *pdx_separable_best(pdx_runtime *rt, const pdx_separable *cost, const double *v);

/* log sum exp(w - alpha C), each term times the cost along `weighted_axis` unless that is -1. */
const double *pdx_separable_log_sum(pdx_runtime *rt, const pdx_separable *cost, double alpha,
                                    const double *w, int weighted_axis);

#endif
