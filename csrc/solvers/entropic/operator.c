/* Chooses the form of a kernel, and builds it. */
#include "solvers/entropic/operator.h"

#include <math.h>

#define CACHED_ENTRIES 32768.0 /* up to here float32 saves no time */
#define BYTES_PER_LISTED 24.0  /* while the list is being made */
#define WORK_PER_LISTED 7.0    /* against an entry of a dense float32 kernel */
#define LISTED_PER_LINE 48.0   /* always affordable */
#define SEPARABLE_WORK 48.0    /* listed entries a line that take as long as a separable product */
#define SAMPLED_ROWS 12
#define LOW_RANK_EFFORT 8.0 /* rank^2 (n + m) over n m: the factors take about half a pass */
#define LOW_RANK_LARGEST_ERROR 0.1
#define LARGEST_REMAINDER 30.0

pdx_operator pdx_new_operator(pdx_runtime *rt, const pdx_cost *cost, double reg, double offset) {
    return (pdx_operator){rt, cost,
                          .gibbs = {1 / reg, PDX_ZEROS(rt, double, cost->n),
                                    pdx_alloc_filled(rt, cost->m, offset),
                                    PDX_ZEROS(rt, double, cost->n), PDX_ZEROS(rt, double, cost->m)},
                          .room = INFINITY, .stride = pdx_padded(cost->m)};
}

void pdx_operator_absorb(pdx_operator *op, const double *z, double reg) {
    pdx_gibbs *gibbs = &op->gibbs;
    for (int32_t j = 0; j < op->cost->m; j++) {
        const double step = (gibbs->t[j] + z[j]) / gibbs->alpha, moved = gibbs->v[j] + step;
        const double remainder = (step - (moved - gibbs->v[j])) / reg;
        if (!isfinite(moved))
            pdx_fail(op->rt, PDX_ERROR_RANGE,
                     "the potentials overflow float64: scale the cost down");
        gibbs->v[j] = moved;
        gibbs->t[j] = PDX_MAX(PDX_MIN(remainder, LARGEST_REMAINDER), -LARGEST_REMAINDER);
    }
    gibbs->alpha = 1 / reg;
}

void pdx_operator_level_columns(pdx_operator *op, double *s, double *z) {
    pdx_gibbs gibbs = op->gibbs;
    gibbs.s = s;
    for (int32_t j = 0; j < op->cost->m; j++) gibbs.t[j] = 0;
    pdx_column_transform(op->rt, op->cost, gibbs.u, gibbs.v);
    pdx_gibbs_log_columns(op->rt, op->cost, &gibbs, z);
    for (int32_t j = 0; j < op->cost->m; j++) z[j] = -z[j];
}

void pdx_operator_discard(pdx_operator *op) {
    pdx_free(op->rt, op->dense);
    op->dense = NULL;
    pdx_free_rows(op->rt, &op->listed);
    pdx_free_low_rank(op->rt, &op->low_rank);
    op->form = PDX_COMPUTED;
}

void pdx_operator_unstore(pdx_operator *op, double depth) {
    pdx_operator_discard(op);
    op->depth = depth;
    op->work = op->cost->work;
    pdx_row_transform(op->rt, op->cost, op->gibbs.v, op->gibbs.u);
}

static void store_row(void *context, const pdx_row *row) {
    const pdx_operator *op = context;
    const pdx_kernels *kernels = op->rt->kernels;
    const int64_t start = row->index * op->stride;
    double buckets[PDX_BUCKETS];
    op->gibbs.u[row->index] =
        kernels->search.row_least(row->cost, row->by_column[0], row->count, buckets);
    const pdx_gibbs_row entries = pdx_gibbs_row_of(&op->gibbs, row);
    if (op->form == PDX_LISTED)
        kernels->gibbs.row(&entries, (double *)(uintptr_t)row->cost); /* over our own copy */
    else if (op->form == PDX_FLOATS)
        kernels->gibbs.row_float(&entries, (float *)op->dense + start);
    else
        kernels->gibbs.row(&entries, (double *)op->dense + start);
}

