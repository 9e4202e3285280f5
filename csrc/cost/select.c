#include "cost/select.h"

#include <math.h>
#include <string.h>

#include "cost/passes.h"
#include "runtime/order.h"

#define MOST_NEAR 128
#define WORK_PER_PICK 16.0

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
} near_job;

static void select_near(void *context, int64_t first, int64_t end) {
    const near_job *job = context;
    const pdx_cost *cost = job->cost;
    const pdx_selection *selection = job->pass->selection;
    const int32_t room = selection->per_row;
    for (int32_t i = (int32_t)first; i < end; i++) {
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

static const pdx_pair *picks_of(const select_pass *pass, int64_t i) {
    return pass->picks + i * pass->selection->per_row;
}

static bool row_picked(const select_pass *pass, int32_t i, int32_t j) {
    const pdx_pair *picks = picks_of(pass, i);
    bool seen = false;
    for (int32_t k = 0; k < pass->picked[i]; k++) seen |= picks[k].column == j;
    return seen;
}

/* What the columns have to choose from: each chunk's best row for them. */
typedef struct {
    const select_pass *pass;
    const pdx_cost *cost;
    int chunks;
} chunk_winners;

static int64_t write_from_chunks(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const chunk_winners job = *(const chunk_winners *)context;
    const select_pass *pass = job.pass;
    const pdx_selection *selection = pass->selection;
    int64_t count = 0;
    for (int32_t j = (int32_t)first; j < end; j++) {
        const double limit = selection->u ? selection->v[j] : (double)INFINITY;
        pdx_keyed ranked[64];
        int32_t size = 0;
        for (int k = 0; k < job.chunks; k++) {
            const double *best =
                pass->column_best + 2 * ((k + j) & (job.chunks - 1)) * pass->stride + j;
            if (*best < limit) ranked[size++] = (pdx_keyed){*best, (int32_t)best[pass->stride]};
        }
        size = keep_best(ranked, size, selection->per_column);
        for (int32_t k = 0; k < size; k++)
            if (!row_picked(pass, ranked[k].item, j))
                out[count++] = (pdx_pair){ranked[k].item, j, 0};
    }
    /* A loop of its own, so that the cache misses overlap. */
    for (int64_t k = 0; k < count; k++)
        out[k].cost = pdx_entry(job.cost, out[k].row, out[k].column);
    return count;
}

/* The rows' picks; and the columns' too, from their own pass or from the chunks. */
typedef struct {
    const select_pass *rows, *columns;
    chunk_winners winners;
    int32_t n;
} harvest;

/* The items are the rows, and then the columns. */
static int64_t write_picks(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const harvest *job = context;
    const select_pass *rows = job->rows, *columns = job->columns;
    int64_t count = 0;
    for (int64_t i = first; i < PDX_MIN(end, job->n); count += rows->picked[i++])
        memcpy(out + count, picks_of(rows, i), (size_t)rows->picked[i] * sizeof *out);
    first = PDX_MAX(first - job->n, 0), end -= job->n;
    if (!columns) return count + write_from_chunks(&job->winners, first, end, out + count);
    for (int64_t j = first; j < end; j++)
        for (const pdx_pair *pair = picks_of(columns, j);
             pair < picks_of(columns, j) + columns->picked[j]; pair++)
            if (!row_picked(rows, pair->column, pair->row))
                out[count++] = (pdx_pair){pair->column, pair->row, pair->cost};
    return count;
}

static void fill_infinity(void *context, int64_t first, int64_t end) {
    for (int64_t k = first; k < end; k++) ((double *)context)[k] = INFINITY;
}

/* Returns the chunks of the sweep. */
static int pick_by_rows(pdx_runtime *rt, const pdx_cost *cost, select_pass *pass) {
    const pdx_selection *selection = pass->selection;
    pass->picks = PDX_NEW(rt, pdx_pair, (int64_t)cost->n * selection->per_row);
    pass->picked = PDX_ZEROS(rt, int32_t, cost->n);
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    if (cost->ops->least) {
        int32_t *best = PDX_NEW(rt, int32_t, cost->n);
        cost->ops->least(rt, cost, selection->v, pass->least, best);
        pdx_parallel_ranges(rt, cost->n, WORK_PER_PICK * selection->per_row, select_near,
                            &(near_job){pass, cost, best});
    } else {
        pass->stride = pdx_padded(cost->widest) + 8;
        pass->found = PDX_NEW(rt, int32_t, sweep.workers * pass->stride);
        pass->ranked = PDX_NEW(rt, pdx_keyed, sweep.workers * pass->stride);
        if (selection->per_column && !cost->cheap_windows) {
            pass->column_best = PDX_NEW(rt, double, 2 * sweep.chunks * pass->stride);
            pdx_parallel_ranges(rt, 2 * sweep.chunks * pass->stride, 1, fill_infinity,
                                pass->column_best);
        }
        const pdx_window window = {selection->u ? selection->u : selection->ceiling, selection->v,
                                   selection->reach};
        sweep.window = &window;
        sweep.by_column[0] = selection->v;
        sweep.visit = select_row;
        sweep.context = pass;
        pdx_run_sweep(rt, cost, &sweep);
    }
    for (int32_t i = 0; i < cost->n; i++) {
        if (!(pass->least[i] > -(double)INFINITY)) pdx_fail_invalid_cost(rt);
        if (selection->u && cost->cheap_windows)
            pass->least[i] = PDX_MIN(pass->least[i], selection->u[i] + selection->reach);
    }
    return sweep.chunks;
}

pdx_pairs pdx_select(pdx_runtime *rt, const pdx_cost *cost, const pdx_selection *selection,
                     double *least) {
    const int64_t mark = pdx_mark(rt);
    const int32_t n = cost->n;
    select_pass rows = {rt->kernels, selection, .least = least};
    harvest job = {&rows, NULL, {&rows, cost, pick_by_rows(rt, cost, &rows)}, n};
    int32_t picked = 0;
    for (int32_t i = 0; i < n; i++) picked |= rows.picked[i];
    const int32_t m = picked && selection->per_column ? cost->m : 0;

    pdx_selection flipped = {NULL, selection->u ? selection->v : NULL,
                             .per_row = selection->per_column};
    select_pass columns = {rt->kernels, &flipped, .least = PDX_NEW(rt, double, m)};
    if (m && !rows.column_best) {
        double *u = PDX_COPY(rt, double, selection->u ? selection->u : least, n);
        for (int32_t i = 0; i < n; i++)
            if (rows.picked[i] == 0) u[i] = -INFINITY;
        flipped.v = u;
        pick_by_rows(rt, cost->ops->transposed(rt, cost), &columns);
        job.columns = &columns;
    }
    const pdx_pair_source lines = {picked ? n + m : 0,
                                   PDX_MAX(selection->per_row, selection->per_column),
                                   NULL,
                                   WORK_PER_PICK,
                                   write_picks,
                                   &job};
    const pdx_pairs found = pdx_collect_pairs(rt, lines);
    pdx_release_but(rt, mark, found.pairs);
    return found;
}
