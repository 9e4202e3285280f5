#include "solvers/exact/approach.h"

#include "runtime/order.h"
#include "solvers/exact/balance.h"

#define PROBED_ROWS 128

/* The shorter side's lines each meet more of the other's. */
static int picks(double usual, int32_t own, int32_t other) {
    const double ratio = (double)other / own;
    return (int)fmin(ratio > 1 ? usual * sqrt(ratio) : fmax(usual * pow(ratio, 0.25), 2),
                     PDX_MOST_PICKS);
}

/* Adds the best pairs at start->v, which also gives a lower bound. */
static bool pick_candidates(pdx_run *run, pdx_start *start, double scale) {
    pdx_runtime *rt = run->rt;
    const pdx_selection best = {start->v, NULL, picks(8, run->n, run->m), picks(6, run->m, run->n),
                                0};
    const pdx_pairs picked = pdx_select(rt, run->cost, &best, start->u);
    run->passes++;
    for (int32_t i = 0; i < run->n; i++) {
        if (start->u[i] == (double)INFINITY) return false;
        if (fabs(start->u[i]) > 0x1p1000)
            pdx_fail(rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    }
    pdx_offer_feasible_potentials(run, start->u, start->v);
    pdx_tighten(rt, run->cost, picked, start->u, start->v);
    start->slack = fmin(pdx_typical_slack(picked, start->u, start->v), 16 * scale);
    start->pairs = pdx_merge_pairs(rt, run->cost, picked, start->pairs);
    return true;
}

/* The share of a sample of rows that have a better pair than any of their candidates. */
static double share_missing(pdx_run *run, const pdx_start *start) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t count = PDX_MIN(run->n, PDX_MAX(PROBED_ROWS, run->n / 64));
    int32_t *rows = PDX_NEW(rt, int32_t, count), missing = 0;
    double *least = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++)
        rows[k] = (int32_t)((int64_t)k * run->n / count +
                            pdx_hash((uint32_t)k) % (uint32_t)(run->n / count));
    const pdx_cost *sample = run->cost->ops->subset(rt, run->cost, rows, count, NULL, run->m);
    pdx_row_transform(rt, sample, start->v, least);
    run->passes += (double)count / run->n;
    for (int32_t k = 0; k < count; k++)
        missing += least[k] < start->u[rows[k]] - 0.1 * start->slack;
    pdx_release(rt, mark);
    return (double)missing / count;
}

static double balance(pdx_run *run, pdx_start *start, double reg, double sweeps) {
    if (pdx_limit_reached(run)) return 0;
    return pdx_balance(run->rt, run->cost, run->a, run->b, start->pairs, reg, (int)sweeps, start->u,
                       start->v);
}

static void improve(pdx_run *run, pdx_start *start, double scale) {
    const double sweeps = 1 * sqrt(run->n + run->m);
    double reg = 0;
    for (int round = 0; start->slack > 0 && !pdx_limit_reached(run); round++) {
        reg = 0.6 * start->slack;
        balance(run, start, reg, sweeps);
        if (round == 4 || share_missing(run, start) < 0.015) break;
        pick_candidates(run, start, scale);
    }
    for (int stage = 0; reg > 0 && stage < 2; stage++) {
        reg *= 0.4;
        balance(run, start, reg, 1 * sweeps);
    }
    start->radius = 0.5 * reg;
}

bool pdx_prepare_start(pdx_run *run, const double *v, pdx_pairs known, double scale,
                       pdx_approach approach, pdx_start *start) {
    pdx_runtime *rt = run->rt;
    *start = (pdx_start){known, PDX_NEW(rt, double, run->n), PDX_COPY(rt, double, v, run->m),
                         .slack = 0};
    if (!pick_candidates(run, start, scale)) return false;
    if (approach == PDX_BALANCED) improve(run, start, scale);
    if (start->slack == 0) {
        /* Ties everywhere. Any box will do that the potentials can tell from none. */
        const double size =
            fmax(pdx_median_size(start->u, run->n), pdx_median_size(start->v, run->m));
        start->slack = size > 0 ? 0x1p-10 * size : 0x1p-1000;
    }
    if (start->radius == 0) start->radius = 0.5 * start->slack;
    /* A power of two keeps integer costs exact. */
    start->radius = ldexp(1, ilogb(fmax(start->radius, 0x1p-1070)));
    return true;
}
