#include "solvers/entropic/stage.h"

#include <string.h>

#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/iterate.h"
#include "solvers/entropic/newton.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/start.h"

/* A kernel's depth is how far it reaches below each row's largest entry, in logs. Entries this much
 * fainter than the goal are left out. */
#define DEPTH_MARGIN 6.0
#define LEAST_DEPTH 16.0     /* leaves z room to move in a stage with a loose goal */
#define LARGEST_SPREAD 60.0  /* of z, before it goes into the kernel */
#define TRUNCATED_SPREAD 1.5 /* the same for a listed kernel, over its depth */
#define LEAST_SUM 1e-15      /* of a column against its weight, before it is raised in logs */
/* The worst entry of a low-rank kernel may be off by this many goals, since its errors mostly
 * cancel in a sum. However loose the goal, it aims at the second figure, to keep the sums positive.
 */
#define LOW_RANK_MARGIN 10.0
#define LOW_RANK_AIM 1e-4
#define ROUGH_ERROR 1e-6 /* float32 arithmetic blurs errors that are much smaller */
#define FAR_TRAVEL 300.0 /* in units of reg: potentials that move further started too cold */
#define MOST_FAILED_CHECKS 8

#define RATE_WINDOW 16 /* steps over which the rate of convergence is measured */
/* Quasi-Newton steps that take as long as Newton needs to lower the error by a factor e. */
#define NEWTON_PRICE 14.0

pdx_stage *pdx_new_stage(pdx_run *run, pdx_range range) {
    pdx_runtime *rt = run->rt;
    const double reg = run->settings.reg;
    const pdx_stage stage = {run,
                             range,
                             pdx_new_operator(rt, run->problem.cost, reg, pdx_cost_offset(range)),
                             pdx_new_ascent(rt, &run->problem),
                             reg,
                             .far = FAR_TRAVEL,
                             .first_v = PDX_NEW(rt, double, run->problem.m)};
    return PDX_COPY(rt, pdx_stage, &stage, 1);
}

/* A line search that runs out of time leaves the point that it started from. */
static bool may_give_up(const pdx_stage *stage) {
    return stage->ascent.search.length > 0 && pdx_limit_reached(stage->run);
}

static bool may_be_rough(const pdx_stage *stage, const double *x) {
    int32_t wild = 0;
    if (stage->op.form != PDX_FLOATS || !stage->rough) return false;
    for (int32_t j = 0; j < stage->run->problem.m; j++)
        wild += !(x[j] > 1 / PDX_ROUGH_RANGE && x[j] < PDX_ROUGH_RANGE);
    return wild == 0;
}

static void evaluate(pdx_stage *stage) {
    do {
        pdx_product product = pdx_ascent_product(&stage->ascent);
        product.rough = may_be_rough(stage, product.x);
        pdx_operator_apply(&stage->op, &product, 1);
        stage->run->log.passes++;
    } while (!pdx_ascent_judge(&stage->ascent) && !may_give_up(stage));
    stage->checked = NULL;
}

void pdx_stage_absorb(pdx_stage *stage) {
    pdx_operator_absorb(&stage->op, stage->ascent.here.z, stage->reg);
    memset(stage->ascent.here.z, 0, (size_t)stage->run->problem.m * sizeof(double));
}

static void name_once(pdx_run *run, const char *name) {
    if (!strstr(run->log.method, name)) pdx_enter_stage(run, name);
}

static void build(pdx_stage *stage) {
    const double cap = pdx_cost_offset(stage->range);
    pdx_cap_potentials(&stage->ascent.dual, cap, &stage->op.gibbs);
    pdx_operator_build(&stage->op, stage->depth, true);
    if (stage->op.form == PDX_LOW_RANK) name_once(stage->run, "low_rank");
    stage->op.low_rank_error = 0; /* one try a stage: a kernel that is rebuilt has not served */
    stage->run->log.passes++;
    pdx_ascent_restart(&stage->ascent, cap, &stage->op.gibbs);
    evaluate(stage);
}

/* A column at its ceiling may rightly hold next to nothing, so it is never lost. */
static bool is_lost(const pdx_ascent *ascent, int32_t j) {
    const double *ceiling = ascent->dual.ceiling;
    return ascent->here.sums[j] < LEAST_SUM && !(ceiling && ceiling[j] < 1);
}

