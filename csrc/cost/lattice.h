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

typedef struct {
    /* The columns' cell with the least C - v, the nearest among equals; -1 if every v is -inf. */
    const int32_t *best;
    /* The most of v - C over axes d and after, at the rows' coordinates on those axes and then the
     * columns' on the others. So the last is v, and the first is minus the least C - v. */
    const double *most[PDX_AXES + 1];
} pdx_separable_minima;

pdx_separable_minima pdx_separable_least(pdx_runtime *rt, const pdx_separable *cost,
                                         const double *v);

/* log sum exp(w - alpha C), each term times the cost along `weighted_axis` unless that is -1. */
const double *pdx_separable_log_sum(pdx_runtime *rt, const pdx_separable *cost, double alpha,
                                    const double *w, int weighted_axis);

/* Lists the columns' cells where C - v is below `limit` for the row at coordinates `at`, and
 * returns how many. It reads only the lines that hold one. `scratch` is as long as all the axes
 * together. */
int32_t pdx_separable_below(const pdx_kernels *kernels, const pdx_separable *cost,
                            const pdx_separable_minima *minima, const int32_t *at, double limit,
                            int32_t *scratch, int32_t *cells);

#endif
