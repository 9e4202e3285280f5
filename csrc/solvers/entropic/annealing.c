#include "solvers/entropic/annealing.h"

#include "solvers/entropic/iterate.h"
#include "solvers/entropic/newton.h"
#include "solvers/entropic/stage.h"
#include "solvers/entropic/start.h"

#define FIRST_SHARPNESS 15.0 /* typical difference of costs over the first stage's reg */
/* Larger differences may be barriers that the plan avoids. Starting on their scale would leave
 * potentials too large to keep the digits of the other costs. If they do matter, reg is raised. */
#define BARRIER_SHARPNESS 1e8
#define COOLING 4.0
#define HEATING 16.0
#define LOOSEST_GOAL 0.1
/* A stage's goal is this times its reg over the typical difference. The smaller reg is, the further
 * the potentials must go, in units of reg, to remove an error that a stage has left. */
#define GOAL_PER_REG 1.0

#define COARSE_TOL 3e-3     /* merging the points has cost more than this already */
#define SLOW_RATE 0.6       /* where Sinkhorn is faster, an approximate correction only slows it */
#define RESOLVED_SHARE 0.15 /* of a line's mass in a typical pair of its plan */

/* The potentials move almost linearly with reg: continue the line through the last two stages. */
static void cool(pdx_stage *stage, double next, double *earlier_v, double *earlier_reg) {
    const double *v = stage->op.gibbs.v;
    pdx_stage_absorb(stage);
    const double onward = (stage->reg - next) / (*earlier_reg - stage->reg);
    for (int32_t j = 0; j < stage->run->problem.m; j++) {
        if (*earlier_reg > stage->reg)
            stage->ascent.here.z[j] = onward * (v[j] - earlier_v[j]) / stage->reg;
        earlier_v[j] = v[j];
    }
    *earlier_reg = stage->reg;
    stage->reg = next;
}

/* Whether the plan has narrowed to a few pairs a line, so that a smaller reg would show only how
 * the points were merged. Separable passes cannot tell, and say no. */
static bool is_resolved(const pdx_ascent *ascent) {
    const int32_t n = ascent->dual.rows.count, m = ascent->dual.columns.count;
    const double grip = 1 - pdx_weighted_sum(ascent->here.wanted, ascent->freedom, m);
    return grip * fmax(1, (double)m / n) > RESOLVED_SHARE * pdx_coupling(&ascent->dual);
}

