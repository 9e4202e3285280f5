#include "solvers/entropic/annealing.h"

#include <string.h>

#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/iterate.h"
#include "solvers/entropic/newton.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/start.h"

#define FIRST_SHARPNESS 40.0 /* typical difference of costs over the first stage's reg */
#define COOLING 4.0
#define LOOSEST_GOAL 0.1
#define GOAL_PER_LEVEL 2.0 /* slow errors that a stage leaves grow, in units of reg, as reg falls  \
                            */

#define DEPTH_MARGIN 6.0 /* entries this far below the goal, in logs, are left out */
#define LEAST_DEPTH 16.0
#define LARGEST_SPREAD 60.0 /* of z, before it goes into the kernel */
#define LEAST_SUM 1e-15     /* of a column against its weight, before it is raised in logs */
#define EXTREME_SUM 100.0
#define FAR_TRAVEL 300.0 /* of z in a stage: a larger reg would get there sooner */
#define HEATING 16.0

#define TRUNCATED_SPREAD 1.5 /* the same for a listed kernel, over its depth */
#define LOCAL_STEPS 6        /* a new stage's first errors are local: cheap steps remove those */
#define LOCAL_ERROR 1e-3
#define NEWTON_GOAL 1e-2 /* of the usual one, since Newton's last digits are cheap */
#define RATE_WINDOW 8    /* steps over which the rate of convergence is measured */
/* Quasi-Newton steps that take as long as Newton needs to lower the error by a factor e. */
#define NEWTON_PRICE 10.0
#define DENSE_NEWTON_PRICE 22.0
#define ROUNDING_FLOOR 1e-13

typedef enum {
    REACHED,
    STUCK,
    FAR_AWAY,
    STOPPED /* the run's status says why */
} stage_end;

typedef struct {
    pdx_run *run;
    pdx_range range;
    pdx_operator op;
    pdx_ascent ascent;
    double level, goal, depth; /* the stage's reg, the error to reach, and the kernel's depth */
    bool last, newton, newton_named;
    double far, *first_v; /* how far, over reg, v may move from where the stage began */
    pdx_point checked;    /* ascent.here on the cost itself */
    double paid;
    bool is_checked;
} annealing;

static void evaluate(annealing *state) {
    do {
        const pdx_product product = pdx_ascent_product(&state->ascent);
        pdx_operator_apply(&state->op, &product, 1);
        state->run->passes++;
    } while (!pdx_ascent_judge(&state->ascent));
    state->is_checked = false;
}

static void absorb(annealing *state) {
    pdx_operator_absorb(&state->op, state->ascent.here.z, state->level);
    memset(state->ascent.here.z, 0, (size_t)state->run->m * sizeof(double));
}

static void build(annealing *state) {
    pdx_operator_build(&state->op, state->depth, true);
    state->run->passes++;
    pdx_ascent_restart(&state->ascent);
    evaluate(state);
}

/* A column that the kernel has all but lost would take many steps to come back. */
static void rebuild(annealing *state) {
    pdx_run *run = state->run;
    const pdx_gibbs *gibbs = &state->op.gibbs;
    absorb(state);
    build(state);
    const double *sums = state->ascent.here.sums;
    double *raised = state->ascent.direction;
    bool lost = false;
    for (int32_t j = 0; j < run->m; j++) lost |= sums[j] < LEAST_SUM;
    if (!lost) return;
    pdx_column_transform(run->rt, run->cost, gibbs->u, raised);
    run->passes++;
    lost = false;
    for (int32_t j = 0; j < run->m; j++) {
        if (sums[j] >= LEAST_SUM || (raised[j] - gibbs->v[j]) * gibbs->alpha < 1) continue;
        gibbs->v[j] = raised[j];
        lost = true;
    }
    if (lost) build(state);
}

static double error_against(const annealing *state, const double *columns, const double *target) {
    const pdx_norm norm = state->last ? state->run->settings->norm : PDX_NORM_1;
    return pdx_distance(norm, columns, target, state->run->m);
}

/* Returns the error of the present point on the whole cost, in float64. */
static double check(annealing *state) {
    const pdx_point *here = &state->ascent.here, *checked = &state->checked;
    if (!state->is_checked) {
        const pdx_product product = {here->x, state->ascent.a, checked->dots, checked->sums, true,
                                     NULL};
        pdx_computed_product(&state->op, PDX_NEGLIGIBLE, &product, &state->paid);
        state->run->passes++;
        for (int32_t j = 0; j < state->run->m; j++)
            checked->columns[j] = here->x[j] * checked->sums[j];
    }
    state->is_checked = true;
    return error_against(state, checked->columns, state->ascent.b);
}

