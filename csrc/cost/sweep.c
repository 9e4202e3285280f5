/* Opens a cost, and runs a visitor over its rows on the pool. */
#include "cost/kinds.h"

#define WORK_PER_CHUNK 8192.0
#define ROWS_PER_CHUNK 8 /* bounds per-chunk column vectors to a fraction of the matrix */
#define WORK_PER_POLL 1e6

const pdx_cost *pdx_open_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    if (input->n < 1 || input->m < 1)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "the cost is empty: its shape is (%d, %d)", input->n,
                 input->m);
    if ((int64_t)input->n + input->m > INT32_MAX / 2)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "the cost has more than 2^30 rows and columns together");
    switch (input->kind) {
    case PDX_DENSE:
        return pdx_dense_cost(rt, input);
    case PDX_SPARSE:
        return pdx_sparse_cost(rt, input);
    case PDX_POINTS:
        return pdx_points_cost(rt, input);
    case PDX_GRID:
        return pdx_grid_cost(rt, input);
    }
    pdx_fail(rt, PDX_ERROR_ARGUMENT, "the cost's kind is unknown");
}

pdx_sweep pdx_new_sweep(pdx_runtime *rt, const pdx_cost *cost) {
    /* A chunk may own a vector of length m, which must stay small beside the chunk's work. */
    const double per_column = cost->work / cost->m / (cost->cheap_windows ? 256 : 128);
    const double wanted = PDX_MAX(PDX_MIN(per_column, 64), cost->cheap_windows ? 8 : 16);
    const double possible = PDX_MIN(cost->work / WORK_PER_CHUNK, cost->n / ROWS_PER_CHUNK);
    pdx_sweep sweep = {.chunks = 1};
    while (2 * sweep.chunks <= PDX_MIN(wanted, possible)) sweep.chunks *= 2;
    sweep.workers = pdx_workers(rt, sweep.chunks, cost->work);
    return sweep;
}

bool pdx_emit(pdx_walker *walker, pdx_row *row) {
    const pdx_sweep *sweep = walker->sweep;
    for (int k = 0; k < 2; k++) {
        const bool gathered = row->columns && sweep->by_column[k];
        if (gathered && row->first)
            walker->rt->kernels->array.gather(sweep->by_column[k], row->columns, row->count,
                                              walker->gathered[k]);
        row->by_column[k] = gathered ? walker->gathered[k] : sweep->by_column[k];
    }
    row->chunk = walker->chunk;
    row->worker = walker->worker;
    sweep->visit(sweep->context, row);
    walker->unpolled += 64 + row->count * walker->work_per_entry;
    if (walker->unpolled < WORK_PER_POLL) return true;
    walker->unpolled = 0;
    return !pdx_task_cancelled(walker->rt, walker->worker);
}

typedef struct {
    const pdx_cost *cost;
    pdx_walker **walkers;
} sweep_job;

static void walk_chunk(void *context, int chunk, int worker) {
    const sweep_job *job = context;
    job->walkers[worker]->chunk = chunk;
    job->cost->ops->walk(job->cost, job->walkers[worker]);
}

void pdx_run_sweep(pdx_runtime *rt, const pdx_cost *cost, const pdx_sweep *sweep) {
    const int64_t mark = pdx_mark(rt);
    const pdx_cost_ops *ops = cost->ops;
    const void *prepared =
        sweep->window && ops->prepare ? ops->prepare(rt, cost, sweep->window) : NULL;
    sweep_job job = {cost, PDX_NEW(rt, pdx_walker *, sweep->workers)};
    for (int worker = 0; worker < sweep->workers; worker++) {
        pdx_walker *walker = job.walkers[worker] = PDX_NEW(rt, pdx_walker, 1);
        *walker = (pdx_walker){.rt = rt, .sweep = sweep, .prepared = prepared, .worker = worker};
        walker->work_per_entry = cost->work / PDX_MAX(cost->entries, 1);
        walker->scratch = ops->new_scratch ? ops->new_scratch(rt, cost) : NULL;
        for (int k = 0; k < 2 && (cost->cheap_windows || prepared); k++)
            if (sweep->by_column[k]) walker->gathered[k] = PDX_NEW(rt, double, cost->widest);
    }
    pdx_parallel(rt, sweep->workers, sweep->chunks, walk_chunk, &job);
    pdx_release(rt, mark);
}
