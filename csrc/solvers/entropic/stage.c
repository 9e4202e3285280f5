#include "solvers/entropic/stage.h"

#include <string.h>

#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/iterate.h"
#include "solvers/entropic/newton.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/start.h"

#define DEPTH_MARGIN 6.0 /* entries this far below the goal, in logs, are left out */
#define LEAST_DEPTH 16.0
#define LARGEST_SPREAD 60.0  /* of z, before it goes into the kernel */
#define TRUNCATED_SPREAD 1.5 /* the same for a listed kernel, over its depth */
#define LEAST_SUM 1e-15      /* of a column against its weight, before it is raised in logs */
#define EXTREME_SUM 100.0
#define FAR_TRAVEL 300.0
#define MOST_FAILED_CHECKS 8

#define LOCAL_STEPS 6 /* a new stage's first errors are local: cheap steps remove those */
#define LOCAL_ERROR 1e-3
#define RATE_WINDOW 8 /* steps over which the rate of convergence is measured */
/* Quasi-Newton steps that take as long as Newton needs to lower the error by a factor e. */
#define NEWTON_PRICE 10.0
#define DENSE_NEWTON_PRICE 22.0

pdx_stage *pdx_new_stage(pdx_run *run, pdx_range range) {
    pdx_runtime *rt = run->rt;
    const int32_t n = run->problem.n, m = run->problem.m;
    const double *a = pdx_floored_weights(rt, run->problem.a, n),
                 *b = pdx_floored_weights(rt, run->problem.b, m);
    pdx_stage *stage = PDX_ZEROS(rt, pdx_stage, 1);
    stage->run = run;
    stage->range = range;
    stage->level = run->settings.reg;
    stage->far = FAR_TRAVEL;
    stage->op = pdx_new_operator(rt, run->problem.cost, stage->level, pdx_cost_offset(range));
    stage->ascent = pdx_new_ascent(rt, a, n, b, m);
    stage->checked = pdx_new_iterate(rt, n, m);
    stage->first_v = PDX_NEW(rt, double, m);
    memset(stage->ascent.here.z, 0, (size_t)m * sizeof(double));
    return stage;
}

static void evaluate(pdx_stage *stage) {
    do {
        const pdx_product product = pdx_ascent_product(&stage->ascent);
        pdx_operator_apply(&stage->op, &product, 1);
        stage->run->log.passes++;
    } while (!pdx_ascent_judge(&stage->ascent));
    stage->is_checked = false;
}

void pdx_stage_absorb(pdx_stage *stage) {
    pdx_operator_absorb(&stage->op, stage->ascent.here.z, stage->level);
    memset(stage->ascent.here.z, 0, (size_t)stage->run->problem.m * sizeof(double));
}

static void build(pdx_stage *stage) {
    pdx_operator_build(&stage->op, stage->depth, true);
    stage->run->log.passes++;
    pdx_ascent_restart(&stage->ascent);
    evaluate(stage);
}

/* A column that the kernel has all but lost would take many steps to come back. */
static void rebuild(pdx_stage *stage) {
    pdx_run *run = stage->run;
    const pdx_gibbs *gibbs = &stage->op.gibbs;
    pdx_stage_absorb(stage);
    build(stage);
    const double *sums = stage->ascent.here.sums;
    double *raised = stage->ascent.direction;
    bool lost = false;
    for (int32_t j = 0; j < run->problem.m; j++) lost |= sums[j] < LEAST_SUM;
    if (!lost) return;
    pdx_column_transform(run->rt, run->problem.cost, gibbs->u, raised);
    run->log.passes++;
    lost = false;
    for (int32_t j = 0; j < run->problem.m; j++) {
        if (sums[j] >= LEAST_SUM || (raised[j] - gibbs->v[j]) * gibbs->alpha < 1) continue;
        gibbs->v[j] = raised[j];
        lost = true;
    }
    if (lost) build(stage);
}