/* What float32 gets wrong hardly changes over the last steps, so it can be taken off the target. */
static void correct_target(annealing *state) {
    pdx_ascent *ascent = &state->ascent;
    for (int32_t j = 0; j < ascent->m; j++)
        ascent->target[j] = ascent->b[j] + (ascent->here.columns[j] - state->checked.columns[j]);
    pdx_ascent_retarget(ascent);
}

static bool has_extreme_column(const pdx_ascent *ascent) {
    bool extreme = false;
    for (int32_t j = 0; j < ascent->m; j++)
        extreme |= ascent->here.sums[j] > EXTREME_SUM || ascent->here.sums[j] < 1 / EXTREME_SUM;
    return extreme;
}

/* Sinkhorn's own step needs no bound on its length, so it suits the start of a stage. */
static void step(annealing *state, bool first, bool newton) {
    pdx_run *run = state->run;
    if (first && has_extreme_column(&state->ascent)) {
        pdx_ascent_aim_plainly(&state->ascent, LARGEST_SPREAD * 2);
    } else if (newton) {
        if (!state->newton_named) pdx_enter_stage(run, "newton");
        state->newton_named = true;
        run->passes += pdx_newton_direction(&state->op, &state->ascent);
        pdx_ascent_follow(&state->ascent);
    } else {
        pdx_ascent_aim(&state->ascent);
    }
    evaluate(state);
    run->iterations++;
}

/* How a stage has been going. */
typedef struct {
    int steps, idle, failed_checks; /* idle: since the error last fell by a tenth */
    double best, earlier[2], travel;
} progress;

static bool is_stuck(const annealing *state, progress *so_far, double error, bool newton) {
    so_far->idle++;
    if (error < 0.9 * so_far->best) so_far->best = error, so_far->idle = 0;
    if (so_far->best < ROUNDING_FLOOR) return so_far->idle > (newton ? 3 : 12) || error == 0;
    return so_far->idle > (newton ? 40 : state->last ? 400 : 100);
}

static void watch_rate(annealing *state, progress *so_far) {
    if (so_far->steps % RATE_WINDOW) return;
    const bool dense = state->op.form == PDX_FLOATS;
    const double gained = log(so_far->earlier[0] / so_far->best) / 2; /* in each of two windows */
    const double wanted = log(so_far->best / state->goal);
    if (so_far->steps >= 3 * RATE_WINDOW &&
        gained * (dense ? DENSE_NEWTON_PRICE : NEWTON_PRICE) < RATE_WINDOW && gained < wanted)
        state->newton = true;
    so_far->earlier[0] = so_far->earlier[1];
    so_far->earlier[1] = so_far->best;
}

static double travel(annealing *state) {
    double *moved = state->ascent.direction;
    for (int32_t j = 0; j < state->run->m; j++) {
        const double mass = state->ascent.b[j] + state->ascent.here.columns[j];
        const bool matters = mass * state->run->m > state->goal;
        moved[j] = matters ? state->op.gibbs.v[j] - state->first_v[j] : 0;
    }
    return pdx_spread(moved, state->run->m) / state->level;
}

static stage_end run_stage(annealing *state) {
    pdx_run *run = state->run;
    pdx_ascent *ascent = &state->ascent;
    progress so_far = {.best = INFINITY, .earlier = {INFINITY, INFINITY}};
    state->depth = fmax(LEAST_DEPTH, DEPTH_MARGIN - log(fmax(state->goal, 1e-16)));
    ascent->remembered = 0;
    rebuild(state);
    memcpy(state->first_v, state->op.gibbs.v, (size_t)run->m * sizeof(double));
    for (;; so_far.steps++) {
        double error = error_against(state, ascent->here.columns, ascent->target);
        const bool rounded = state->op.form == PDX_FLOATS;
        if (error <= state->goal * (state->last && rounded ? 0.5 : 1)) {
            if (!state->last || check(state) <= state->goal) return REACHED;
            if (++so_far.failed_checks > 8) return STUCK;
            so_far.best = INFINITY;
            if (rounded || state->op.form == PDX_DOUBLES) {
                correct_target(state);
            } else {
                state->depth += so_far.failed_checks > 1 ? DEPTH_MARGIN : 2;
                rebuild(state);
            }
            error = error_against(state, ascent->here.columns, ascent->target);
        }
        if (pdx_any_limit_reached(run)) return STOPPED;
        pdx_record(run, NAN,
                   pdx_distance(run->settings->norm, ascent->here.columns, ascent->target, run->m));

        const double spread = pdx_spread(ascent->here.z, run->m);
        if (spread >
            (state->op.form == PDX_LISTED ? TRUNCATED_SPREAD * state->depth : LARGEST_SPREAD)) {
            absorb(state);
            if (state->range.forbidden && pdx_has_starved_columns(run, state->op.gibbs.v)) {
                run->status = PDX_INFEASIBLE;
                return STOPPED;
            }
            const double far = travel(state);
            if (state->level < state->range.most - state->range.least) {
                if (far > state->far) return FAR_AWAY;
                if (far > so_far.travel + spread / 2) so_far.travel = far, so_far.idle = 0;
            }
            rebuild(state);
        }
        const bool newton = state->newton && (so_far.steps >= LOCAL_STEPS || error < LOCAL_ERROR) &&
                            state->op.form != PDX_COMPUTED;
        if (is_stuck(state, &so_far, error, newton)) return STUCK;
        watch_rate(state, &so_far);
        step(state, so_far.steps == 0, newton);
    }
}

