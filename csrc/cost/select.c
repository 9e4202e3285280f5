#include "cost/select.h"

#include <math.h>

#include "cost/passes.h"
#include "runtime/order.h"

#define MOST_NEAR 128

typedef struct {
    const pdx_kernels *kernels;
    const pdx_selection *selection;
    double *least;
    pdx_pair *picks; /* per_row slots for each row */
    int32_t *picked;
    int64_t stride;
    int32_t *found;      /* per worker */
    pdx_keyed *ranked;   /* per worker */
    double *column_best; /* per chunk: each column's least C_ij - u_i, then the rows that gave it */
} select_pass;

/* Keeps the `room` best of the ranked items. */
static int32_t keep_best(pdx_keyed *ranked, int32_t count, int32_t room) {
    if (count > room) pdx_partition(ranked, count, room);
    return PDX_MIN(count, room);
}

/* Ranks the entries below `cut`, and an even sample of those at it, from a start that differs by
 * row: with ties everywhere the rows must not all want the same columns. */
static int32_t rank_entries(const pdx_row *row, const int32_t *found, int32_t count, double cut,
                            int32_t room, pdx_keyed *ranked, const pdx_search_kernels *search,
                            int32_t *spare) {
    int32_t tied = 0, size = 0;
    pdx_keyed ties[PDX_MOST_PICKS];
    if (count > 4 * room) {
        const int64_t start = pdx_hash((uint32_t)row->index) % (uint32_t)count;
        for (int64_t k = 0; k < room; k++) {
            const int32_t at = found[(start + k * count / room) % count];
            if (row->cost[at] - row->by_column[0][at] == cut) ties[tied++] = (pdx_keyed){cut, at};
        }
        if (2 * tied >= room)
            count = search->row_below(row->cost, row->by_column[0], row->count, cut, spare);
        else
            tied = 0;
    }
    for (int32_t k = 0; k < count; k++)
        ranked[size++] = (pdx_keyed){row->cost[found[k]] - row->by_column[0][found[k]], found[k]};
    for (int32_t k = 0; k < tied && size < room; k++) ranked[size++] = ties[k];
    return keep_best(ranked, size, room);
}

static void select_row(void *context, const pdx_row *row) {
    const select_pass *pass = context;
    const pdx_search_kernels *search = &pass->kernels->search;
    const pdx_selection *selection = pass->selection;
    const int32_t i = row->index, room = selection->per_row;
    const double *v = row->by_column[0];
    double buckets[PDX_BUCKETS];
    const double least = pass->least[i] = search->row_least(row->cost, v, row->count, buckets);
    const double limit = selection->u ? selection->u[i] : (double)INFINITY;
    if (!(least < limit) || least == -(double)INFINITY) return;

    /* At least `room` entries are no larger than this. */
    const double cut = room == 1           ? least
                       : row->count > room ? search->bucket_rank(buckets, room)
                                           : (double)INFINITY;
    int32_t *found = pass->found + row->worker * pass->stride;
    pdx_keyed *ranked = pass->ranked + row->worker * pass->stride;
    const double below = cut < limit ? nextafter(cut, INFINITY) : limit;
    const int32_t count = search->row_below(row->cost, v, row->count, below, found);
    pass->picked[i] = rank_entries(row, found, count, cut, room, ranked, search, found);
    for (int32_t k = 0; k < pass->picked[i]; k++)
        pass->picks[(int64_t)i * room + k] =
            (pdx_pair){i, pdx_row_column(row, ranked[k].item), row->cost[ranked[k].item]};

    if (!pass->column_best) return;
    double *best = pass->column_best + 2 * row->chunk * pass->stride;
    search->column_least(row->cost, selection->u ? limit : least, i, row->count, best,
                         best + pass->stride);
}

/* A separable cost finds each row's best column at once; the runners-up lie around it. */
typedef struct {
    select_pass *pass;
    const pdx_cost *cost;
    const int32_t *best;
    int tasks;
} near_job;

static void select_near(void *context, int task, int worker) {
    const near_job *job = context;
    const pdx_cost *cost = job->cost;
    const pdx_selection *selection = job->pass->selection;
    const int32_t room = selection->per_row;
    const int64_t end = pdx_part_start(cost->n, job->tasks, task + 1);
    (void)worker;
    for (int32_t i = (int32_t)pdx_part_start(cost->n, job->tasks, task); i < end; i++) {
        const double limit = selection->u ? selection->u[i] : (double)INFINITY;
        if (!(job->pass->least[i] < limit)) continue;
        int32_t columns[MOST_NEAR], size = 0;
        double costs[MOST_NEAR];
        pdx_keyed ranked[MOST_NEAR];
        const int count =
            cost->ops->near(cost, i, job->best[i], room == 1 ? 1 : PDX_MIN(2 * room + 1, MOST_NEAR),
                            columns, costs);
        for (int k = 0; k < count; k++) {
            ranked[size] = (pdx_keyed){costs[k] - selection->v[columns[k]], k};
            size += ranked[size].key < limit;
        }
        job->pass->picked[i] = keep_best(ranked, size, room);
        for (int32_t k = 0; k < job->pass->picked[i]; k++)
            job->pass->picks[(int64_t)i * room + k] =
                (pdx_pair){i, columns[ranked[k].item], costs[ranked[k].item]};
    }
}

