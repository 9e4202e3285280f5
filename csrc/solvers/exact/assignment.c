#include "solvers/exact/assignment.h"

#include <string.h>

#include "plan/completion.h"
#include "plan/list.h"
#include "solvers/exact/auction.h"
#include "solvers/exact/guess.h"

/* Beyond these the general solver, which reads only a few pairs of each row, is as fast. */
#define LONGEST_SIDE 768
#define MOST_COPIES 4
#define LEAST_ALLOWED 0.25 /* share of the pairs */

/* An auction cannot pay for so few free rows, nor while searches stay this short. */
#define FEW_FREE_ROWS 8
#define SHORT_SEARCH 4

static bool all_equal(const double *weights, int32_t count) {
    for (int32_t k = 1; k < count; k++)
        if (weights[k] != weights[0]) return false;
    return true;
}

/* A side that is k times shorter than the other becomes as long if each line is copied k times. */
static bool is_small_assignment(const pdx_instance *problem) {
    const int32_t side = PDX_MAX(problem->n, problem->m), other = PDX_MIN(problem->n, problem->m);
    return side <= LONGEST_SIDE && side % other == 0 && side / other <= MOST_COPIES &&
           problem->cost->entries >= LEAST_ALLOWED * side * other &&
           all_equal(problem->a, problem->n) && all_equal(problem->b, problem->m);
}

static bool limit_reached(pdx_run *run, pdx_matching *matching) {
    run->log.passes += (double)matching->scans / PDX_MIN(run->problem.n, run->problem.m);
    matching->scans = 0;
    return pdx_any_limit_reached(run);
}

static bool hold_auction(pdx_run *run, pdx_matching *matching) {
    const int64_t mark = pdx_mark(run->rt);
    pdx_auction auction = pdx_open_auction(matching);
    while (!limit_reached(run, matching) && pdx_auction_round(&auction)) continue;
    pdx_close_auction(&auction);
    pdx_release(run->rt, mark);
    pdx_centre_on_zero(matching->v, matching->n);
    return pdx_rematch(matching);
}

/* Until every row is matched or a limit comes. */
static bool match_rows(pdx_run *run, pdx_matching *matching, bool *auctioned) {
    if (!pdx_rematch(matching)) return false;
    int64_t patience = matching->n / 4; /* in scans */
    while (!limit_reached(run, matching) && matching->free_count > 0) {
        if (patience < 0 && !*auctioned && matching->free_count > FEW_FREE_ROWS) {
            *auctioned = true;
            if (!hold_auction(run, matching)) return false;
        } else {
            if (!pdx_augment(matching)) return false;
            patience += SHORT_SEARCH - matching->scans;
            run->log.iterations++;
        }
    }
    if (matching->free_count == 0) run->status = PDX_FINISHED;
    return true;
}

/* With room to complete it. */
static pdx_plan plan_of(pdx_runtime *rt, const pdx_matching *matching, int32_t copies,
                        double mass) {
    pdx_plan plan = pdx_new_list(rt, 3 * (int64_t)matching->n);
    for (int32_t i = 0; i < matching->n; i++)
        if (matching->column_of[i] != PDX_FREE)
            pdx_append_entry(&plan, i / copies, matching->column_of[i], mass);
    return plan;
}

static bool solve(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *problem = &run->problem;
    const bool tall = problem->n > problem->m; /* then the matching's rows are our columns */
    const pdx_cost *cost = tall ? problem->cost->ops->transposed(rt, problem->cost) : problem->cost;
    const int32_t side = cost->m, copies = side / cost->n;
    const double **distinct = pdx_whole_rows(rt, cost), **rows = PDX_NEW(rt, const double *, side);
    for (int32_t i = 0; i < side; i++) rows[i] = distinct[i / copies];

    pdx_matching matching = pdx_new_matching(rt, rows, side);
    if (run->settings.v) {
        memcpy(matching.v, tall ? run->settings.u : run->settings.v, (size_t)side * sizeof(double));
        pdx_centre_on_zero(matching.v, side);
    }
    bool auctioned = false;
    if (!match_rows(run, &matching, &auctioned)) return false;

    pdx_plan plan = plan_of(rt, &matching, copies, tall ? problem->a[0] : problem->b[0]);
    if (tall) plan = pdx_flipped_list(plan);
    if (matching.free_count > 0 && !isfinite(pdx_complete_plan(rt, problem, &plan))) return false;
    pdx_offer_plan(run, &plan, pdx_listed_cost(rt, problem->cost, &plan));

    pdx_incumbent *best = &run->best;
    double *transform = tall ? best->v : best->u, buckets[PDX_BUCKETS];
    memcpy(tall ? best->u : best->v, matching.v, (size_t)side * sizeof(double));
    for (int32_t i = 0; i < cost->n; i++)
        transform[i] = rt->kernels->search.row_least(distinct[i], matching.v, side, buckets);
    run->log.passes++;
    best->last_pass.transform = (pdx_transform){
        tall ? NULL : cost, pdx_outlast(rt, PDX_COPY(rt, double, transform, cost->n)),
        pdx_outlast(rt, PDX_COPY(rt, double, matching.v, side))};
    if (auctioned) pdx_enter_stage(run, "auction");
    pdx_enter_stage(run, "assignment");
    return true;
}

bool pdx_solve_assignment(pdx_run *run) {
    if (run->settings.method != PDX_AUTO || !is_small_assignment(&run->problem)) return false;
    const int64_t mark = pdx_mark(run->rt);
    const bool solved = solve(run);
    pdx_release(run->rt, mark);
    if (!solved) run->status = PDX_FINISHED;
    return solved;
}
