#include "solvers/exact/candidates.h"

#include <string.h>

#include "cost/select.h"
#include "runtime/order.h"

#define PICKS_PER_ROW 8
#define AMPLE_PICKS_PER_ROW 12
#define AMPLE_FROM                                                                                 \
    1000 /* columns, if a pass reads them all: it is then worth taking more from each */
#define PICKS_PER_COLUMN 6
#define CEILING                                                                                    \
    0.5 /* in slacks: how far above its best a row looks, where looking further costs              \
         */

#define SAMPLE 256    /* pairs that give the slack */
#define MOST_SLACK 16 /* times the size of the costs that matter */
#define NARROWEST 0.125
#define WIDEST 4096

#define PROBED_ROWS 128
#define TOLERATED_MISSING 0.015

/* The shorter side's lines each meet more of the other's. */
static int picks(double usual, int32_t own, int32_t other) {
    const double ratio = (double)other / own;
    return (int)fmin(ratio > 1 ? usual * sqrt(ratio) : fmax(usual * pow(ratio, 0.25), 2),
                     PDX_MOST_PICKS);
}

static double reduced_cost(const pdx_candidates *candidates, pdx_pair pair) {
    return pair.cost - candidates->v[pair.column] - candidates->u[pair.row];
}

/* The median of the reduced costs that are clearly above zero, or zero. Sets the share of ties. */
static double typical_slack(pdx_candidates *candidates, pdx_pairs pairs) {
    pdx_keyed sample[SAMPLE];
    int32_t size = 0;
    const int64_t step = pairs.count / SAMPLE + 1;
    for (int64_t first = 0; first + step <= pairs.count; first += step) {
        const pdx_pair pair = pairs.pairs[first + pdx_hash((uint32_t)first) % step];
        const double slack = reduced_cost(candidates, pair);
        if (slack > 0x1p-40 * (fabs(candidates->u[pair.row]) + fabs(candidates->v[pair.column])))
            sample[size++] = (pdx_keyed){slack, 0};
    }
    candidates->tied = 1 - size / (double)PDX_MAX(pairs.count / step, 1);
    if (size == 0) return 0;
    pdx_partition(sample, size, (size - 1) / 2);
    return sample[(size - 1) / 2].key;
}

static void measure_widths(pdx_run *run, pdx_candidates *candidates, pdx_pairs pairs) {
    const int32_t n = run->problem.n, lines = n + run->problem.m;
    float(*totals)[2] = pdx_alloc_zero(run->rt, lines, sizeof *totals); /* a sum, and its count */
    for (const pdx_pair *pair = pairs.pairs; pair < pairs.pairs + pairs.count; pair++) {
        const double own = reduced_cost(candidates, *pair) / candidates->slack;
        const bool telling = (own > 1e-6) & (own < 1e6); /* unlike a tie or a barrier */
        const float term[2] = {(float)(telling ? own : 0), telling};
        for (int k = 0; k < 2; k++)
            totals[pair->row][k] += term[k], totals[n + pair->column][k] += term[k];
    }
    for (int32_t k = 0; k < lines; k++) {
        const double mean = totals[k][1] > 0 ? (double)(totals[k][0] / totals[k][1]) : 1;
        candidates->width[k] = PDX_MAX(PDX_MIN(mean, WIDEST), NARROWEST);
    }
    pdx_free(run->rt, totals);
}

/* From pairs that are the best of their lines, and only once: when the potentials have been
 * smoothed, ties would pass for small reduced costs. */
static void measure(pdx_run *run, pdx_candidates *candidates, pdx_pairs picked, double scale) {
    candidates->slack = fmin(typical_slack(candidates, picked), MOST_SLACK * scale);
    if (candidates->slack > 0) {
        measure_widths(run, candidates, picked);
    } else {
        /* Ties everywhere. Any slack will do that the potentials can tell from none. */
        const double size = fmax(pdx_median_size(candidates->u, run->problem.n),
                                 pdx_median_size(candidates->v, run->problem.m));
        candidates->slack = size > 0 ? 0x1p-10 * size : 0x1p-900;
    }
}