/* A column that the kernel has all but lost would take many steps to come back, so its potential is
 * raised to the c-transform of the rows'. */
static void rebuild(pdx_stage *stage) {
    pdx_run *run = stage->run;
    const pdx_gibbs *gibbs = &stage->op.gibbs;
    pdx_stage_absorb(stage);
    build(stage);
    bool lost = false, raised = false;
    for (int32_t j = 0; j < run->problem.m; j++) lost |= is_lost(&stage->ascent, j);
    if (!lost || pdx_limit_reached(run)) return;
    double *transform = stage->ascent.spare;
    pdx_column_transform(run->rt, run->problem.cost, gibbs->u, transform);
    run->log.passes++;
    for (int32_t j = 0; j < run->problem.m; j++) {
        if (!is_lost(&stage->ascent, j) || (transform[j] - gibbs->v[j]) * gibbs->alpha < 1)
            continue;
        gibbs->v[j] = transform[j];
        raised = true;
    }
    if (raised) build(stage);
}

static double error_at(const pdx_stage *stage, const pdx_iterate *point) {
    const pdx_norm norm = stage->last ? stage->run->settings.norm : PDX_NORM_1;
    return pdx_column_error(&stage->ascent.dual, point, norm);
}

/* Evaluates the trial point on the whole cost, in float64. */
static void check_trial(pdx_stage *stage) {
    pdx_ascent *ascent = &stage->ascent;
    memset(ascent->dual.bias, 0, (size_t)stage->run->problem.m * sizeof(double));
    do {
        const pdx_product product = pdx_product_at(&ascent->dual, &ascent->trial, NULL);
        pdx_computed_product(&stage->op, PDX_NEGLIGIBLE, &product, &stage->transport_cost);
        stage->run->log.passes++;
    } while (!pdx_complete(&ascent->dual, &ascent->trial));
    stage->checked = &ascent->trial;
}

/* The present point, with its sums and its transport cost measured on the cost itself. */
static const pdx_iterate *check(pdx_stage *stage) {
    pdx_ascent *ascent = &stage->ascent;
    if (stage->checked) return stage->checked;
    if (stage->op.form == PDX_DOUBLES) { /* its sums are exact already: only the price is missing */
        pdx_product product = pdx_product_at(&ascent->dual, &ascent->here, NULL);
        product.sums = NULL;
        pdx_computed_product(&stage->op, PDX_NEGLIGIBLE, &product, &stage->transport_cost);
        return stage->checked = &ascent->here;
    }
    memcpy(ascent->trial.z, ascent->here.z, (size_t)stage->run->problem.m * sizeof(double));
    pdx_place(&ascent->dual, &ascent->trial);
    check_trial(stage);
    return stage->checked;
}

void pdx_conclude_stages(pdx_stage *stage) {
    pdx_run *run = stage->run;
    pdx_ascent *ascent = &stage->ascent;
    if (!stage->last) {
        const double cap = pdx_cost_offset(stage->range);
        stage->reg = run->settings.reg;
        pdx_stage_absorb(stage);
        pdx_cap_potentials(&ascent->dual, cap, &stage->op.gibbs);
        pdx_operator_unstore(&stage->op, PDX_NEGLIGIBLE);
        pdx_ascent_restart(ascent, cap, &stage->op.gibbs);
        check_trial(stage);
    }
    const pdx_iterate *point = check(stage);
    const pdx_gibbs plan = pdx_plan_at(&ascent->dual, &stage->op.gibbs, point,
                                       PDX_NEW(run->rt, double, run->problem.n), ascent->spare);
    pdx_conclude(run, &plan, point->rows, point->columns, stage->transport_cost * point->scale,
                 stage->range);
}

static void step(pdx_stage *stage, bool newton) {
    pdx_run *run = stage->run;
    pdx_ascent *ascent = &stage->ascent;
    if (!run->settings.accelerate) {
        pdx_ascent_aim_plainly(ascent, 2 * LARGEST_SPREAD);
    } else if (newton) {
        name_once(run, "newton");
        run->log.passes += pdx_newton_direction(&stage->op, ascent, run->settings.time_limit);
        pdx_ascent_follow(ascent);
    } else {
        pdx_ascent_aim(ascent);
    }
    evaluate(stage);
    run->log.iterations++;
}

