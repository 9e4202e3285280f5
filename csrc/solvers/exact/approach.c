#include "solvers/exact/approach.h"

#include <string.h>

#include "runtime/order.h"
#include "solvers/exact/sparse_sinkhorn.h"
#include "solvers/exact/candidates.h"

#define PICKS_PER_ROW 8
#define PICKS_PER_COLUMN 6
#define MOST_SLACK 16    /* times the size of the costs that matter */
#define FIRST_RADIUS 0.5 /* of the slack, or after scaling of its last temperature */

#define TEMPERATURE 0.6 /* of the slack */
#define TIED_TEMPERATURE 0.2
#define COOLING 4
#define MOST_COOLING 64
#define SWEEPS_PER_ROOT_LINE 0.5
#define MOSTLY_TIED 0.6    /* of the candidates: neither other ties nor cooling would help */
#define TOLERATED_LOSS 0.3 /* of the lower bound, in temperatures */

#define MOST_ROUNDS 4
#define ALWAYS_PICK_TWICE_ABOVE 10000 /* lines, of a cost that is computed */
#define PROBED_ROWS 128
#define CLEARLY_BETTER 0.7 /* of a row's own slack */
#define TOLERATED_MISSING 0.015

/* The shorter side's lines each meet more of the other's. */
static int picks(double usual, int32_t own, int32_t other) {
    const double ratio = (double)other / own;
    return (int)fmin(ratio > 1 ? usual * sqrt(ratio) : fmax(usual * pow(ratio, 0.25), 2),
                     PDX_MOST_PICKS);
}

/* Gives the start its slack, share of ties and widths, from pairs that are the best of their lines.
 */
static void measure(pdx_run *run, pdx_start *start, pdx_pairs picked, double scale) {
    start->slack =
        fmin(pdx_typical_slack(picked, start->u, start->v, &start->tied), MOST_SLACK * scale);
    if (start->slack > 0) {
        pdx_line_widths(run->rt, run->problem.cost, picked, start->u, start->v, start->slack,
                        start->width);
    } else {
        /* Ties everywhere. Any box will do that the potentials can tell from none. */
        const double size = fmax(pdx_median_size(start->u, run->problem.n),
                                 pdx_median_size(start->v, run->problem.m));
        start->slack = size > 0 ? 0x1p-10 * size : 0x1p-900;
    }
    start->radius = fmax(FIRST_RADIUS * start->slack, 0x1p-1070);
}

/* Adds the best pairs at start->v. Returns the lower bound that this gives, which is infinite if
 * some row has no allowed pair. */
static double pick_candidates(pdx_run *run, pdx_start *start, double scale) {
    pdx_runtime *rt = run->rt;
    const pdx_selection best = {start->v, NULL,
                                picks(PICKS_PER_ROW, run->problem.n, run->problem.m),
                                picks(PICKS_PER_COLUMN, run->problem.m, run->problem.n), 0};
    const pdx_pairs picked = pdx_select(rt, run->problem.cost, &best, start->u);
    run->log.passes++;
    for (int32_t i = 0; i < run->problem.n; i++) {
        if (start->u[i] == (double)INFINITY) return INFINITY;
        if (fabs(start->u[i]) > 0x1p1000)
            pdx_fail(rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    }
    const double bound = pdx_offer_feasible_potentials(run, start->u, start->v);
    pdx_tighten(rt, run->problem.cost, picked, start->u, start->v);
    /* Only at first: once scaling has blurred them, ties would pass for small reduced costs. */
    if (start->slack == 0) measure(run, start, picked, scale);
    start->pairs = pdx_merge_pairs(rt, run->problem.cost, picked, start->pairs);
    return bound;
}

/* The share of a sample of rows that have a better pair than any of their candidates. */
static double share_missing(pdx_run *run, const pdx_start *start) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t count = PDX_MIN(run->problem.n, PDX_MAX(PROBED_ROWS, run->problem.n / 64));
    int32_t *rows = PDX_NEW(rt, int32_t, count), missing = 0;
    double *least = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++)
        rows[k] = (int32_t)((int64_t)k * run->problem.n / count +
                            pdx_hash((uint32_t)k) % (uint32_t)(run->problem.n / count));
    const pdx_cost *sample =
        run->problem.cost->ops->subset(rt, run->problem.cost, rows, count, NULL, run->problem.m);
    pdx_row_transform(rt, sample, start->v, least);
    run->log.passes += (double)count / run->problem.n;
    for (int32_t k = 0; k < count; k++)
        missing +=
            least[k] < start->u[rows[k]] - CLEARLY_BETTER * start->slack * start->width[rows[k]];
    pdx_release(rt, mark);
    return (double)missing / count;
}