/* Returns the pairs that were picked, or none if some row has no allowed pair. */
static pdx_pairs add_best_pairs(pdx_run *run, pdx_candidates *candidates, int per_column,
                                const double *ceiling) {
    pdx_runtime *rt = run->rt;
    const pdx_cost *cost = run->problem.cost;
    const bool ample = cost->widest >= AMPLE_FROM && !cost->cheap_windows && !cost->ops->least;
    const int per_row = picks(ample ? AMPLE_PICKS_PER_ROW : PICKS_PER_ROW, cost->n, cost->m);
    const pdx_selection best = {candidates->v, NULL, per_row, per_column, .ceiling = ceiling};
    const pdx_pairs picked = pdx_select(rt, cost, &best, candidates->u), known = candidates->pairs;
    run->log.passes++;
    for (int32_t i = 0; i < cost->n; i++) {
        if (candidates->u[i] == (double)INFINITY) return (pdx_pairs){0};
        if (fabs(candidates->u[i]) > 0x1p1000)
            pdx_fail(rt, PDX_ERROR_RANGE, "the costs are too near the largest float64");
    }
    pdx_offer_feasible_potentials(run, candidates->u, candidates->v);
    candidates->pairs = pdx_merge_pairs(rt, cost, picked, known);
    pdx_free(rt, known.pairs);
    pdx_tighten(rt, cost, candidates->pairs, candidates->u, candidates->v);
    return picked;
}

bool pdx_pick_candidates(pdx_run *run, pdx_guess guess, pdx_candidates *candidates) {
    pdx_runtime *rt = run->rt;
    const int32_t n = run->problem.n, m = run->problem.m;
    double *u = PDX_NEW(rt, double, n + m), *ceiling = NULL;
    memcpy(u + n, guess.v, (size_t)m * sizeof *u);
    *candidates = (pdx_candidates){guess.pairs, u, u + n, .width = pdx_alloc_filled(rt, n + m, 1),
                                   .order = guess.order};
    if (run->problem.cost->cheap_windows && guess.pairs.count) {
        ceiling = pdx_alloc_filled(rt, n, INFINITY);
        for (pdx_pair *pair = guess.pairs.pairs; pair < guess.pairs.pairs + guess.pairs.count;
             pair++)
            ceiling[pair->row] = PDX_MIN(ceiling[pair->row], pair->cost - guess.v[pair->column]);
    }
    const pdx_pairs picked =
        add_best_pairs(run, candidates, picks(PICKS_PER_COLUMN, m, n), ceiling);
    if (!picked.pairs) return false;
    measure(run, candidates, picked, guess.scale);
    pdx_free(rt, picked.pairs);
    pdx_free(rt, ceiling);
    return true;
}

/* Once the potentials are fair, a pair that a column wants is among its row's best too. */
void pdx_pick_again(pdx_run *run, pdx_candidates *candidates) {
    double *ceiling = PDX_NEW(run->rt, double, run->problem.n);
    for (int32_t i = 0; i < run->problem.n; i++)
        ceiling[i] = candidates->u[i] + CEILING * candidates->slack * candidates->width[i];
    pdx_free(run->rt, add_best_pairs(run, candidates, 0, ceiling).pairs);
    pdx_free(run->rt, ceiling);
}

bool pdx_pairs_are_missing(pdx_run *run, const pdx_candidates *candidates, double margin) {
    pdx_runtime *rt = run->rt;
    const pdx_cost *cost = run->problem.cost;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = cost->n, count = PDX_MIN(n, PROBED_ROWS);
    int32_t *rows = PDX_NEW(rt, int32_t, count), missing = 0;
    double *least = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++)
        rows[k] = (int32_t)((int64_t)k * n / count + pdx_hash((uint32_t)k) % (uint32_t)(n / count));
    pdx_row_transform(rt, cost->ops->subset(rt, cost, rows, count, NULL, cost->m), candidates->v,
                      least);
    run->log.passes += (double)count / n;
    for (int32_t k = 0; k < count; k++)
        missing += least[k] < candidates->u[rows[k]] - margin * candidates->width[rows[k]];
    pdx_release(rt, mark);
    return missing >= TOLERATED_MISSING * count;
}