/* How a stage has been going. */
typedef struct {
    int steps, idle, failed_checks; /* idle: steps since the error last fell by a tenth */
    double best, earlier[2];        /* the least error now, and at the ends of the last windows */
    double travel;
} progress;

/* Whether the error has stood still for too many steps. At the level of rounding few are enough. */
static bool is_stuck(const pdx_stage *stage, progress *so_far, double error, bool newton) {
    so_far->idle++;
    if (error < 0.9 * so_far->best) so_far->best = error, so_far->idle = 0;
    if (so_far->best < PDX_ROUNDING) return so_far->idle > (newton ? 3 : 12) || error == 0;
    if (!stage->run->settings.accelerate) return so_far->idle > PDX_PLAIN_PATIENCE;
    return so_far->idle > (newton ? 40 : stage->last ? 400 : 100);
}

/* Turns to Newton's steps once the others lower the error too slowly, unless they are nearly done.
 */
static void watch_rate(pdx_stage *stage, progress *so_far) {
    if (so_far->steps % RATE_WINDOW || stage->newton) return;
    const double gained = log(so_far->earlier[0] / so_far->best) / 2; /* in each of two windows */
    const double wanted = log(so_far->best / stage->goal);
    /* Both are logarithms of a ratio of errors: what a window brings, and what is still to do. */
    if (so_far->steps >= 3 * RATE_WINDOW && gained * NEWTON_PRICE < RATE_WINDOW &&
        gained < wanted) {
        stage->newton = stage->op.eager = true;
        so_far->idle = 0;
        if (!pdx_operator_is_stored(&stage->op)) rebuild(stage);
    }
    so_far->earlier[0] = so_far->earlier[1];
    so_far->earlier[1] = so_far->best;
}

/* How far apart the potentials of the columns that matter have moved in this stage, over its reg.
 */
static double travel(pdx_stage *stage) {
    const pdx_iterate *here = &stage->ascent.here;
    const int32_t m = stage->run->problem.m;
    double *moved = stage->ascent.spare;
    for (int32_t j = 0; j < m; j++) {
        const bool matters = (here->wanted[j] + here->columns[j]) * m > stage->goal;
        moved[j] = matters ? stage->op.gibbs.v[j] - stage->first_v[j] : 0;
    }
    return pdx_spread(moved, m) / stage->reg;
}

/* Whether a low-rank kernel has given a line a sum that is not positive. */
static bool has_lost_its_signs(const pdx_stage *stage) {
    const pdx_iterate *here = &stage->ascent.here;
    if (stage->op.form != PDX_LOW_RANK) return false;
    bool positive = true;
    for (int32_t i = 0; i < stage->run->problem.n; i++) positive &= here->dots[i] > 0;
    for (int32_t j = 0; j < stage->run->problem.m; j++) positive &= here->sums[j] > 0;
    return !positive;
}

static bool is_rounded(const pdx_operator *op) {
    return op->form == PDX_FLOATS || op->form == PDX_LOW_RANK;
}

/* The kernel in use says that the goal is reached, and the cost says not. A truncated kernel is
 * deepened. What a rounded one gets wrong hardly changes over the last steps, so it is added back.
 */
static void mend_kernel(pdx_stage *stage, progress *so_far) {
    pdx_iterate *here = &stage->ascent.here;
    so_far->best = INFINITY;
    const bool beyond_mending =
        stage->op.form == PDX_LOW_RANK && so_far->failed_checks > MOST_FAILED_CHECKS - 3;
    if (is_rounded(&stage->op) && !beyond_mending) {
        for (int32_t j = 0; j < stage->run->problem.m; j++)
            stage->ascent.dual.bias[j] = stage->checked->columns[j] - here->x[j] * here->sums[j];
        pdx_measure_columns(&stage->ascent.dual, here);
    } else {
        stage->depth += so_far->failed_checks > 1 ? DEPTH_MARGIN : 2;
        rebuild(stage);
    }
}

