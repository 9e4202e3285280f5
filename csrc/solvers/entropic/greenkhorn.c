#include "solvers/entropic/greenkhorn.h"

#include <math.h>

#include "solvers/entropic/iterate.h"

#define LARGEST_LOG 200.0    /* beyond this a scaling moves into its potential */
#define LARGEST_START 10.0   /* log of a total whose running sums would cancel their digits */
#define SWEEPS_PER_REFRESH 8 /* running sums gather rounding errors */
#define WORK_PER_POLL 1000000

typedef struct {
    int32_t count;
    const double *target;
    double *potential, *scaling, *sums;
    const pdx_cost *cost; /* whose rows are these lines */
    pdx_rows listed;      /* of a cost with missing entries */
} side;

struct pdx_greenkhorn {
    pdx_runtime *rt;
    pdx_greedy_rule rule;
    double alpha;
    side sides[2];
    int64_t stale; /* steps since the sums were computed afresh */
    double *costs, *entries, *gathered[2];
};

pdx_gibbs pdx_greenkhorn_gibbs(const pdx_greenkhorn *state) {
    const side *rows = &state->sides[0], *columns = &state->sides[1];
    return (pdx_gibbs){state->alpha, rows->potential, columns->potential, rows->scaling,
                       columns->scaling};
}

const double *pdx_greenkhorn_rows(const pdx_greenkhorn *state) { return state->sides[0].sums; }

const double *pdx_greenkhorn_columns(const pdx_greenkhorn *state) { return state->sides[1].sums; }

double pdx_greenkhorn_error(const pdx_greenkhorn *state, pdx_norm norm) {
    const side *rows = &state->sides[0], *columns = &state->sides[1];
    return pdx_joint_error(norm, pdx_distance(norm, rows->sums, rows->target, rows->count),
                           pdx_distance(norm, columns->sums, columns->target, columns->count));
}

static void refresh(pdx_greenkhorn *state) {
    const pdx_gibbs gibbs = pdx_greenkhorn_gibbs(state);
    pdx_gibbs_sums(state->rt, state->sides[0].cost, &gibbs, -2 * PDX_NEGLIGIBLE,
                   state->sides[0].sums, state->sides[1].sums, NULL);
    state->stale = 0;
}

/* The worst line of a side, if its score exceeds *best; else -1. */
static int32_t worst_line(const side *lines, pdx_greedy_rule rule, double *best) {
    int32_t worst = -1;
    double top = *best;
    for (int32_t k = 0; k < lines->count; k++) {
        const double x = lines->target[k], y = lines->sums[k];
        double score = fabs(y - x);
        if (rule == PDX_BY_DIVERGENCE) {
            /* (y - x)^2 / (2 min(x, y)) bounds the divergence, and spares most lines the log. */
            if (score * score < 2 * top * PDX_MIN(x, y)) continue;
            const double t = (y - x) / x;
            score = y <= 0 ? (double)INFINITY : y - x - x * (t > -0.5 ? log1p(t) : log(y / x));
        }
        if (score > top) top = score, worst = k;
    }
    *best = top;
    return worst;
}

static pdx_gibbs_row read_line(pdx_greenkhorn *state, const side *own, const side *other, int32_t k,
                               const int32_t **at) {
    pdx_gibbs_row line = {state->costs, other->potential, other->scaling, own->potential[k], 0,
                          state->alpha, other->count};
    *at = NULL;
    if (!own->listed.start) {
        for (int32_t j = 0; j < other->count; j++) state->costs[j] = pdx_entry(own->cost, k, j);
        return line;
    }
    const int64_t start = own->listed.start[k];
    *at = own->listed.columns + start;
    line.count = (int32_t)(own->listed.start[k + 1] - start);
    line.c = own->listed.values + start;
    state->rt->kernels->array.gather(line.v, *at, line.count, state->gathered[0]);
    state->rt->kernels->array.gather(line.t, *at, line.count, state->gathered[1]);
    line.v = state->gathered[0];
    line.t = state->gathered[1];
    return line;
}

static void scale_line(pdx_greenkhorn *state, side *own, side *other, int32_t k) {
    const pdx_kernels *kernels = state->rt->kernels;
    const int32_t *at;
    pdx_gibbs_row line = read_line(state, own, other, k, &at);
    double peak = kernels->gibbs.peak(&line);
    const double before = exp(PDX_MIN(own->scaling[k] + peak, PDX_EXP_CAP));
    if (fabs(peak) > LARGEST_LOG) {
        double buckets[PDX_BUCKETS];
        own->potential[k] = line.u = kernels->search.row_least(line.c, line.v, line.count, buckets);
        peak = kernels->gibbs.peak(&line);
    }
    line.s = -peak;
    const double after = own->target[k] / fmax(kernels->gibbs.row(&line, state->entries), 0.5);
    own->scaling[k] = log(after) - peak;
    own->sums[k] = own->target[k];
    if (!at) kernels->array.axpy(after - before, state->entries, line.count, other->sums);
    for (int32_t j = 0; at && j < line.count; j++)
        other->sums[at[j]] += (after - before) * state->entries[j];
}

