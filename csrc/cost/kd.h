/* Orders points so that neighbours in the order are neighbours in space. */
#ifndef PDX_KD_H
#define PDX_KD_H

#include "runtime/runtime.h"

/* Where a run of points is split: at a multiple of the largest power of two that keeps the halves
 * fairly even. So aligned runs of 2, 4, 8 and 16 points are each a cell of the tree. */
static inline int32_t pdx_kd_split(int32_t count) {
    int32_t unit = 16;
    while (unit >= count) unit /= 2;
    return (count + unit) / (2 * unit) * unit;
}

/* The order of a k-d tree over finite row-major points, down to runs of `leaf`. */
int32_t *pdx_kd_order(pdx_runtime *rt, const double *points, int32_t count, int32_t dimension,
                      int32_t leaf);

#endif