/* The scale of the potentials. Where forbidden pairs starve a line, it is that of the penalty. */
static double widest_potentials(const pdx_stage *stage) {
    const pdx_instance *problem = &stage->run->problem;
    const double penalties = problem->on_rows.penalty + problem->on_columns.penalty;
    return stage->range.most - stage->range.least + (stage->range.forbidden ? penalties : 0);
}

/* Rebuilds a kernel that z has outgrown by this spread. False ends the stage with *end. */
static bool follow_scalings(pdx_stage *stage, progress *so_far, double spread, pdx_stage_end *end) {
    pdx_stage_absorb(stage);
    if (stage->range.forbidden && pdx_has_starved_columns(stage->run, stage->op.gibbs.v)) {
        stage->run->status = PDX_INFEASIBLE;
        *end = PDX_STAGE_STOPPED;
        return false;
    }
    if (stage->run->settings.accelerate && stage->reg < widest_potentials(stage)) {
        const double far = travel(stage);
        *end = PDX_STAGE_FAR_AWAY;
        if (far > stage->far) return false;
        /* Potentials that are still on their way make progress, though the error stands still. */
        if (far > so_far->travel + spread / 2) so_far->travel = far, so_far->idle = 0;
    }
    rebuild(stage);
    return true;
}

pdx_stage_end pdx_run_stage(pdx_stage *stage) {
    pdx_run *run = stage->run;
    pdx_ascent *ascent = &stage->ascent;
    if (pdx_limit_reached(run)) {
        stage->last = false; /* as it has no kernel to conclude from */
        return PDX_STAGE_STOPPED;
    }
    progress so_far = {.best = INFINITY, .earlier = {INFINITY, INFINITY}};
    stage->depth = fmax(LEAST_DEPTH, DEPTH_MARGIN - log(fmax(stage->goal, 1e-16)));
    stage->op.low_rank_error =
        run->settings.accelerate && !stage->newton
            ? fmin(LOW_RANK_MARGIN * fmax(stage->goal, PDX_ROUNDING), LOW_RANK_AIM)
            : 0;
    stage->rough = run->settings.accelerate && !stage->newton;
    pdx_lbfgs_forget(&ascent->memory);
    /* Groups trade mass across the width of the kernel, which goes with the root of reg. */
    if (ascent->correction) ascent->correction->gain = sqrt(ascent->correction->reg / stage->reg);
    rebuild(stage);
    memcpy(stage->first_v, stage->op.gibbs.v, (size_t)run->problem.m * sizeof(double));
    for (pdx_stage_end end;; so_far.steps++) {
        if (has_lost_its_signs(stage)) rebuild(stage);
        double error = error_at(stage, &ascent->here);
        /* A rounded kernel overshoots the goal, so that its own error may still pass the check. */
        if (error <= stage->goal * (stage->last && is_rounded(&stage->op) ? 0.5 : 1)) {
            if (!stage->last || error_at(stage, check(stage)) <= stage->goal)
                return PDX_STAGE_REACHED;
            if (pdx_any_limit_reached(run)) return PDX_STAGE_STOPPED;
            if (++so_far.failed_checks > MOST_FAILED_CHECKS) return PDX_STAGE_STUCK;
            mend_kernel(stage, &so_far);
            error = error_at(stage, &ascent->here);
        }
        if (pdx_any_limit_reached(run)) return PDX_STAGE_STOPPED;
        pdx_record(run, NAN,
                   stage->last
                       ? error
                       : pdx_column_error(&ascent->dual, &ascent->here, run->settings.norm));

        const double spread = pdx_spread(ascent->here.z, run->problem.m);
        const double room =
            stage->op.form == PDX_LISTED ? TRUNCATED_SPREAD * stage->depth : LARGEST_SPREAD;
        if (spread > room && !follow_scalings(stage, &so_far, spread, &end)) return end;
        const bool newton = stage->newton && pdx_operator_is_stored(&stage->op);
        if (is_stuck(stage, &so_far, error, newton)) return PDX_STAGE_STUCK;
        if (run->settings.accelerate) watch_rate(stage, &so_far);
        stage->rough &= !newton && so_far.failed_checks == 0 &&
                        (stage->goal >= ROUGH_ERROR || error > 4 * ROUGH_ERROR);
        step(stage, newton);
    }
}