static void run_stages(pdx_stage *stage, double typical) {
    pdx_run *run = stage->run;
    const double reg = run->settings.reg, tol = run->settings.tol;
    const double finest = fmax(tol, PDX_ROUNDING);
    double *earlier_v = PDX_NEW(run->rt, double, run->problem.m), earlier_reg = 0;
    double loosest = LOOSEST_GOAL, cooling = COOLING;
    for (;;) {
        const int64_t before = run->log.iterations;
        const double goal = GOAL_PER_REG * stage->reg / typical;
        stage->last = stage->reg == reg && !stage->coarse;
        stage->goal = stage->reg == reg ? tol : fmax(fmin(loosest, goal), finest);
        const pdx_stage_end end = pdx_run_stage(stage);
        if (end == PDX_STAGE_FAR_AWAY) {
            const double error =
                pdx_column_error(&stage->ascent.dual, &stage->ascent.here, PDX_NORM_1);
            /* Back to a larger reg. So as not to go round for ever, ask a smaller error of the
             * stages each time, and once none is to be had, let them travel further. */
            if (earlier_reg > 0 && loosest < finest) stage->far *= 4;
            loosest = fmin(loosest * (earlier_reg > 0 ? 0.1 : 1), 0.05 * error);
            stage->reg *= HEATING;
            earlier_reg = 0;
            cooling = COOLING;
            continue;
        }
        if (end == PDX_STAGE_STOPPED || stage->reg == reg) return;
        if (is_resolved(&stage->ascent)) {
            if (stage->coarse) return;
            stage->ascent.correction = NULL; /* groups no longer move as one */
        }
        /* A stage that needed no step was too easy, so the next is further off. */
        cooling = run->log.iterations == before ? fmin(2 * cooling, HEATING) : COOLING;
        const double next = stage->reg / cooling;
        cool(stage, next < 1.5 * reg ? reg : next, earlier_v, &earlier_reg);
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
    /* Which lines are at their bounds changes from step to step, and the Hessian with it. */
    if (pdx_operator_is_stored(&small->op) && !pdx_is_bounded(&solved->dual)) {
        const bool dear = 4 * stage->run->problem.cost->entries > PDX_STORED_BYTES;
        solved->correction = NULL;
        if (pdx_sinkhorn_rate(&small->op, solved) > SLOW_RATE)
            solved->correction =
                pdx_new_correction(rt, pdx_lasting_factor(&small->op, solved, dear),
                                   small->run->problem.n, small->reg);
    }
    pdx_operator_discard(&small->op);
    stage->ascent.correction = solved->correction;
    if (solved->correction)
        pdx_refine_correction(rt, solved->correction, coarse->column_group, stage->run->problem.m);

    stage->reg = small->reg;
    stage->op.gibbs.alpha = 1 / stage->reg;
    const pdx_gibbs plan = pdx_plan_at(&solved->dual, &small->op.gibbs, &solved->here,
                                       solved->trial.dots, solved->trial.sums);
    pdx_operator bridge = stage->op;
    bridge.cost = coarse->bridge;
    bridge.gibbs.u = plan.u;
    pdx_operator_level_columns(&bridge, plan.s, stage->ascent.here.z);
    pdx_stage_absorb(stage);
}

/* The same when time is up, without a pass: each column takes its group's potential. */
static void inherit_in_haste(pdx_stage *stage, pdx_stage *small, const pdx_coarsening *coarse) {
    pdx_stage_absorb(small);
    pdx_operator_discard(&small->op);
    stage->run->rt->kernels->array.gather(small->op.gibbs.v, coarse->column_group,
                                          stage->run->problem.m, stage->op.gibbs.v);
}

/* Sets the first reg. A large problem takes it, and the potentials, from one on merged points,
 * which may in turn be large. Only the smallest anneals freely; each finer one adds a single stage.
 */
static void choose_start(pdx_stage *stage, double typical) {
    pdx_run *run = stage->run;
    pdx_runtime *rt = run->rt;
    if (!is_worth_coarsening(run->problem.cost) || pdx_limit_reached(run)) {
        while (typical > FIRST_SHARPNESS * stage->reg) stage->reg *= COOLING;
        return;
    }
    const pdx_coarsening coarse =
        run->problem.cost->ops->coarsen(rt, run->problem.cost, run->problem.a, run->problem.b);
    pdx_run merged = pdx_coarse_run(run, &coarse);
    merged.settings.tol = COARSE_TOL;
    pdx_stage *small = pdx_new_stage(&merged, stage->range);
    small->coarse = true;
    choose_start(small, typical);
    if (is_worth_coarsening(coarse.cost)) {
        small->op.eager = small->reg > merged.settings.reg;
        small->reg = merged.settings.reg = fmax(merged.settings.reg, small->reg / COOLING);
    }
    run_stages(small, typical);
    (pdx_limit_reached(&merged) ? inherit_in_haste : inherit)(stage, small, &coarse);
}

void pdx_anneal(pdx_run *run, pdx_range range) {
    const double reg = run->settings.reg, width = range.most - range.least;
    double typical =
        width > FIRST_SHARPNESS * reg ? pdx_typical_difference(run->problem.cost, range) : width;
    typical = fmin(typical, BARRIER_SHARPNESS * reg);
    pdx_stage *stage = pdx_new_stage(run, range);
    const bool cold =
        !pdx_take_warm_start(run, range, stage->op.gibbs.v) && run->settings.accelerate;
    if (cold) choose_start(stage, typical);
    if (cold && is_worth_coarsening(run->problem.cost)) pdx_enter_stage(run, "coarse");
    pdx_enter_stage(run, run->settings.accelerate ? "lbfgs" : "sinkhorn");
    run->status = PDX_FINISHED;
    run_stages(stage, typical);
    if (run->status != PDX_INFEASIBLE) pdx_conclude_stages(stage);
    pdx_operator_discard(&stage->op);
}
