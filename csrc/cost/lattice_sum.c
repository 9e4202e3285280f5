/* The separable log-sum. */
#include "cost/lattice.h"

#include <math.h>

#include "cost/passes.h"

typedef struct {
    pdx_runtime *rt;
    pdx_axis_sum axis;
    int64_t lines;
    const double *in;
    double *out;
    double *panels; /* two per worker */
} axis_pass;

static void sum_panel(void *context, int task, int worker) {
    const axis_pass *pass = context;
    const int64_t first = (int64_t)task * PDX_PANEL, to = pass->axis.to;
    const int live = (int)PDX_MIN(PDX_PANEL, pass->lines - first);
    double *panel = pass->panels + 2 * worker * to * PDX_PANEL;
    if (pdx_task_cancelled(pass->rt, worker)) return;
    for (int64_t q = 0; q < to; q++)
        for (int l = 0; l < PDX_PANEL; l++)
            panel[q * PDX_PANEL + l] =
                l < live ? pass->in[(first + l) * to + q] : -(double)INFINITY;
    const uint64_t mode = pdx_flush_denormals();
    pass->rt->kernels->axis_log_sum(&pass->axis, panel, live, panel + to * PDX_PANEL,
                                    pass->out + first, pass->lines);
    pdx_restore_denormals(mode);
}

static pdx_axis_sum axis_of(pdx_runtime *rt, const pdx_separable *cost, int32_t axis, double alpha,
                            bool weighted) {
    const double *table = cost->tables[axis];
    const int32_t size = cost->from[axis] * cost->to[axis];
    double *kernel = PDX_NEW(rt, double, size);
    for (int32_t k = 0; k < size; k++) kernel[k] = -alpha * table[k];
    rt->kernels->array.exp(kernel, size, kernel);
    for (int32_t k = 0; weighted && k < size; k++) kernel[k] *= table[k];
    /* If the largest term has a cost of zero, the faint ones are the whole weighted sum. */
    const double depth = weighted ? -PDX_EXP_FLOOR : PDX_NEGLIGIBLE;
    return (pdx_axis_sum){table, kernel, cost->from[axis], cost->to[axis], alpha, weighted, depth};
}

const double *pdx_separable_log_sum(pdx_runtime *rt, const pdx_separable *cost, double alpha,
                                    const double *w, int weighted_axis) {
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        axis_pass pass = {rt, axis_of(rt, cost, axis, alpha, axis == weighted_axis),
                          pdx_separable_lines(cost, axis), .in = w};
        const int64_t sums = pass.lines * pass.axis.from;
        const int tasks = (int)((pass.lines + PDX_PANEL - 1) / PDX_PANEL);
        const int workers = pdx_workers(rt, tasks, (double)sums * (pass.axis.to / 4 + 16));
        w = pass.out = PDX_NEW(rt, double, sums);
        pass.panels = PDX_NEW(rt, double, 2 * workers * pass.axis.to * PDX_PANEL);
        pdx_parallel(rt, workers, tasks, sum_panel, &pass);
    }
    return w;
}