/* A cost that lists its columns need not list them in order. */
typedef struct {
    pdx_operator *op;
    double *lined_up; /* a row per worker */
} dense_build;

static void store_dense_row(void *context, const pdx_row *row) {
    const dense_build *build = context;
    const pdx_operator *op = build->op;
    pdx_row whole = *row;
    if (row->columns) {
        double *cost = build->lined_up + row->worker * op->stride;
        for (int32_t j = 0; j < op->cost->m; j++) cost[j] = INFINITY;
        for (int32_t k = 0; k < row->count; k++) cost[row->columns[k]] = row->cost[k];
        whole.cost = cost;
        whole.count = op->cost->m;
    }
    whole.by_column[0] = op->gibbs.v;
    whole.by_column[1] = op->gibbs.t;
    store_row(build->op, &whole);
}

static void store_dense(pdx_operator *op, pdx_operator_form form) {
    pdx_runtime *rt = op->rt;
    const pdx_cost *cost = op->cost;
    if (op->form != form) {
        pdx_operator_discard(op);
        op->dense =
            pdx_outlast(rt, pdx_alloc(rt, cost->n * op->stride, form == PDX_FLOATS ? 4 : 8));
    }
    op->form = form;
    op->depth = form == PDX_FLOATS ? (double)-PDX_EXPF_FLOOR : PDX_FULL_DEPTH;
    op->work = (double)cost->n * cost->m;
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    dense_build build = {op, PDX_NEW(rt, double, sweep.workers * op->stride)};
    sweep.visit = store_dense_row;
    sweep.context = &build;
    pdx_run_sweep(rt, cost, &sweep);
    pdx_free(rt, build.lined_up);
}

static bool store_listed(pdx_operator *op, double depth, double budget) {
    pdx_runtime *rt = op->rt;
    const pdx_window window = {NULL, op->gibbs.v, depth / op->gibbs.alpha};
    pdx_operator_discard(op);
    op->listed = pdx_truncate(rt, op->cost, &window, (int64_t)budget);
    if (!op->listed.start) return false;
    pdx_outlast(rt, (void *)(uintptr_t)op->listed.start);
    pdx_outlast(rt, (void *)(uintptr_t)op->listed.columns);
    pdx_outlast(rt, (void *)(uintptr_t)op->listed.values);
    op->form = PDX_LISTED;
    op->depth = depth;

    const int64_t mark = pdx_mark(rt);
    const pdx_cost *kept = pdx_cost_of_rows(rt, &op->listed);
    op->work = kept->work;
    pdx_sweep sweep = pdx_new_sweep(rt, kept);
    sweep.by_column[0] = op->gibbs.v;
    sweep.by_column[1] = op->gibbs.t;
    sweep.visit = store_row;
    sweep.context = op;
    pdx_run_sweep(rt, kept, &sweep);
    pdx_release(rt, mark);
    return true;
}

static void read_kernel(const void *context, int side, int32_t across, int32_t first, int32_t count,
                        double *out) {
    const pdx_operator *op = context;
    const pdx_gibbs *gibbs = &op->gibbs;
    for (int32_t k = 0; k < count; k++) {
        const int32_t i = side ? across : first + k, j = side ? first + k : across;
        out[k] =
            ((gibbs->v[j] - pdx_entry(op->cost, i, j)) + gibbs->u[i]) * gibbs->alpha + gibbs->t[j];
    }
    op->rt->kernels->array.exp(out, count, out);
}

