#include "solvers/entropic/feasibility.h"

#include <stdlib.h>

bool pdx_has_empty_line(const pdx_run *run) {
    const int64_t mark = pdx_mark(run->rt);
    double *u = PDX_NEW(run->rt, double, run->problem.n),
           *v = PDX_ZEROS(run->rt, double, run->problem.m);
    bool empty = false;
    pdx_row_transform(run->rt, run->problem.cost, v, u);
    for (int32_t i = 0; i < run->problem.n; i++) empty |= isinf(u[i]) != 0, u[i] = 0;
    pdx_column_transform(run->rt, run->problem.cost, u, v);
    for (int32_t j = 0; j < run->problem.m; j++) empty |= isinf(v[j]) != 0;
    pdx_release(run->rt, mark);
    return empty;
}

static void reach_of_row(void *context, const pdx_row *row) {
    double highest = -INFINITY;
    for (int32_t k = 0; k < row->count; k++)
        if (isfinite(row->cost[k])) highest = PDX_MAX(highest, row->by_column[0][k]);
    ((double *)context)[row->index] = highest;
}

void pdx_highest_reached(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *highest) {
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    sweep.by_column[0] = v;
    sweep.visit = reach_of_row;
    sweep.context = highest;
    pdx_run_sweep(rt, cost, &sweep);
}

typedef struct {
    double height; /* a column's potential; for a row, the highest that it reaches */
    double demand; /* negative for a row */
} line;

/* Highest first, and rows before the columns that they reach. */
static int by_height(const void *left, const void *right) {
    const line *x = left, *y = right;
    if (x->height != y->height) return x->height > y->height ? -1 : 1;
    return (x->demand > y->demand) - (x->demand < y->demand);
}

bool pdx_has_starved_columns(const pdx_run *run, const double *v) {
    if (run->problem.on_rows.kind == PDX_PENALISED || run->problem.on_columns.kind == PDX_PENALISED)
        return false;
    const int32_t n = run->problem.n, count = n + run->problem.m;
    line *lines = PDX_NEW(run->rt, line, count);
    double *highest = PDX_NEW(run->rt, double, n);
    pdx_highest_reached(run->rt, run->problem.cost, v, highest);
    for (int32_t i = 0; i < n; i++) lines[i] = (line){highest[i], -run->problem.a[i]};
    for (int32_t j = 0; j < run->problem.m; j++) lines[n + j] = (line){v[j], run->problem.b[j]};
    pdx_free(run->rt, highest);
    qsort(lines, (size_t)count, sizeof *lines, by_height);
    double unmet = 0, most = 0;
    for (int32_t k = 0; k < count; k++) most = fmax(most, unmet += lines[k].demand);
    pdx_free(run->rt, lines);
    const double optional = pdx_weighted_sum(run->problem.b, NULL, run->problem.m) - 1;
    return most - optional > PDX_LEAST_SHORTFALL;
}