static double error_against(const pdx_stage *stage, const double *columns, const double *target) {
    const pdx_norm norm = stage->last ? stage->run->settings.norm : PDX_NORM_1;
    return pdx_distance(norm, columns, target, stage->run->problem.m);
}

double pdx_stage_check(pdx_stage *stage) {
    const pdx_iterate *here = &stage->ascent.here, *checked = &stage->checked;
    if (!stage->is_checked) {
        const pdx_product product = {here->x, stage->ascent.a, checked->dots, checked->sums, true,
                                     NULL};
        pdx_computed_product(&stage->op, PDX_NEGLIGIBLE, &product, &stage->paid);
        stage->run->log.passes++;
        for (int32_t j = 0; j < stage->run->problem.m; j++)
            checked->columns[j] = here->x[j] * checked->sums[j];
    }
    stage->is_checked = true;
    return error_against(stage, checked->columns, stage->ascent.b);
}

/* What float32 gets wrong hardly changes over the last steps, so it can be taken off the target. */
static void correct_target(pdx_stage *stage) {
    pdx_ascent *ascent = &stage->ascent;
    for (int32_t j = 0; j < ascent->m; j++)
        ascent->target[j] = ascent->b[j] + (ascent->here.columns[j] - stage->checked.columns[j]);
    pdx_ascent_retarget(ascent);
}

static bool has_extreme_column(const pdx_ascent *ascent) {
    bool extreme = false;
    for (int32_t j = 0; j < ascent->m; j++)
        extreme |= ascent->here.sums[j] > EXTREME_SUM || ascent->here.sums[j] < 1 / EXTREME_SUM;
    return extreme;
}

/* Sinkhorn's own step needs no bound on its length, so it suits the start of a stage. */
static void step(pdx_stage *stage, bool first, bool newton) {
    pdx_run *run = stage->run;
    if (first && has_extreme_column(&stage->ascent)) {
        pdx_ascent_aim_plainly(&stage->ascent, LARGEST_SPREAD * 2);
    } else if (newton) {
        if (!stage->newton_named) pdx_enter_stage(run, "newton");
        stage->newton_named = true;
        run->log.passes += pdx_newton_direction(&stage->op, &stage->ascent);
        pdx_ascent_follow(&stage->ascent);
    } else {
        pdx_ascent_aim(&stage->ascent);
    }
    evaluate(stage);
    run->log.iterations++;
}

/* How a stage has been going. */
typedef struct {
    int steps, idle, failed_checks; /* idle: since the error last fell by a tenth */
    double best, earlier[2], travel;
} progress;

static bool is_stuck(const pdx_stage *stage, progress *so_far, double error, bool newton) {
    so_far->idle++;
    if (error < 0.9 * so_far->best) so_far->best = error, so_far->idle = 0;
    if (so_far->best < PDX_ROUNDING_FLOOR) return so_far->idle > (newton ? 3 : 12) || error == 0;
    return so_far->idle > (newton ? 40 : stage->last ? 400 : 100);
}

static void watch_rate(pdx_stage *stage, progress *so_far) {
    if (so_far->steps % RATE_WINDOW) return;
    const bool dense = stage->op.form == PDX_FLOATS;
    const double gained = log(so_far->earlier[0] / so_far->best) / 2; /* in each of two windows */
    const double wanted = log(so_far->best / stage->goal);
    if (so_far->steps >= 3 * RATE_WINDOW &&
        gained * (dense ? DENSE_NEWTON_PRICE : NEWTON_PRICE) < RATE_WINDOW && gained < wanted &&
        !stage->newton) {
        stage->newton = stage->op.eager = true;
        if (stage->op.form == PDX_COMPUTED) rebuild(stage);
    }
    so_far->earlier[0] = so_far->earlier[1];
    so_far->earlier[1] = so_far->best;
}