/* For a kernel that is not stored: takes a low-rank form if a cheap one is good enough. */
static void try_low_rank(pdx_operator *op) {
    const pdx_cost *cost = op->cost;
    const double lines = (double)cost->n + cost->m;
    const double rank = fmin(sqrt(LOW_RANK_EFFORT * cost->entries / lines),
                             fmin(op->room, PDX_STORED_BYTES) / (8 * lines));
    const pdx_entries entries = {{cost->n, cost->m}, read_kernel, op};
    op->low_rank = pdx_cross_approximate(op->rt, &entries, op->low_rank_error, (int32_t)rank);
    if (op->low_rank.error <= LOW_RANK_LARGEST_ERROR)
        op->form = PDX_LOW_RANK;
    else
        pdx_free_low_rank(op->rt, &op->low_rank);
}

/* How many entries lie within `depth` of their row's largest, judged by a few rows. */
static double expected_entries(const pdx_operator *op, double depth) {
    const pdx_cost *cost = op->cost;
    double *reduced = PDX_NEW(op->rt, double, cost->m), found = 0;
    for (int k = 0; k < SAMPLED_ROWS; k++) {
        const int32_t i = (int32_t)(cost->n * fmod(0.3 + 0.6180339887 * k, 1));
        double least = INFINITY;
        for (int32_t j = 0; j < cost->m; j++) {
            reduced[j] = pdx_entry(cost, i, j) - op->gibbs.v[j];
            least = PDX_MIN(least, reduced[j]);
        }
        const double limit = least + depth / op->gibbs.alpha;
        for (int32_t j = 0; j < cost->m; j++) found += reduced[j] <= limit;
    }
    pdx_free(op->rt, reduced);
    return found / SAMPLED_ROWS * cost->n;
}

void pdx_operator_build(pdx_operator *op, double depth, bool may_round) {
    const pdx_cost *cost = op->cost;
    const double pairs = (double)cost->n * cost->m, lines = (double)cost->n + cost->m;
    const double listable = op->room / BYTES_PER_LISTED;
    if (cost->entries < pairs && store_listed(op, depth, PDX_MIN(cost->entries, listable))) return;

    const bool rounds = may_round && pairs > CACHED_ENTRIES && cost->m >= 16;
    const bool separable = cost->ops->log_sum != NULL;
    const double bytes = pairs * (rounds ? 4 : 8);
    const bool fits = bytes <= op->room &&
                      (separable && !op->eager ? pairs <= PDX_FEW_PAIRS
                                               : cost->in_memory || bytes <= PDX_STORED_BYTES);
    double budget = PDX_MIN(pairs / WORK_PER_LISTED, listable);
    if (!cost->in_memory)
        budget =
            PDX_MIN(budget, PDX_MAX(PDX_STORED_BYTES / BYTES_PER_LISTED, LISTED_PER_LINE * lines));
    if (separable && !fits && !op->eager) budget = PDX_MIN(budget, SEPARABLE_WORK * lines);
    const bool may_list = cost->m > 4 * SAMPLED_ROWS && cost->n > 4 * SAMPLED_ROWS;
    if (may_list && expected_entries(op, depth) < 0.7 * budget && store_listed(op, depth, budget))
        return;
    if (fits) {
        store_dense(op, rounds ? PDX_FLOATS : PDX_DOUBLES);
        return;
    }
    pdx_operator_unstore(op, separable ? PDX_FULL_DEPTH : depth);
    if (op->low_rank_error > 0 && !separable) try_low_rank(op);
}

pdx_row pdx_operator_row(const pdx_operator *op, int32_t i, double *scratch) {
    pdx_row row = {.index = i, .count = op->cost->m, .cost = scratch};
    if (op->form == PDX_LISTED) {
        const int64_t start = op->listed.start[i];
        row.count = (int32_t)(op->listed.start[i + 1] - start);
        row.columns = op->listed.columns + start;
        row.cost = op->listed.values + start;
    } else if (op->form == PDX_FLOATS) {
        op->rt->kernels->array.widen((const float *)op->dense + i * op->stride, row.count, scratch);
    } else {
        row.cost = (const double *)op->dense + i * op->stride;
    }
    return row;
}
