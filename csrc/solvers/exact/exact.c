/* The exact solve: where its first potentials come from, and when they must be given up. */
#include "solvers/exact/exact.h"

#include <string.h>

#include "plan/list.h"
#include "runtime/order.h"
#include "solvers/exact/approach.h"
#include "solvers/exact/column_generation.h"
#include "solvers/exact/groups.h"
#include "solvers/exact/guess.h"
#include "solvers/exact/mesh.h"
#include "solvers/exact/small.h"
#include "solvers/exact/staircase.h"

#define LARGE_ABOVE 400 /* rows and columns together */

/* The simplex's first radius: in slacks from a guess, and in temperatures after an approach. */
#define GUESS_RADIUS 0.5
#define APPROACH_RADIUS 2

#define VALUE_AT_RISK 0x1p14 /* potentials over costs */
#define PLAN_AT_RISK 0x1p26

static bool is_large(const pdx_run *run) {
    return run->settings.method != PDX_SIMPLEX && run->problem.n + run->problem.m > LARGE_ABOVE &&
           run->problem.n > 1 && run->problem.m > 1;
}

/* A limit ends the solve only once there is a plan to return. */
static bool is_over(pdx_run *run) {
    return pdx_gap_closed(run) || (isfinite(run->best.value) && pdx_limit_reached(run));
}

/* With nothing but ties and no coarse plan to follow, any flow on the pairs is as good. */
static bool is_worth_approaching(pdx_run *run, const pdx_candidates *candidates, pdx_guess from) {
    if (!(candidates->slack > 0x1p-950 && candidates->slack < 0x1p950)) return false;
    return run->settings.method == PDX_DUALEX ||
           (is_large(run) && (candidates->tied < 1 || from.pairs.count > 0) &&
            !pdx_limit_reached(run));
}

static void solve_from(pdx_run *run, pdx_guess from, bool rough) {
    const int64_t mark = pdx_mark(run->rt);
    pdx_candidates candidates;
    if (pdx_pick_candidates(run, from, &candidates)) {
        double radius = GUESS_RADIUS * candidates.slack;
        if (is_worth_approaching(run, &candidates, from)) {
            pdx_enter_stage(run, "dualex");
            radius = APPROACH_RADIUS * pdx_approach_optimum(run, &candidates);
        }
        if (!is_over(run)) {
            pdx_enter_stage(run, "simplex");
            pdx_run_simplex(run, &candidates, radius, rough);
        }
    } else {
        run->status = PDX_INFEASIBLE;
    }
    pdx_release(run->rt, mark);
}

static pdx_guess cold_guess(pdx_run *run, double scale) {
    return (pdx_guess){pdx_cold_potentials(run), .scale = scale};
}

/* Whether potentials far larger than the costs in use have rounded away digits that matter, as
 * happens when a guess was made on the scale of a barrier. Gives the typical size of those costs.
 */
static bool digits_lost(const pdx_run *run, double *scale) {
    const pdx_plan *plan = &run->best.plan;
    double *costs = PDX_NEW(run->rt, double, plan->count), mean_cost = 0, mean_potential = 0;
    int32_t nonzero = 0;
    for (int64_t k = 0; k < plan->count; k++) {
        costs[nonzero] = fabs(pdx_entry(run->problem.cost, plan->rows[k], plan->columns[k]));
        mean_cost += plan->mass[k] * costs[nonzero];
        nonzero += costs[nonzero] > 0;
    }
    const double typical = *scale = pdx_median_size(costs, nonzero);
    pdx_free(run->rt, costs);
    for (int32_t j = 0; j < run->problem.m; j++)
        mean_potential += run->problem.b[j] * fabs(run->best.v[j]);
    return mean_potential > VALUE_AT_RISK * fmax(typical, mean_cost) ||
           pdx_median_size(run->best.v, run->problem.m) > PLAN_AT_RISK * typical;
}

static pdx_guess first_guess(pdx_run *run);

/* In case a limit comes before a better one does. The certificate will find the bound that v gives.
 */
static void offer_coarse_answer(pdx_run *run, const pdx_coarsening *coarse, const pdx_plan *plan,
                                const double *v) {
    const pdx_instance *problem = &run->problem;
    pdx_plan shared = pdx_share_plan(run->rt, problem->cost, coarse, problem->a, problem->b, plan);
    pdx_offer_plan(run, &shared, pdx_listed_cost(run->rt, problem->cost, &shared));
    memcpy(run->best.v, v, (size_t)problem->m * sizeof *v);
}

/* Solves the problem between groups of lines, and so on down. `v` is NULL if that has no plan, or
 * if a limit has ended the solve. */