static bool wants_more_candidates(pdx_run *run, const pdx_start *start, int round) {
    if (round == MOST_ROUNDS) return false;
    /* Here a pass is cheaper than the pivots that a few missing pairs would cause. */
    if (round == 0 && !run->problem.cost->in_memory &&
        run->problem.n + run->problem.m > ALWAYS_PICK_TWICE_ABOVE)
        return true;
    return share_missing(run, start) >= TOLERATED_MISSING;
}

static void improve(pdx_run *run, pdx_start *start, double bound) {
    pdx_runtime *rt = run->rt;
    /* Over-relaxed, an error takes about the problem's diameter in sweeps to leave. */
    const int sweeps = (int)(SWEEPS_PER_ROOT_LINE * sqrt(run->problem.n + run->problem.m));
    const bool tied = start->tied > MOSTLY_TIED;
    const double temperature = (tied ? TIED_TEMPERATURE : TEMPERATURE) * start->slack;
    double *before = PDX_NEW(rt, double, run->problem.m);
    for (int round = 0; !pdx_limit_reached(run); round++) {
        const int64_t mark = pdx_mark(rt);
        memcpy(before, start->v, (size_t)run->problem.m * sizeof *before);
        pdx_balancer *balancer = pdx_new_balancer(run, start, temperature);
        pdx_balance(balancer, run, 1, round == 0 && !tied ? sweeps / 2 : sweeps, start);
        if (tied || !wants_more_candidates(run, start, round)) {
            double cooling = 1;
            /* Cool for as long as the sweeps keep up. */
            for (int left = tied ? 0 : sweeps; left > 0 && cooling < MOST_COOLING;)
                left -= pdx_balance(balancer, run, cooling *= COOLING, sweeps, start);
            start->radius = fmax(FIRST_RADIUS * temperature / cooling, 0x1p-1070);
            pdx_release(rt, mark);
            return;
        }
        pdx_release(rt, mark);
        if (pdx_limit_reached(run)) return;
        const double next = pick_candidates(run, start, INFINITY);
        /* Scaling runs away on candidates that cannot carry the weights. */
        if (next < bound - TOLERATED_LOSS * temperature) {
            memcpy(start->v, before, (size_t)run->problem.m * sizeof *before);
            pdx_tighten(rt, run->problem.cost, start->pairs, start->u, start->v);
            return;
        }
        bound = next;
    }
}

bool pdx_prepare_start(pdx_run *run, const double *v, pdx_pairs known, double scale,
                       pdx_approach approach, pdx_start *start) {
    pdx_runtime *rt = run->rt;
    *start = (pdx_start){known, PDX_NEW(rt, double, run->problem.n),
                         PDX_COPY(rt, double, v, run->problem.m),
                         .width = pdx_alloc_filled(rt, run->problem.n + run->problem.m, 1)};
    const double bound = pick_candidates(run, start, scale);
    if (bound == (double)INFINITY) return false;
    /* With nothing but ties and no coarse plan to follow, any flow on the pairs is as good. */
    start->scaled = approach == PDX_BALANCED && (start->tied < 1 || known.count > 0);
    if (start->scaled) improve(run, start, bound);
    return true;
}
