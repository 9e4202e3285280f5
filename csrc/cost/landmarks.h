/* Coarsens a cost that comes without coordinates. */
#ifndef PDX_LANDMARKS_H
#define PDX_LANDMARKS_H

#include "cost/cost.h"

/* Rows and columns are merged in fours; a side this much shorter than the other is left whole. */
#define PDX_GROUP 4

static inline int32_t pdx_group_size(int32_t count, int32_t other) {
    return (int64_t)count * PDX_GROUP <= other ? 1 : PDX_GROUP;
}

/* Groups the rows whose costs to a few columns, the landmarks, are alike, and the other way round.
 * One member stands for each group, and the coarse cost is a dense copy of their entries. */
pdx_coarsening pdx_coarsen_by_landmarks(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                        const double *b);

#endif
