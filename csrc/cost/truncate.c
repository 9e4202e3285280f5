/* Keeps the pairs of a cost that lie in a window. */
#include "cost/sparse.h"

#include <math.h>
#include <string.h>

/* Each chunk fills its own stretch of `room` entries. What stays untouched costs no memory. */
typedef struct {
    const pdx_kernels *kernels;
    const pdx_window *window;
    int64_t room, stride;
    int64_t *used;  /* per chunk, a cache line apart */
    int overflowed; /* atomic */
    int32_t *found; /* per worker */
    int32_t *columns;
    double *values;
    int64_t *offset, *start; /* per row: where it lies, and (at start[i + 1]) its length */
} truncation;

static void keep_row(void *context, const pdx_row *row) {
    truncation *pass = context;
    const pdx_search_kernels *search = &pass->kernels->search;
    if (__atomic_load_n(&pass->overflowed, __ATOMIC_RELAXED)) return;
    double buckets[PDX_BUCKETS];
    const double u = pass->window->u
                         ? pass->window->u[row->index]
                         : search->row_least(row->cost, row->by_column[0], row->count, buckets);
    int32_t *found = pass->found + row->worker * pass->stride;
    const int32_t count = search->row_below(row->cost, row->by_column[0], row->count,
                                            nextafter(u + pass->window->slack, INFINITY), found);
    int64_t *used = &pass->used[8 * row->chunk];
    if (*used + count > pass->room) {
        __atomic_store_n(&pass->overflowed, 1, __ATOMIC_RELAXED);
        return;
    }
    const int64_t at = pass->offset[row->index] = row->chunk * pass->room + *used;
    for (int32_t k = 0; k < count; k++) {
        pass->columns[at + k] = pdx_row_column(row, found[k]);
        pass->values[at + k] = row->cost[found[k]];
    }
    pass->start[row->index + 1] = count;
    *used += count;
}

pdx_rows pdx_truncate(pdx_runtime *rt, const pdx_cost *cost, const pdx_window *window,
                      int64_t budget) {
    const int64_t mark = pdx_mark(rt);
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    truncation pass = {rt->kernels, window, .stride = pdx_padded(cost->widest)};
    budget = (int64_t)PDX_MIN((double)budget, cost->entries);
    pass.room = PDX_MIN(budget, 2 * budget / sweep.chunks + cost->widest);
    pass.start = PDX_ZEROS(rt, int64_t, (int64_t)cost->n + 1);
    pass.offset = PDX_NEW(rt, int64_t, cost->n);
    pass.used = PDX_ZEROS(rt, int64_t, 8 * sweep.chunks);
    pass.found = PDX_NEW(rt, int32_t, sweep.workers * pass.stride);
    pass.columns = PDX_NEW(rt, int32_t, sweep.chunks * pass.room);
    pass.values = PDX_NEW(rt, double, sweep.chunks *pass.room);
    sweep.window = window;
    sweep.by_column[0] = window->v;
    sweep.visit = keep_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);

    int64_t *start = pass.start;
    for (int32_t i = 0; i < cost->n; i++) start[i + 1] += start[i];
    if (pass.overflowed || start[cost->n] > budget) {
        pdx_release(rt, mark);
        return (pdx_rows){0};
    }
    int32_t *columns = PDX_NEW(rt, int32_t, start[cost->n]);
    double *values = PDX_NEW(rt, double, start[cost->n]);
    for (int32_t i = 0; i < cost->n; i++) {
        const size_t count = (size_t)(start[i + 1] - start[i]);
        memcpy(columns + start[i], pass.columns + pass.offset[i], count * sizeof *columns);
        memcpy(values + start[i], pass.values + pass.offset[i], count * sizeof *values);
    }
    void *spent[] = {pass.offset, pass.used, pass.found, pass.columns, pass.values};
    for (int k = 0; k < 5; k++) pdx_free(rt, spent[k]);
    return (pdx_rows){cost->n, cost->m, start, columns, values};
}