int64_t pdx_greenkhorn_advance(pdx_greenkhorn *state, int64_t steps, pdx_norm norm, double tol) {
    side *rows = &state->sides[0], *columns = &state->sides[1];
    const int64_t lines = (int64_t)rows->count + columns->count, poll = WORK_PER_POLL / lines + 1;
    for (int64_t step = 0; step < steps; step++) {
        if (state->stale >= SWEEPS_PER_REFRESH * lines) refresh(state);
        if (tol >= 0 && pdx_greenkhorn_error(state, norm) <= tol) {
            if (state->stale) refresh(state);
            if (pdx_greenkhorn_error(state, norm) <= tol) return step;
        }
        double best = -INFINITY;
        const int32_t j = worst_line(columns, state->rule, &best); /* a tie goes to the column */
        const int32_t i = worst_line(rows, state->rule, &best);
        if (i >= 0)
            scale_line(state, rows, columns, i);
        else
            scale_line(state, columns, rows, PDX_MAX(j, 0));
        state->stale++;
        if (step % poll == poll - 1) pdx_poll(state->rt);
    }
    return steps;
}

static side new_side(pdx_runtime *rt, const pdx_cost *cost, const double *target,
                     const double *start) {
    side lines = {cost->n,
                  target,
                  start ? PDX_COPY(rt, double, start, cost->n) : PDX_ZEROS(rt, double, cost->n),
                  PDX_ZEROS(rt, double, cost->n),
                  PDX_NEW(rt, double, cost->n),
                  .cost = cost};
    for (int32_t k = 0; start && k < cost->n; k++) lines.scaling[k] = log(target[k]);
    if (cost->entries < (double)cost->n * cost->m) {
        const pdx_window all = {NULL, PDX_ZEROS(rt, double, cost->m), INFINITY};
        lines.listed = pdx_truncate(rt, cost, &all, INT64_MAX / 4);
    }
    return lines;
}

/* Scales the start to a total of 1: always, or only if its total is too large to work with. */
static void normalise(pdx_greenkhorn *state, bool always) {
    side *rows = &state->sides[0];
    const pdx_gibbs gibbs = pdx_greenkhorn_gibbs(state);
    double *logs = rows->sums, peak = -INFINITY, total = 0;
    for (int round = 0; round < 2; round++) {
        pdx_gibbs_log_rows(state->rt, rows->cost, &gibbs, logs);
        peak = -INFINITY;
        for (int32_t i = 0; i < rows->count; i++) peak = PDX_MAX(peak, logs[i]);
        if (!isfinite(peak))
            pdx_fail(state->rt, PDX_ERROR_RANGE, "the cost divided by reg overflows float64");
        if (!always && peak < LARGEST_START) return;
        always = true;
        if (round || fabs(peak) < LARGEST_LOG) break;
        for (int32_t i = 0; i < rows->count; i++) rows->potential[i] -= peak / state->alpha;
    }
    for (int32_t i = 0; i < rows->count; i++) total += exp(logs[i] - peak);
    for (int32_t i = 0; i < rows->count; i++) rows->scaling[i] -= peak + log(total);
}

pdx_greenkhorn *pdx_greenkhorn_new(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                   const double *b, double reg, pdx_greedy_rule rule,
                                   const double *start_u, const double *start_v) {
    const int32_t widest = PDX_MAX(cost->n, cost->m);
    pdx_greenkhorn *state = PDX_NEW(rt, pdx_greenkhorn, 1);
    *state = (pdx_greenkhorn){rt,
                              rule,
                              1 / reg,
                              {new_side(rt, cost, pdx_floored_weights(rt, a, cost->n), start_u),
                               new_side(rt, cost->ops->transposed(rt, cost),
                                        pdx_floored_weights(rt, b, cost->m), start_v)},
                              0,
                              PDX_NEW(rt, double, widest),
                              PDX_NEW(rt, double, widest),
                              {PDX_NEW(rt, double, widest), PDX_NEW(rt, double, widest)}};
    normalise(state, !start_u);
    refresh(state);
    return state;
}
