/* Random access to whole rows, for solvers that read them in no fixed order. */
#include "cost/passes.h"

#include <math.h>
#include <string.h>

typedef struct {
    double *values;
    int64_t m, stride;
} row_store;

static void store_row(void *context, const pdx_row *row) {
    const row_store *store = context;
    double *out = store->values + row->index * store->stride;
    if (!row->columns) {
        memcpy(out, row->cost, (size_t)row->count * sizeof *out);
        return;
    }
    for (int64_t j = 0; j < store->m; j++) out[j] = INFINITY;
    for (int32_t k = 0; k < row->count; k++) out[row->columns[k]] = row->cost[k];
}

const double **pdx_whole_rows(pdx_runtime *rt, const pdx_cost *cost) {
    const double **rows = PDX_NEW(rt, const double *, cost->n);
    if (cost->ops->row_in_memory && cost->ops->row_in_memory(cost, 0)) {
        for (int32_t i = 0; i < cost->n; i++) rows[i] = cost->ops->row_in_memory(cost, i);
        return rows;
    }
    const int64_t stride = pdx_padded(cost->m);
    row_store store = {PDX_NEW(rt, double, cost->n *stride), cost->m, stride};
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.visit = store_row;
    sweep.context = &store;
    pdx_run_sweep(rt, cost, &sweep);
    for (int32_t i = 0; i < cost->n; i++) rows[i] = store.values + i * stride;
    return rows;
}
