#include "solvers/entropic/annealing.h"

#include <string.h>

#include "solvers/entropic/iterate.h"
#include "solvers/entropic/newton.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/stage.h"
#include "solvers/entropic/start.h"

#define FIRST_SHARPNESS 40.0 /* typical difference of costs over the first stage's reg */
/* Larger differences may be barriers that the plan avoids. Starting on their scale would leave
 * potentials too large to keep the digits of the other costs. If they do matter, reg is raised. */
#define BARRIER_SHARPNESS 1e8
#define COOLING 4.0
#define HEATING 16.0
#define LOOSEST_GOAL 0.1
#define GOAL_PER_LEVEL 2.0 /* slow errors that a stage leaves grow, over reg, as reg falls */
#define NEWTON_GOAL 1e-2   /* of the usual one, since Newton's last digits are cheap */

#define COARSE_TOL 3e-3     /* merging the points has cost more than this already */
#define RESOLVED_SHARE 0.15 /* of a line's mass in a typical pair of its plan */

/* The potentials move almost linearly with reg: continue the line through the last two stages. */
static void cool(pdx_stage *stage, double next, double *earlier_v, double *earlier_level) {
    const double *v = stage->op.gibbs.v;
    pdx_stage_absorb(stage);
    const double onward = (stage->level - next) / (*earlier_level - stage->level);
    for (int32_t j = 0; j < stage->run->problem.m; j++) {
        if (*earlier_level > stage->level)
            stage->ascent.here.z[j] = onward * (v[j] - earlier_v[j]) / stage->level;
        earlier_v[j] = v[j];
    }
    *earlier_level = stage->level;
    stage->level = next;
}

/* Whether the plan has narrowed to a few pairs a line, so that a smaller reg would show only how
 * the points were merged. Separable passes cannot tell, and say no. */
static bool is_resolved(const pdx_ascent *ascent) {
    const double held = 1 - pdx_weighted_sum(ascent->b, ascent->freedom, ascent->m);
    return held * fmax(1, (double)ascent->m / ascent->n) > RESOLVED_SHARE;
}

static void run_stages(pdx_stage *stage, double typical) {
    pdx_run *run = stage->run;
    const double reg = run->settings.reg, tol = run->settings.tol;
    const double finest = fmax(tol, PDX_ROUNDING_FLOOR);
    double *earlier_v = PDX_NEW(run->rt, double, run->problem.m), earlier_level = 0;
    double loosest = LOOSEST_GOAL, cooling = COOLING;
    for (;;) {
        const int64_t before = run->log.iterations;
        const double goal =
            GOAL_PER_LEVEL * stage->level / typical * (stage->newton ? NEWTON_GOAL : 1);
        stage->last = stage->level == reg && !stage->coarse;
        stage->goal = stage->level == reg ? tol : fmax(fmin(loosest, goal), finest);
        const pdx_stage_end end = pdx_run_stage(stage);
        if (end == PDX_STAGE_FAR_AWAY) {
            const double error = pdx_distance(PDX_NORM_1, stage->ascent.here.columns,
                                              run->problem.b, run->problem.m);
            /* Each time round the same stages asks more of them, or lets them travel further. */
            if (earlier_level > 0 && loosest < finest) stage->far *= 4;
            loosest = fmin(loosest * (earlier_level > 0 ? 0.1 : 1), 0.05 * error);
            stage->level *= HEATING;
            earlier_level = 0;
            cooling = COOLING;
            continue;
        }
        if (end == PDX_STAGE_STOPPED || stage->level == reg) return;
        if (stage->coarse && is_resolved(&stage->ascent)) return;
        cooling = run->log.iterations == before ? fmin(2 * cooling, HEATING) : COOLING;
        const double next = stage->level / cooling;
        cool(stage, next < 1.5 * reg ? reg : next, earlier_v, &earlier_level);
    }
}

/* Merged points stand for their members only in few dimensions. */
static bool is_worth_coarsening(const pdx_cost *cost) {
    return cost->ops->coarsen && !cost->in_memory && (cost->cheap_windows || cost->ops->log_sum) &&
           cost->entries > PDX_FEW_PAIRS;
}

