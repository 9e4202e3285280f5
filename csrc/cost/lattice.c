/* The separable minimum, and the cells that come near it. */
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

pdx_separable_minima pdx_separable_least(pdx_runtime *rt, const pdx_separable *cost,
                                         const double *v) {
    pdx_separable_minima minima = {.best = NULL};
    minima.most[cost->axes] = v;
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        const int64_t lines = pdx_separable_lines(cost, axis);
        const int32_t from = cost->from[axis], to = cost->to[axis];
        const int tasks = (int)((lines + LINES_PER_TASK - 1) / LINES_PER_TASK);
        const int workers = pdx_workers(rt, tasks, (double)lines * from * WORK_PER_CELL);
        axis_pass pass = {cost->tables[axis], from, to, lines, v, .source = minima.best};
        v = minima.most[axis] = pass.out = PDX_NEW(rt, double, lines *from);
        minima.best = pass.new_source = PDX_NEW(rt, int32_t, lines * from);
        pdx_parallel(rt, workers, tasks, reduce_lines, &pass);
    }
    return minima;
}

typedef struct {
    const pdx_kernels *kernels;
    const pdx_separable *cost;
    const double *table[PDX_AXES], *most[PDX_AXES]; /* the row's own part of each */
    int32_t *cells, count;
} descent;

/* `prefix` numbers the coordinates that are chosen already, and `limit` is less their cost. */
static void descend(descent *search, int32_t axis, int32_t prefix, double limit, int32_t *found) {
    const int32_t to = search->cost->to[axis];
    const int32_t hits = search->kernels->search.row_below(
        search->table[axis], search->most[axis] + (int64_t)prefix * to, to, limit, found);
    for (int32_t k = 0; k < hits; k++) {
        const int32_t longer = prefix * to + found[k];
        if (axis + 1 >= PDX_MIN(search->cost->axes, PDX_AXES))
            search->cells[search->count++] = longer;
        else
            descend(search, axis + 1, longer, limit - search->table[axis][found[k]], found + to);
    }
}

int32_t pdx_separable_below(const pdx_kernels *kernels, const pdx_separable *cost,
                            const pdx_separable_minima *minima, const int32_t *at, double limit,
                            int32_t *scratch, int32_t *cells) {
    descent search = {kernels, cost, .cells = cells};
    for (int32_t axis = 0; axis < cost->axes; axis++) {
        int64_t start = 0;
        for (int32_t d = axis + 1; d < cost->axes; d++) start = start * cost->from[d] + at[d];
        for (int32_t d = 0; d <= axis; d++) start *= cost->to[d];
        search.table[axis] = cost->tables[axis] + at[axis] * cost->to[axis];
        search.most[axis] = minima->most[axis + 1] + start;
    }
    descend(&search, 0, 0, limit, scratch);
    return search.count;
}
