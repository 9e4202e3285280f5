/* A stable counting sort, shared among the threads. */
#ifndef PDX_GROUPING_H
#define PDX_GROUPING_H

#include "runtime/runtime.h"

/* The items of group g, rising, are items[start[g]..start[g + 1]]. */
typedef struct {
    int32_t *start, *items;
} pdx_grouping;

/* Item k is in group keys[k stride], which is below `groups`. */
pdx_grouping pdx_group_by(pdx_runtime *rt, const int32_t *keys, int64_t stride, int64_t count,
                          int32_t groups);

static inline void pdx_free_grouping(pdx_runtime *rt, pdx_grouping grouping) {
    pdx_free(rt, grouping.start);
    pdx_free(rt, grouping.items);
}

static inline int32_t pdx_members(pdx_grouping grouping, int64_t group) {
    return grouping.start[group + 1] - grouping.start[group];
}

#endif
