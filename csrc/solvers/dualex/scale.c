#include "solvers/dualex/scale.h"

#include <stdlib.h>

#define ROWS 24
#define PER_ROW 48
#define WIDE_GAP 50.0

typedef struct {
    int32_t rows[ROWS];
    const double *u;
    double seen[ROWS * PER_ROW];
    int count;
} probe;

static void probe_row(void *context, const pdx_row *row) {
    probe *found = context;
    const double u = found->u[found->rows[row->index]];
    const int count = PDX_MIN(row->count, PER_ROW);
    for (int k = 0; k < count; k++) {
        const int64_t stride = row->count / count;
        const int64_t at = pdx_part_start(row->count, count, k) + (7 * k + row->index) % stride;
        const double v = row->by_column[0][at], reduced = (row->cost[at] - v) - u;
        /* A tie may have come out as rounding error. */
        if (reduced > 0x1p-44 * (fabs(u) + fabs(v)) && reduced > 1e-280 && reduced < 1e280)
            found->seen[found->count++] = reduced;
    }
}

static int ascending(const void *x, const void *y) {
    const double left = *(const double *)x, right = *(const double *)y;
    return (left > right) - (left < right);
}

pdx_cost_scale pdx_scale_of_costs(const pdx_run *run, const double *u, const double *v) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const int rows = PDX_MIN(run->problem.n, ROWS);
    probe found = {.u = u};
    for (int k = 0; k < rows; k++)
        found.rows[k] = (int32_t)pdx_part_start(run->problem.n, 2 * rows, 2 * k + 1);
    int32_t *columns = PDX_NEW(rt, int32_t, run->problem.m);
    for (int32_t j = 0; j < run->problem.m; j++) columns[j] = j;
    const pdx_sweep sweep = {1, 1, NULL, {v, NULL}, probe_row, &found};
    pdx_run_sweep(rt,
                  run->problem.cost->ops->subset(rt, run->problem.cost, found.rows, rows, columns,
                                                 run->problem.m),
                  &sweep);
    pdx_release(rt, mark);
    if (!found.count) return (pdx_cost_scale){0, 0};

    qsort(found.seen, (size_t)found.count, sizeof *found.seen, ascending);
    int rank = found.count / 200;
    while (rank < found.count / 4 && found.seen[rank + 1] < WIDE_GAP * found.seen[rank]) rank++;
    return (pdx_cost_scale){found.seen[rank],
                            pdx_weighted_sum(found.seen, NULL, found.count) / found.count};
}