/* Takes over a coarser problem's reg and correction, and scales the columns to its rows. */
static void inherit(pdx_stage *stage, pdx_stage *small, const pdx_coarsening *coarse) {
    pdx_runtime *rt = stage->run->rt;
    pdx_ascent *solved = &small->ascent;
    if (small->op.form != PDX_COMPUTED)
        solved->correction =
            pdx_new_correction(rt, pdx_lasting_factor(&small->op, solved), solved->n, small->level);
    pdx_operator_discard(&small->op);
    stage->ascent.correction = solved->correction;
    if (solved->correction)
        pdx_refine_correction(rt, solved->correction, coarse->column_group, stage->run->problem.m);

    stage->level = small->level;
    stage->op.gibbs.alpha = 1 / stage->level;
    const pdx_gibbs plan =
        pdx_scaled_kernel(&small->op, solved->a, solved->here.dots, solved->b, solved->here.z,
                          solved->trial.dots, solved->trial.sums);
    pdx_operator bridge = stage->op;
    bridge.cost = coarse->bridge;
    bridge.gibbs.u = plan.u;
    pdx_operator_level_columns(&bridge, plan.s, stage->ascent.here.z);
    pdx_stage_absorb(stage);
}

/* Sets the first reg and, for a large problem, the potentials. */
static void choose_start(pdx_stage *stage, double typical) {
    pdx_run *run = stage->run;
    pdx_runtime *rt = run->rt;
    if (!is_worth_coarsening(run->problem.cost)) {
        while (typical > FIRST_SHARPNESS * stage->level) stage->level *= COOLING;
        return;
    }
    const pdx_coarsening coarse =
        run->problem.cost->ops->coarsen(rt, run->problem.cost, run->problem.a, run->problem.b);
    pdx_run merged = pdx_coarse_run(run, &coarse);
    merged.settings.tol = COARSE_TOL;
    pdx_stage *small = pdx_new_stage(&merged, stage->range);
    small->coarse = true;
    choose_start(small, typical);
    if (is_worth_coarsening(coarse.cost)) { /* it resolves one stage more than the one below it */
        small->op.eager = small->level > merged.settings.reg;
        small->level = merged.settings.reg = fmax(merged.settings.reg, small->level / COOLING);
    }
    run_stages(small, typical);
    inherit(stage, small, &coarse);
}

static void conclude(pdx_stage *stage) {
    pdx_run *run = stage->run;
    pdx_iterate *here = &stage->ascent.here;
    if (!stage->last) {
        stage->level = run->settings.reg;
        stage->last = true;
        pdx_stage_absorb(stage);
        pdx_operator_unstore(&stage->op, PDX_NEGLIGIBLE);
        memcpy(here->x, stage->ascent.b, (size_t)run->problem.m * sizeof *here->x);
        stage->is_checked = false;
    }
    pdx_stage_check(stage);
    const pdx_gibbs gibbs = pdx_scaled_kernel(&stage->op, run->problem.a, stage->checked.dots,
                                              run->problem.b, here->z, here->dots, here->sums);
    pdx_conclude(run, &gibbs, run->problem.a, stage->checked.columns, stage->paid, stage->range);
}

void pdx_anneal(pdx_run *run, pdx_range range) {
    const double reg = run->settings.reg, width = range.most - range.least;
    double typical =
        width > FIRST_SHARPNESS * reg ? pdx_typical_difference(run->problem.cost, range) : width;
    typical = fmin(typical, BARRIER_SHARPNESS * reg);
    pdx_stage *stage = pdx_new_stage(run, range);
    choose_start(stage, typical);
    if (pdx_take_warm_start(run, range, stage->op.gibbs.v)) stage->level = reg;
    if (is_worth_coarsening(run->problem.cost)) pdx_enter_stage(run, "coarse");
    pdx_enter_stage(run, "lbfgs");
    run->status = PDX_FINISHED;
    run_stages(stage, typical);
    pdx_operator_discard(&stage->op);
    if (run->status != PDX_INFEASIBLE) conclude(stage);
}
