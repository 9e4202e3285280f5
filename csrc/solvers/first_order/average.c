#include "solvers/first_order/average.h"

#include <string.h>

/* The system may grant more than it has, and end the process when the pages are touched. */
void pdx_require_average(const pdx_run *run) {
    const double needed = 2.0 * sizeof(double) * run->problem.n * run->problem.m;
    if (needed > pdx_memory_limit() / 2)
        pdx_fail(run->rt, PDX_ERROR_MEMORY,
                 "method %s averages plans of shape (%d, %d), which takes %.1f GB: use auto or "
                 "dualex, which store none",
                 run->log.method, run->problem.n, run->problem.m, needed / 1e9);
}

pdx_average pdx_new_average(pdx_run *run) {
    pdx_average average = {run, PDX_NEW(run->rt, double, (int64_t)run->problem.n * run->problem.m),
                           0};
    pdx_clear_average(&average);
    return average;
}

void pdx_clear_average(pdx_average *average) {
    const pdx_run *run = average->run;
    average->weight = 0;
    for (int64_t i = 0; i < run->problem.n; i++) {
        memset(average->sum + i * run->problem.m, 0, (size_t)run->problem.m * sizeof(double));
        if (i % 64 == 63) pdx_poll(run->rt);
    }
}

typedef struct {
    const pdx_average *average;
    const pdx_gibbs *gibbs;
    double weight;
    double *scratch; /* a row per worker */
    int64_t stride;
} addition;

static void add_row(void *context, const pdx_row *row) {
    const addition *pass = context;
    const pdx_run *run = pass->average->run;
    const pdx_gibbs_row exponents = pdx_gibbs_row_of(pass->gibbs, row);
    double *entries = pass->scratch + row->worker * pass->stride;
    double *sum = pass->average->sum + (int64_t)row->index * run->problem.m;
    run->rt->kernels->gibbs.row(&exponents, entries);
    if (!row->columns) run->rt->kernels->array.axpy(pass->weight, entries, row->count, sum);
    for (int32_t k = 0; row->columns && k < row->count; k++)
        sum[row->columns[k]] += pass->weight * entries[k];
}

void pdx_add_to_average(pdx_average *average, const pdx_gibbs *gibbs, double weight) {
    const pdx_run *run = average->run;
    pdx_sweep sweep = pdx_new_sweep(run->rt, run->problem.cost);
    addition pass = {average, gibbs, weight, .stride = pdx_padded(run->problem.cost->widest)};
    pass.scratch = PDX_NEW(run->rt, double, sweep.workers *pass.stride);
    sweep.by_column[0] = gibbs->v;
    sweep.by_column[1] = gibbs->t;
    sweep.visit = add_row;
    sweep.context = &pass;
    pdx_run_sweep(run->rt, run->problem.cost, &sweep);
    pdx_free(run->rt, pass.scratch);
    average->weight += weight;
}