/* The potentials move almost linearly with reg: continue the line through the last two stages. */
static void cool(annealing *state, double next, double *earlier_v, double *earlier_level) {
    const double *v = state->op.gibbs.v;
    absorb(state);
    const double onward = (state->level - next) / (*earlier_level - state->level);
    for (int32_t j = 0; j < state->run->m; j++) {
        if (*earlier_level > state->level)
            state->ascent.here.z[j] = onward * (v[j] - earlier_v[j]) / state->level;
        earlier_v[j] = v[j];
    }
    *earlier_level = state->level;
    state->level = next;
}

static stage_end run_stages(annealing *state, double typical) {
    pdx_run *run = state->run;
    const double reg = run->settings->reg, tol = run->settings->tol;
    double *earlier_v = PDX_NEW(run->rt, double, run->m), earlier_level = 0;
    double loosest = LOOSEST_GOAL, cooling = COOLING;
    for (;;) {
        const int64_t before = run->iterations;
        state->last = state->level == reg;
        state->goal = fmin(loosest, GOAL_PER_LEVEL * state->level / typical *
                                        (state->newton ? NEWTON_GOAL : 1));
        state->goal = state->last ? tol : fmax(state->goal, fmax(tol, ROUNDING_FLOOR));
        const stage_end end = run_stage(state);
        if (end == STOPPED || (state->last && end != FAR_AWAY)) return end;
        if (end == FAR_AWAY) {
            const double error =
                pdx_distance(PDX_NORM_1, state->ascent.here.columns, run->b, run->m);
            /* Each time round the same stages asks more of them, or lets them travel further. */
            if (earlier_level > 0 && loosest < fmax(tol, ROUNDING_FLOOR)) state->far *= 4;
            loosest = fmin(loosest * (earlier_level > 0 ? 0.1 : 1), 0.05 * error);
            state->level *= HEATING;
            earlier_level = 0;
            cooling = COOLING;
            continue;
        }
        cooling = run->iterations == before ? fmin(2 * cooling, HEATING) : COOLING;
        const double next = state->level / cooling;
        cool(state, next < 1.5 * reg ? reg : next, earlier_v, &earlier_level);
    }
}

static void conclude(annealing *state) {
    pdx_run *run = state->run;
    pdx_point *here = &state->ascent.here;
    if (!state->last) {
        state->level = run->settings->reg;
        state->last = true;
        absorb(state);
        pdx_operator_unstore(&state->op, PDX_NEGLIGIBLE);
        memcpy(here->x, state->ascent.b, (size_t)run->m * sizeof *here->x);
        state->is_checked = false;
    }
    if (check(state) <= run->settings->tol) run->status = PDX_CONVERGED;
    const pdx_gibbs gibbs = pdx_scaled_kernel(&state->op, run->a, state->checked.dots, run->b,
                                              here->z, here->dots, here->sums);
    pdx_conclude(run, &gibbs, run->a, state->checked.columns, state->paid, state->range);
}

void pdx_anneal(pdx_run *run, pdx_range range) {
    pdx_runtime *rt = run->rt;
    const int32_t n = run->n, m = run->m;
    const double reg = run->settings->reg, width = range.most - range.least;
    const double typical =
        width > FIRST_SHARPNESS * reg ? pdx_typical_difference(run->cost, range) : width;
    annealing state = {run,
                       range,
                       pdx_new_operator(rt, run->cost, reg, pdx_cost_offset(range)),
                       pdx_new_ascent(rt, pdx_floored_weights(rt, run->a, n), n,
                                      pdx_floored_weights(rt, run->b, m), m),
                       .level = reg,
                       .far = FAR_TRAVEL,
                       .first_v = PDX_NEW(rt, double, m),
                       .checked = {.dots = PDX_NEW(rt, double, n),
                                   .sums = PDX_NEW(rt, double, m),
                                   .columns = PDX_NEW(rt, double, m)}};
    memset(state.ascent.here.z, 0, (size_t)m * sizeof(double));
    if (!pdx_take_warm_start(run, range, state.op.gibbs.v))
        while (typical > FIRST_SHARPNESS * state.level) state.level *= COOLING;
    pdx_enter_stage(run, "lbfgs");
    run->status = PDX_STALLED;
    run_stages(&state, typical);
    pdx_operator_discard(&state.op);
    if (run->status != PDX_INFEASIBLE) conclude(&state);
}
