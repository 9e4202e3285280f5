/* A cost written out: for solvers that read rows in no fixed order, or to compute it only once. */
#include "cost/passes.h"

#include <math.h>
#include <string.h>

#include "cost/kinds.h"

#define DEAR 4.5 /* times the work of reading an entry: a solve's few passes repay writing it */
#define ALWAYS_FITS 0x1p26 /* bytes: reading the limit takes longer than filling so few */
#define SHARE_OF_MEMORY 0.25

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

static row_store stored_rows(pdx_runtime *rt, const pdx_cost *cost) {
    const int64_t stride = pdx_padded(cost->m);
    row_store store = {PDX_NEW(rt, double, cost->n *stride), cost->m, stride};
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.visit = store_row;
    sweep.context = &store;
    pdx_run_sweep(rt, cost, &sweep);
    return store;
}

const double **pdx_whole_rows(pdx_runtime *rt, const pdx_cost *cost) {
    const double **rows = PDX_NEW(rt, const double *, cost->n);
    if (cost->ops->row_in_memory && cost->ops->row_in_memory(cost, 0)) {
        for (int32_t i = 0; i < cost->n; i++) rows[i] = cost->ops->row_in_memory(cost, i);
        return rows;
    }
    const row_store store = stored_rows(rt, cost);
    for (int32_t i = 0; i < cost->n; i++) rows[i] = store.values + i * store.stride;
    return rows;
}

const pdx_cost *pdx_stored_if_dear(pdx_runtime *rt, const pdx_cost *cost) {
    const double bytes = (double)cost->n * (double)pdx_padded(cost->m) * sizeof(double);
    if (cost->in_memory || cost->work < DEAR * cost->entries ||
        (bytes > ALWAYS_FITS && bytes > SHARE_OF_MEMORY * pdx_memory_limit()))
        return cost;
    const row_store store = stored_rows(rt, cost);
    return pdx_dense_cost(rt, &(pdx_cost_input){PDX_DENSE, cost->n, cost->m, store.values,
                                                PDX_FLOAT64, store.stride, .column_stride = 1});
}