static double travel(pdx_stage *stage) {
    double *moved = stage->ascent.direction;
    for (int32_t j = 0; j < stage->run->problem.m; j++) {
        const double mass = stage->ascent.b[j] + stage->ascent.here.columns[j];
        const bool matters = mass * stage->run->problem.m > stage->goal;
        moved[j] = matters ? stage->op.gibbs.v[j] - stage->first_v[j] : 0;
    }
    return pdx_spread(moved, stage->run->problem.m) / stage->level;
}

/* The kernel in use says that the goal is reached and the cost says not: mends the kernel. */
static void mend_kernel(pdx_stage *stage, progress *so_far) {
    so_far->best = INFINITY;
    if (stage->op.form == PDX_FLOATS || stage->op.form == PDX_DOUBLES) {
        correct_target(stage);
    } else {
        stage->depth += so_far->failed_checks > 1 ? DEPTH_MARGIN : 2;
        rebuild(stage);
    }
}

/* Rebuilds a kernel that z has outgrown by this spread. False ends the stage with *end. */
static bool follow_scalings(pdx_stage *stage, progress *so_far, double spread, pdx_stage_end *end) {
    pdx_stage_absorb(stage);
    if (stage->range.forbidden && pdx_has_starved_columns(stage->run, stage->op.gibbs.v)) {
        stage->run->status = PDX_INFEASIBLE;
        *end = PDX_STAGE_STOPPED;
        return false;
    }
    if (stage->level < stage->range.most - stage->range.least) {
        const double far = travel(stage);
        *end = PDX_STAGE_FAR_AWAY;
        if (far > stage->far) return false;
        if (far > so_far->travel + spread / 2) so_far->travel = far, so_far->idle = 0;
    }
    rebuild(stage);
    return true;
}

pdx_stage_end pdx_run_stage(pdx_stage *stage) {
    pdx_run *run = stage->run;
    pdx_ascent *ascent = &stage->ascent;
    progress so_far = {.best = INFINITY, .earlier = {INFINITY, INFINITY}};
    stage->depth = fmax(LEAST_DEPTH, DEPTH_MARGIN - log(fmax(stage->goal, 1e-16)));
    ascent->remembered = 0;
    /* Groups trade mass across the width of the kernel, which goes with the root of reg. */
    if (ascent->correction) ascent->correction->gain = sqrt(ascent->correction->reg / stage->level);
    rebuild(stage);
    memcpy(stage->first_v, stage->op.gibbs.v, (size_t)run->problem.m * sizeof(double));
    for (pdx_stage_end end;; so_far.steps++) {
        double error = error_against(stage, ascent->here.columns, ascent->target);
        if (error <= stage->goal * (stage->last && stage->op.form == PDX_FLOATS ? 0.5 : 1)) {
            if (!stage->last || pdx_stage_check(stage) <= stage->goal) return PDX_STAGE_REACHED;
            if (++so_far.failed_checks > MOST_FAILED_CHECKS) return PDX_STAGE_STUCK;
            mend_kernel(stage, &so_far);
            error = error_against(stage, ascent->here.columns, ascent->target);
        }
        if (pdx_any_limit_reached(run)) return PDX_STAGE_STOPPED;
        if (!stage->coarse)
            pdx_record(run, NAN,
                       pdx_distance(run->settings.norm, ascent->here.columns, ascent->target,
                                    run->problem.m));

        const double spread = pdx_spread(ascent->here.z, run->problem.m);
        const double room =
            stage->op.form == PDX_LISTED ? TRUNCATED_SPREAD * stage->depth : LARGEST_SPREAD;
        if (spread > room && !follow_scalings(stage, &so_far, spread, &end)) return end;
        const bool newton = stage->newton && (so_far.steps >= LOCAL_STEPS || error < LOCAL_ERROR) &&
                            stage->op.form != PDX_COMPUTED;
        if (is_stuck(stage, &so_far, error, newton)) return PDX_STAGE_STUCK;
        watch_rate(stage, &so_far);
        step(stage, so_far.steps == 0, newton);
    }
}
