/* The exact solve: where its first potentials come from, and when they must be given up. */
#include "solvers/exact/exact.h"

#include "runtime/order.h"
#include "solvers/exact/approach.h"
#include "solvers/exact/guess.h"
#include "solvers/exact/groups.h"
#include "solvers/exact/mesh.h"
#include "solvers/exact/small.h"
#include "solvers/exact/staircase.h"

/* Sizes, in rows and columns together. */
#define COARSEN_ABOVE 48
#define LARGE_ABOVE 400

#define CHEAP_PASS 1e6 /* entries: up to here, a look at the cold start costs little */

#define VALUE_AT_RISK 0x1p14 /* potentials over costs */
#define PLAN_AT_RISK 0x1p26

typedef struct {
    const double *v;
    pdx_pairs pairs;
    double scale; /* the costs that matter are about this large; infinite if that is not known */
} guess;

/* Returns whether scaling took part. */
static bool solve_from(pdx_run *run, guess from, pdx_approach approach, bool rough) {
    const int64_t mark = pdx_mark(run->rt);
    pdx_start start;
    if (pdx_prepare_start(run, from.v, from.pairs, from.scale, approach, &start)) {
        start.rough = rough;
        pdx_run_simplex(run, start);
    } else {
        run->status = PDX_INFEASIBLE;
    }
    pdx_release(run->rt, mark);
    return start.scaled;
}

static guess cold_guess(pdx_run *run, double scale) {
    return (guess){pdx_cold_potentials(run), {0}, scale};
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

static bool is_large(const pdx_run *run, double lines) {
    return run->settings.method == PDX_AUTO && run->problem.n + run->problem.m > lines &&
           run->problem.n > 1 && run->problem.m > 1;
}

static pdx_approach approach_for(const pdx_run *run) {
    return is_large(run, LARGE_ABOVE) ? PDX_BALANCED : PDX_AS_GIVEN;
}

static guess first_guess(pdx_run *run);

/* Solves the problem between groups of lines, and so on down. `v` is NULL if that is no help. */
static guess coarse_guess(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    double *v = PDX_NEW(rt, double, run->problem.m);
    const int64_t mark = pdx_mark(rt);
    const pdx_coarsening coarse =
        run->problem.cost->ops->coarsen(rt, run->problem.cost, run->problem.a, run->problem.b);
    pdx_run small = pdx_coarse_run(run, &coarse);
    solve_from(&small, first_guess(&small), approach_for(&small), true);
    run->log.passes +=
        (small.log.passes * coarse.cost->work + coarse.bridge->work) / run->problem.cost->work;

    guess found = {0};
    if (small.status != PDX_INFEASIBLE) {
        pdx_column_transform(rt, coarse.bridge, small.best.u, v);
        pdx_centre_on_zero(v, run->problem.m);
        found =
            (guess){v, pdx_refine_plan(rt, run->problem.cost, &coarse, &small.best.plan), INFINITY};
        pdx_outlast(rt, found.pairs.pairs);
    }
    pdx_free_plan(rt, &small.best.plan);
    pdx_release(rt, mark);
    return found;
}

static guess first_guess(pdx_run *run) {
    if (run->problem.cost->ops->coarsen && is_large(run, COARSEN_ABOVE) &&
        !pdx_limit_reached(run) &&
        (run->problem.cost->entries > CHEAP_PASS || !pdx_cold_start_is_near(run))) {
        const guess coarse = coarse_guess(run);
        if (coarse.v) return coarse;
    }
    return cold_guess(run, INFINITY);
}

/* A cold start is the remedy for lost digits. */
static void solve_and_check(pdx_run *run, guess from) {
    const pdx_approach approach = approach_for(run);
    if (solve_from(run, from, approach, false)) pdx_enter_stage(run, "scaling");
    pdx_enter_stage(run, "simplex");
    double scale;
    if (run->status == PDX_FINISHED && !pdx_gap_closed(run) && digits_lost(run, &scale))
        solve_from(run, cold_guess(run, scale), approach, false);
}

void pdx_solve_exact_from(pdx_run *run, const double *v) {
    double *centred = PDX_COPY(run->rt, double, v, run->problem.m);
    pdx_centre_on_zero(centred, run->problem.m);
    solve_and_check(run, (guess){centred, {0}, INFINITY});
}

static void solve_as_given(pdx_run *run) {
    double scale;
    if (pdx_solve_on_mesh(run)) return;
    if (pdx_solve_small(run)) {
        if (run->status == PDX_FINISHED && digits_lost(run, &scale))
            solve_and_check(run, cold_guess(run, scale));
        return;
    }
    /* A poor start would cost many times the coarse problem that it saves. */
    const bool has_choice = run->problem.cost->ops->coarsen && is_large(run, LARGE_ABOVE);
    const double *start = run->settings.v && has_choice ? pdx_useful_start(run) : run->settings.v;
    if (start) {
        pdx_solve_exact_from(run, start);
        return;
    }
    const guess from = first_guess(run);
    if (from.pairs.pairs) pdx_enter_stage(run, "coarse");
    solve_and_check(run, from);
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
    if (run->problem.cost->ops->distinct && is_large(run, LARGE_ABOVE))
        solve_merged(run, run->problem.cost->ops->distinct(run->rt, run->problem.cost));
    else
        solve_as_given(run);
}
