/* Passes over a Gibbs matrix, which is computed as it goes and never stored. */
#include "cost/passes.h"

#include <math.h>
#include <string.h>

#include "runtime/sum.h"

/* Potentials that include the log scalings: u + s / alpha. */
static double *absorbed(pdx_runtime *rt, const double *u, const double *s, double alpha,
                        int32_t count) {
    double *sum = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++) sum[k] = u[k] + s[k] / alpha;
    return sum;
}

pdx_window pdx_gibbs_window(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                            double log_floor) {
    if (!(gibbs->alpha > 0)) return (pdx_window){gibbs->u, gibbs->v, INFINITY};
    return (pdx_window){absorbed(rt, gibbs->u, gibbs->s, gibbs->alpha, cost->n),
                        absorbed(rt, gibbs->v, gibbs->t, gibbs->alpha, cost->m),
                        -log_floor / gibbs->alpha};
}

static void separable_log_rows(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                               bool weighted, double *out) {
    double *w = PDX_NEW(rt, double, cost->m);
    for (int32_t j = 0; j < cost->m; j++) w[j] = gibbs->alpha * gibbs->v[j] + gibbs->t[j];
    cost->ops->log_sum(rt, cost, gibbs->alpha, w, weighted, out);
    for (int32_t i = 0; i < cost->n; i++) out[i] += gibbs->alpha * gibbs->u[i] + gibbs->s[i];
    pdx_free(rt, w);
}

double pdx_separable_cost(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs) {
    double *by_row = PDX_NEW(rt, double, cost->n);
    separable_log_rows(rt, cost, gibbs, true, by_row);
    rt->kernels->array.exp(by_row, cost->n, by_row);
    const double paid = pdx_weighted_sum(by_row, NULL, cost->n);
    pdx_free(rt, by_row);
    return paid;
}

typedef struct {
    const pdx_kernels *kernels;
    const pdx_gibbs *gibbs;
    double *by_row, *paid_by_row;
    double *by_chunk, *by_worker; /* `stride` apart */
    int64_t stride;
} gibbs_pass;

static void sum_row(void *context, const pdx_row *row) {
    const gibbs_pass *pass = context;
    const pdx_gibbs_row entries = pdx_gibbs_row_of(pass->gibbs, row);
    double *whole = pass->by_chunk + row->chunk * pass->stride;
    double *sums = row->columns ? pass->by_worker + row->worker * pass->stride : whole;
    if (row->columns && row->first) memset(sums, 0, (size_t)row->count * sizeof *sums);
    pass->by_row[row->index] =
        pass->kernels->gibbs.accumulate(&entries, sums, &pass->paid_by_row[row->index]);
    if (row->columns && row->last)
        for (int32_t k = 0; k < row->count; k++) whole[row->columns[k]] += sums[k];
}

static void run_gibbs_pass(pdx_runtime *rt, const pdx_cost *cost, pdx_sweep *sweep,
                           gibbs_pass *pass) {
    sweep->by_column[0] = pass->gibbs->v;
    sweep->by_column[1] = pass->gibbs->t;
    sweep->context = pass;
    pass->by_worker = PDX_NEW(rt, double, sweep->workers * pass->stride);
    pdx_run_sweep(rt, cost, sweep);
}

void pdx_gibbs_sums(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs, double log_floor,
                    double *row_sums, double *column_sums, double *paid) {
    const int64_t mark = pdx_mark(rt);
    const pdx_array_kernels *array = &rt->kernels->array;
    if (cost->ops->log_sum) {
        pdx_gibbs_log_rows(rt, cost, gibbs, row_sums);
        pdx_gibbs_log_columns(rt, cost, gibbs, column_sums);
        array->exp(row_sums, cost->n, row_sums);
        array->exp(column_sums, cost->m, column_sums);
        if (paid) *paid = pdx_separable_cost(rt, cost, gibbs);
    } else {
        pdx_sweep sweep = pdx_new_sweep(rt, cost);
        pdx_window window;
        if (cost->ops->prepare) {
            window = pdx_gibbs_window(rt, cost, gibbs, log_floor);
            sweep.window = &window;
        }
        gibbs_pass pass = {rt->kernels, gibbs, row_sums, PDX_ZEROS(rt, double, cost->n),
                           .stride = pdx_padded(cost->m)};
        pass.by_chunk = PDX_ZEROS(rt, double, sweep.chunks *pass.stride);
        sweep.visit = sum_row;
        run_gibbs_pass(rt, cost, &sweep, &pass);
        memcpy(column_sums, pass.by_chunk, (size_t)cost->m * sizeof *column_sums);
        for (int chunk = 1; chunk < sweep.chunks; chunk++)
            array->axpy(1, pass.by_chunk + chunk * pass.stride, cost->m, column_sums);
        if (paid) *paid = pdx_weighted_sum(pass.paid_by_row, NULL, cost->n);
    }
    pdx_release(rt, mark);
}

static void log_sum_row(void *context, const pdx_row *row) {
    const gibbs_pass *pass = context;
    pdx_gibbs_row entries = pdx_gibbs_row_of(pass->gibbs, row);
    const double s = entries.s;
    double *scratch = pass->by_worker + row->worker * pass->stride;
    entries.s = 0;
    const double peak = pass->kernels->gibbs.peak(&entries);
    entries.s = -peak;
    /* The peak's own term is 1, unless its exponent was too large to cancel exactly. */
    const double sum = isfinite(peak) ? pass->kernels->gibbs.row(&entries, scratch) : 1;
    pass->by_row[row->index] = s + peak + log(PDX_MAX(sum, 0.5));
}

void pdx_gibbs_log_rows(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                        double *out) {
    if (cost->ops->log_sum) {
        separable_log_rows(rt, cost, gibbs, false, out);
        return;
    }
    const int64_t mark = pdx_mark(rt);
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    pdx_window window;
    if (cost->ops->prepare) {
        window = pdx_gibbs_window(rt, cost, gibbs, -PDX_NEGLIGIBLE);
        window.u = NULL;
        sweep.window = &window;
    }
    gibbs_pass pass = {rt->kernels, gibbs, out, .stride = pdx_padded(cost->widest)};
    sweep.visit = log_sum_row;
    run_gibbs_pass(rt, cost, &sweep, &pass);
    pdx_release(rt, mark);
}

void pdx_gibbs_log_columns(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                           double *out) {
    const int64_t mark = pdx_mark(rt);
    const pdx_gibbs transposed = pdx_gibbs_transposed(gibbs);
    pdx_gibbs_log_rows(rt, cost->ops->transposed(rt, cost), &transposed, out);
    pdx_release(rt, mark);
}
