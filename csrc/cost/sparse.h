/* Costs in compressed rows, and the truncation that makes one of any cost. */
#ifndef PDX_SPARSE_H
#define PDX_SPARSE_H

#include "cost/cost.h"

/* Row i is entries start[i]..start[i + 1], with distinct columns. */
typedef struct {
    int32_t n, m;
    const int64_t *start;
    const int32_t *columns;
    const double *values;
} pdx_rows;

/* Shares the memory of `rows`. */
const pdx_cost *pdx_cost_of_rows(pdx_runtime *rt, const pdx_rows *rows);
pdx_rows pdx_transpose_rows(pdx_runtime *rt, const pdx_rows *rows);
void pdx_free_rows(pdx_runtime *rt, pdx_rows *rows);

/* The costs of exactly the pairs in the window, in one sweep. Gives up early, with `start` NULL,
 * if there are more than `budget` of them, and may when one chunk holds over twice its share. */
pdx_rows pdx_truncate(pdx_runtime *rt, const pdx_cost *cost, const pdx_window *window,
                      int64_t budget);

#endif