static pdx_guess coarse_guess(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *problem = &run->problem;
    double *v = PDX_NEW(rt, double, problem->m);
    const int64_t mark = pdx_mark(rt);
    const pdx_coarsening coarse =
        problem->cost->ops->coarsen(rt, problem->cost, problem->a, problem->b);
    pdx_run small = pdx_coarse_run(run, &coarse);
    pdx_guess coarser = {0}, found = {0};
    if (!pdx_solve_small(&small)) {
        coarser = first_guess(&small);
        if (coarser.v)
            solve_from(&small, coarser, true);
        else
            pdx_row_transform(rt, coarse.cost, small.best.v, small.best.u);
    }
    run->log.passes +=
        (small.log.passes * coarse.cost->work + coarse.bridge->work) / problem->cost->work;

    if (small.status != PDX_INFEASIBLE) {
        pdx_column_transform(rt, coarse.bridge, small.best.u, v);
        pdx_centre_on_zero(v, problem->m);
        if (isfinite(fmin(run->settings.time_limit, run->settings.max_passes)))
            offer_coarse_answer(run, &coarse, &small.best.plan, v);
    }
    if (small.status != PDX_INFEASIBLE && !is_over(run)) {
        found =
            (pdx_guess){v, INFINITY, pdx_refine_plan(rt, problem->cost, &coarse, &small.best.plan),
                        pdx_outlast(rt, pdx_refine_order(rt, &coarse, coarser.order, problem->m))};
        pdx_outlast(rt, found.pairs.pairs);
    }
    pdx_free_plan(rt, &small.best.plan);
    pdx_release(rt, mark);
    return found;
}

/* `v` is NULL if a limit has ended the solve. */
static pdx_guess first_guess(pdx_run *run) {
    if (run->problem.cost->ops->coarsen && is_large(run)) {
        const pdx_guess coarse = coarse_guess(run);
        if (coarse.v || is_over(run)) return coarse;
    }
    return cold_guess(run, INFINITY);
}

/* A cold start is the remedy for lost digits. */
static void mend_lost_digits(pdx_run *run) {
    double scale;
    if (run->status != PDX_FINISHED || pdx_gap_closed(run) || !digits_lost(run, &scale)) return;
    solve_from(run, cold_guess(run, scale), false);
}

void pdx_solve_exact_from(pdx_run *run, const double *v) {
    double *centred = PDX_COPY(run->rt, double, v, run->problem.m);
    pdx_centre_on_zero(centred, run->problem.m);
    solve_from(run, (pdx_guess){centred, .scale = INFINITY}, false);
    mend_lost_digits(run);
}

static void solve_as_given(pdx_run *run) {
    if (pdx_solve_on_mesh(run)) return;
    if (pdx_solve_small(run)) {
        mend_lost_digits(run);
        return;
    }
    /* A poor start would cost many times the coarse problem that it saves. */
    const bool has_choice = run->problem.cost->ops->coarsen && is_large(run);
    const double *start = run->settings.v && has_choice ? pdx_useful_start(run) : run->settings.v;
    if (start) {
        pdx_solve_exact_from(run, start);
        return;
    }
    const pdx_guess from = first_guess(run);
    if (from.pairs.pairs || !from.v) pdx_enter_stage(run, "coarse");
    if (from.v) solve_from(run, from, false);
    mend_lost_digits(run);
}

static const double *one_of_each(pdx_runtime *rt, const double *values, const int32_t *group,
                                 int32_t count, int32_t groups) {
    double *picked = PDX_NEW(rt, double, groups);
    for (int32_t k = 0; k < count; k++) picked[group[k]] = values[k];
    return picked;
}

/* Solves with one line in place of each set of equal ones, which would only multiply the ties. */
static void solve_merged(pdx_run *run, pdx_coarsening merged) {
    pdx_runtime *rt = run->rt;
    const pdx_instance whole = run->problem;
    pdx_settings *settings = &run->settings;
    run->problem = pdx_merge_lines(rt, &whole, &merged);
    if (settings->v) {
        settings->u = one_of_each(rt, settings->u, merged.row_group, whole.n, run->problem.n);
        settings->v = one_of_each(rt, settings->v, merged.column_group, whole.m, run->problem.m);
    }
    if (merged.monge)
        pdx_solve_staircase(run);
    else
        solve_as_given(run);

    const double *u = PDX_COPY(rt, double, run->best.u, run->problem.n),
                 *v = PDX_COPY(rt, double, run->best.v, run->problem.m);
    for (int32_t i = 0; i < whole.n; i++) run->best.u[i] = u[merged.row_group[i]];
    for (int32_t j = 0; j < whole.m; j++) run->best.v[j] = v[merged.column_group[j]];
    run->best.plan = pdx_share_plan(rt, whole.cost, &merged, whole.a, whole.b, &run->best.plan);
    run->problem = whole;
}

void pdx_solve_exact(pdx_run *run) {
    if (run->problem.cost->ops->distinct && is_large(run))
        solve_merged(run, run->problem.cost->ops->distinct(run->rt, run->problem.cost));
    else
        solve_as_given(run);
}
