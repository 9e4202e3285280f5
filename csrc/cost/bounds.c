/* The passes that bound a problem: its range, its c-transforms, and the cost of a product plan. */
#include "cost/passes.h"

#include <math.h>

#define SURVEYED_UP_TO 2e7 /* entries of a cost that can bound itself */

void pdx_fail_invalid_cost(pdx_runtime *rt) {
    pdx_fail(rt, PDX_ERROR_COST, "the cost contains NaN or -inf");
}

typedef struct {
    double range[2];
    unsigned flags;
    char padding[44];
} survey_part;

typedef struct {
    const pdx_kernels *kernels;
    survey_part *parts; /* per worker */
} survey_pass;

static void survey_row(void *context, const pdx_row *row) {
    const survey_pass *pass = context;
    survey_part *part = &pass->parts[row->worker];
    part->flags |= pass->kernels->search.row_range(row->cost, row->count, part->range);
}

pdx_range pdx_survey(pdx_runtime *rt, const pdx_cost *cost) {
    pdx_range range = {INFINITY, -INFINITY, cost->entries < (double)cost->n * cost->m};
    if (cost->ops->bounds && cost->entries > SURVEYED_UP_TO) return cost->ops->bounds(cost);
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    survey_pass pass = {rt->kernels, PDX_NEW(rt, survey_part, sweep.workers)};
    for (int k = 0; k < sweep.workers; k++)
        pass.parts[k] = (survey_part){.range = {INFINITY, -INFINITY}};
    sweep.visit = survey_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    for (int k = 0; k < sweep.workers; k++) {
        if (pass.parts[k].flags & PDX_SAW_INVALID) pdx_fail_invalid_cost(rt);
        range.forbidden |= (pass.parts[k].flags & PDX_SAW_INFINITY) != 0;
        range.least = fmin(range.least, pass.parts[k].range[0]);
        range.most = fmax(range.most, pass.parts[k].range[1]);
    }
    pdx_free(rt, pass.parts);
    return range;
}

typedef struct {
    const pdx_kernels *kernels;
    const double *p;
    double *out;
    int64_t stride;
} line_pass;

static void least_of_row(void *context, const pdx_row *row) {
    const line_pass *pass = context;
    double buckets[PDX_BUCKETS];
    pass->out[row->index] =
        pass->kernels->search.row_least(row->cost, row->by_column[0], row->count, buckets);
}

void pdx_row_transform(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *u) {
    if (cost->ops->least) {
        cost->ops->least(rt, cost, v, u, NULL);
        return;
    }
    const pdx_window window = {NULL, v, 0};
    line_pass pass = {.kernels = rt->kernels, .out = u};
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.window = &window;
    sweep.by_column[0] = v;
    sweep.visit = least_of_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    for (int32_t i = 0; i < cost->n; i++)
        if (!(u[i] > -(double)INFINITY)) pdx_fail_invalid_cost(rt);
}

/* A worker's scratch is its column minima, their labels, and one cell that marks a NaN. */
static void least_of_columns(void *context, const pdx_row *row) {
    const line_pass *pass = context;
    double *least = pass->out + row->worker * pass->stride;
    if (pass->kernels->search.column_least(row->cost, pass->p[row->index], 0, row->count, least,
                                           least + row->count))
        least[2 * (int64_t)row->count] = NAN;
}

void pdx_column_transform(pdx_runtime *rt, const pdx_cost *cost, const double *u, double *v) {
    const int64_t mark = pdx_mark(rt), m = cost->m;
    if (cost->cheap_windows || cost->column_major || cost->ops->least) {
        pdx_row_transform(rt, cost->ops->transposed(rt, cost), u, v);
        pdx_release(rt, mark);
        return;
    }
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    line_pass pass = {rt->kernels, u, NULL, pdx_padded(2 * m + 1)};
    pass.out = pdx_alloc_filled(rt, sweep.workers * pass.stride, INFINITY);
    sweep.visit = least_of_columns;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    for (int k = 0; k < sweep.workers; k++) {
        const double *least = pass.out + k * pass.stride;
        for (int32_t j = 0; j < m; j++) {
            if (isnan(least[2 * m]) || least[j] == -(double)INFINITY) pdx_fail_invalid_cost(rt);
            v[j] = k == 0 ? least[j] : PDX_MIN(v[j], least[j]);
        }
    }
    pdx_release(rt, mark);
}

static void product_row(void *context, const pdx_row *row) {
    const line_pass *pass = context;
    const double weight = pass->p[row->index], *q = row->by_column[0];
    double paid = weight > 0 ? weight * pass->kernels->array.dot(q, row->cost, row->count) : 0;
    if (row->columns && weight > 0) {
        int32_t reached = 0;
        for (int32_t k = 0; k < row->count; k++) reached += q[k] > 0;
        if (reached < pass->stride) paid = INFINITY;
    }
    pass->out[row->index] = paid;
}

double pdx_product_cost(pdx_runtime *rt, const pdx_cost *cost, const double *p, const double *q) {
    line_pass pass = {rt->kernels, p, PDX_NEW(rt, double, cost->n), 0};
    for (int32_t j = 0; j < cost->m; j++) pass.stride += q[j] > 0; /* columns a row must reach */
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.by_column[0] = q;
    sweep.visit = product_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    double total = 0;
    for (int32_t i = 0; i < cost->n; i++) total += pass.out[i];
    pdx_free(rt, pass.out);
    return total;
}
