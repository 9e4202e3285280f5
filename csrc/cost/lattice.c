/* The separable minimum. */
#include "cost/lattice.h"

#include <math.h>

#define LINES_PER_TASK 8 /* their results are neighbours in memory */
#define WORK_PER_CELL 64 /* in entries of a matrix */

typedef struct {
    const double *table;
    int32_t from, to;
    int64_t lines;
    const double *in;
    double *out;
    const int32_t *source; /* the cell that each value came from */
    int32_t *new_source;
} axis_pass;

/* The table is a convex function of p - q, so the best q never falls as p rises. Finds it for
 * first <= p < end, given that it lies in low..high. */
static void best_along_line(const axis_pass *pass, int64_t line, int32_t first, int32_t end,
                            int32_t low, int32_t high) {
    const double *v = pass->in + line * pass->to;
    while (first < end) {
        const int32_t p = first + (end - first) / 2;
        const double *c = pass->table + (int64_t)p * pass->to;
        int32_t best = low;
        double least = c[low] - v[low];
        for (int32_t q = low + 1; q <= high; q++)
            if (c[q] - v[q] < least || (c[q] - v[q] == least && c[q] < c[best]))
                least = c[q] - v[q], best = q;
        const int64_t from = line * pass->to + best, to = p * pass->lines + line;
        pass->out[to] = -least;
        pass->new_source[to] = least == (double)INFINITY ? -1
                               : pass->source            ? pass->source[from]
                                                         : (int32_t)from;
        best_along_line(pass, line, first, p, low, best);
        first = p + 1;
        low = best;
    }
}

static void reduce_lines(void *context, int task, int worker) {
    const axis_pass *pass = context;
    const int64_t first = (int64_t)task * LINES_PER_TASK;
    for (int64_t line = first; line < PDX_MIN(first + LINES_PER_TASK, pass->lines); line++)
        best_along_line(pass, line, 0, pass->from, 0, pass->to - 1);
    (void)worker;
}

const int32_t *pdx_separable_best(pdx_runtime *rt, const pdx_separable *cost, const double *v) {
    const int32_t *source = NULL;
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        const int64_t lines = pdx_separable_lines(cost, axis);
        const int32_t from = cost->from[axis], to = cost->to[axis];
        const int tasks = (int)((lines + LINES_PER_TASK - 1) / LINES_PER_TASK);
        const int workers = pdx_workers(rt, tasks, (double)lines * from * WORK_PER_CELL);
        axis_pass pass = {cost->tables[axis], from, to, lines, v, .source = source};
        v = pass.out = PDX_NEW(rt, double, lines *from);
        source = pass.new_source = PDX_NEW(rt, int32_t, lines * from);
        pdx_parallel(rt, workers, tasks, reduce_lines, &pass);
    }
    return source;
}