static bool row_picked(const select_pass *pass, int32_t i, int32_t j) {
    const pdx_pair *picks = pass->picks + (int64_t)i * pass->selection->per_row;
    bool seen = false;
    for (int32_t k = 0; k < pass->picked[i]; k++) seen |= picks[k].column == j;
    return seen;
}

/* Each column's best rows, from among the winners of the chunks. */
static int64_t pick_from_chunks(const select_pass *pass, const pdx_cost *cost, int chunks,
                                pdx_pair *out) {
    const pdx_selection *selection = pass->selection;
    int64_t count = 0;
    for (int32_t j = 0; j < cost->m; j++) {
        const double limit = selection->u ? selection->v[j] : (double)INFINITY;
        pdx_keyed ranked[64];
        int32_t size = 0;
        for (int k = 0; k < chunks; k++) {
            const double *best =
                pass->column_best + 2 * ((k + j) & (chunks - 1)) * pass->stride + j;
            if (*best < limit) ranked[size++] = (pdx_keyed){*best, (int32_t)best[pass->stride]};
        }
        size = keep_best(ranked, size, selection->per_column);
        for (int32_t k = 0; k < size; k++)
            if (!row_picked(pass, ranked[k].item, j))
                out[count++] = (pdx_pair){ranked[k].item, j, 0};
    }
    /* A loop of its own, so that the cache misses overlap. */
    for (int64_t k = 0; k < count; k++) out[k].cost = pdx_entry(cost, out[k].row, out[k].column);
    return count;
}

static int64_t pick_from_transpose(pdx_runtime *rt, const select_pass *pass, const pdx_cost *cost,
                                   pdx_pair *out) {
    const pdx_selection *selection = pass->selection;
    double *u = PDX_COPY(rt, double, selection->u ? selection->u : pass->least, cost->n);
    for (int32_t i = 0; i < cost->n; i++)
        if (pass->picked[i] == 0) u[i] = -INFINITY;
    const pdx_selection flipped = {u, selection->u ? selection->v : NULL, selection->per_column,
                                   .per_column = 0};
    const pdx_pairs found =
        pdx_select(rt, cost->ops->transposed(rt, cost), &flipped, PDX_NEW(rt, double, cost->m));
    int64_t count = 0;
    for (const pdx_pair *pair = found.pairs; pair < found.pairs + found.count; pair++)
        if (!row_picked(pass, pair->column, pair->row))
            out[count++] = (pdx_pair){pair->column, pair->row, pair->cost};
    return count;
}

pdx_pairs pdx_select(pdx_runtime *rt, const pdx_cost *cost, const pdx_selection *selection,
                     double *least) {
    const int64_t row_slots = (int64_t)cost->n * selection->per_row;
    pdx_pairs out = {PDX_NEW(rt, pdx_pair, row_slots + (int64_t)cost->m * selection->per_column),
                     0};
    const int64_t mark = pdx_mark(rt);
    select_pass pass = {rt->kernels,
                        selection,
                        least,
                        out.pairs,
                        PDX_ZEROS(rt, int32_t, cost->n),
                        .stride = pdx_padded(cost->widest) + 8};
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    if (cost->ops->least) {
        int32_t *best = PDX_NEW(rt, int32_t, cost->n);
        cost->ops->least(rt, cost, selection->v, least, best);
        near_job job = {&pass, cost, best, cost->n / 4096 + 2};
        pdx_parallel(rt, pdx_workers(rt, job.tasks, 64.0 * cost->n), job.tasks, select_near, &job);
    } else {
        pass.found = PDX_NEW(rt, int32_t, sweep.workers * pass.stride);
        pass.ranked = PDX_NEW(rt, pdx_keyed, sweep.workers * pass.stride);
        if (selection->per_column && !cost->cheap_windows)
            pass.column_best = pdx_alloc_filled(rt, 2 * sweep.chunks * pass.stride, INFINITY);
        const pdx_window window = {selection->u ? selection->u : selection->ceiling, selection->v,
                                   selection->reach};
        sweep.window = &window;
        sweep.by_column[0] = selection->v;
        sweep.visit = select_row;
        sweep.context = &pass;
        pdx_run_sweep(rt, cost, &sweep);
    }
    bool any = false;
    for (int32_t i = 0; i < cost->n; i++) {
        if (!(least[i] > -(double)INFINITY)) pdx_fail_invalid_cost(rt);
        if (selection->u && cost->cheap_windows)
            least[i] = PDX_MIN(least[i], selection->u[i] + selection->reach);
        any |= pass.picked[i] > 0;
    }

    int64_t by_columns = 0;
    if (any && pass.column_best)
        by_columns = pick_from_chunks(&pass, cost, sweep.chunks, out.pairs + row_slots);
    else if (any && selection->per_column)
        by_columns = pick_from_transpose(rt, &pass, cost, out.pairs + row_slots);
    for (int64_t i = 0; i < cost->n; i++)
        for (int32_t k = 0; k < pass.picked[i]; k++)
            out.pairs[out.count++] = out.pairs[i * selection->per_row + k];
    for (int64_t k = 0; k < by_columns; k++) out.pairs[out.count++] = out.pairs[row_slots + k];
    pdx_release(rt, mark);
    return out;
}
