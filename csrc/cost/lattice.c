/* The separable minimum. */
#include "cost/lattice.h"

#include <math.h>

#define LINES_PER_TASK 8 /* their results are neighbours in memory */

typedef struct {
    const pdx_kernels *kernels;
    const double *table;
    int32_t from, to;
    int64_t lines;
    const double *in;
    double *out;
    const int32_t *source; /* the cell that each value came from */
    int32_t *new_source;
    int32_t *found; /* per worker */
} axis_pass;

static void best_along_line(const axis_pass *pass, int64_t line, int32_t *found) {
    const pdx_search_kernels *search = &pass->kernels->search;
    const double *v = pass->in + line * pass->to;
    for (int64_t p = 0; p < pass->from; p++) {
        const double *c = pass->table + p * pass->to;
        double buckets[PDX_BUCKETS];
        const double least = search->row_least(c, v, pass->to, buckets);
        const int32_t ties = search->row_below(c, v, pass->to, nextafter(least, INFINITY), found);
        int32_t best = ties ? found[0] : 0;
        for (int32_t k = 1; k < ties; k++) best = c[found[k]] < c[best] ? found[k] : best;
        const int64_t at = line * pass->to + best;
        pass->out[p * pass->lines + line] = -least;
        pass->new_source[p * pass->lines + line] = !ties          ? -1
                                                   : pass->source ? pass->source[at]
                                                                  : (int32_t)at;
    }
}

static void reduce_lines(void *context, int task, int worker) {
    const axis_pass *pass = context;
    const int64_t first = (int64_t)task * LINES_PER_TASK;
    for (int64_t line = first; line < PDX_MIN(first + LINES_PER_TASK, pass->lines); line++)
        best_along_line(pass, line, pass->found + worker * pdx_padded(pass->to));
}

const int32_t *pdx_separable_best(pdx_runtime *rt, const pdx_separable *cost, const double *v) {
    const int32_t *source = NULL;
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        const int64_t lines = pdx_separable_lines(cost, axis);
        const int32_t from = cost->from[axis], to = cost->to[axis];
        const int tasks = (int)((lines + LINES_PER_TASK - 1) / LINES_PER_TASK);
        const int workers = pdx_workers(rt, tasks, (double)lines * from * (to + 64));
        axis_pass pass = {rt->kernels, cost->tables[axis], from, to, lines, v, .source = source};
        v = pass.out = PDX_NEW(rt, double, lines *from);
        source = pass.new_source = PDX_NEW(rt, int32_t, lines * from);
        pass.found = PDX_NEW(rt, int32_t, workers * pdx_padded(to));
        pdx_parallel(rt, workers, tasks, reduce_lines, &pass);
    }
    return source;
}
