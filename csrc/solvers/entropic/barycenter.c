/* Climbs the dual with the rows of every plan scaled exactly,
 *
 *     F(z) = -sum_k w_k a_k . log(K exp(z_k)),   subject to   sum_k w_k z_k = 0.
 *
 * At its top the column sums c_k of all the plans are equal, and are the barycenter. The classical
 * step (iterated Bregman projections) adds to z_k the residual
 *
 *     r_k = sum_l w_l log c_l - log c_k,
 *
 * which near the top is the gradient of F in the metric w_k c_k. L-BFGS runs on these residuals:
 * unlike the gradient, they stay nearly linear in z while a column's mass changes by orders.
 * Where it crawls, Newton's steps take over if they can be afforded. */
#include "solvers/entropic/barycenter.h"

#include <float.h>
#include <string.h>

#include "linalg/lbfgs.h"
#include "linalg/line_search.h"
#include "solvers/entropic/barycenter_coarse.h"
#include "solvers/entropic/barycenter_newton.h"
#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/iterate.h"

#define MEMORY 5
#define LONGEST_STEP 12.0
#define NEGLIGIBLE_SHARE 1e-3 /* of a stage's goal: what may be left out, or be left unsettled */

#define WORK_PER_UNKNOWN 60.0    /* of a quasi-Newton step, beside its pass */
#define STEPS_BEFORE_NEWTON 40.0 /* it is tried again whenever the work has doubled */
#define NEWTON_SHARE 0.1         /* of the work so far: what its first step may take */

#define FIRST_SHARPNESS 200.0 /* the costs' width over the first stage's reg */
#define BARRIER_SHARPNESS 1e8 /* over reg: a cost that is first taken for a barrier */
#define WIDENING 1e4
#define COOLING 4.0
#define GOAL_PER_LEVEL 10.0 /* an error left behind grows, over reg, as reg falls */
#define TIGHTENING 1e-3     /* of the goals, from one annealing to the next */
#define PATIENCE 400        /* steps in which the error must fall by a tenth */
#define HASTE 10            /* a Newton step counts as this many, if there is another way to try */
#define HASTE_AT_ROUNDING 32

/* Vectors of `size` hold a part for each plan, end to end. */
typedef struct {
    pdx_run *run;
    const pdx_barycenter_instance *problem;
    int32_t m, size;
    pdx_plans plans;
    pdx_scalings here, trial;
    pdx_lbfgs lbfgs;
    double *residual, *metric, *direction, *spare;
    double *mean, *by_column; /* of length m: sum_k w_k c_k, and scratch */
    double floor;             /* added to every c, so that columns without mass stay at rest */
    double error;             /* sum_k w_k |c_k - mean| */
    double *v, *earlier_v;    /* potentials in cost units: to start from, and of the last stage */
    double spent, tried_at;   /* work in quasi-Newton steps: so far, and when Newton's was tried */
    bool newton;              /* whether the last step was Newton's */
} ascent;

static void weighted_mean(const ascent *state, const double *parts, double *mean) {
    memset(mean, 0, (size_t)state->m * sizeof *mean);
    for (int32_t k = 0; k < state->problem->count; k++)
        state->run->rt->kernels->array.axpy(state->problem->weights[k], parts + k * state->m,
                                            state->m, mean);
}

/* Projects onto sum_k w_k parts_k = 0. */
static void remove_mean(const ascent *state, double *parts) {
    weighted_mean(state, parts, state->by_column);
    for (int32_t k = 0; k < state->problem->count; k++)
        state->run->rt->kernels->array.axpy(-1, state->by_column, state->m, parts + k * state->m);
}

static double error_against(const ascent *state, const double *q) {
    return pdx_barycenter_error(state->problem, state->here.columns, q);
}

static void measure(ascent *state) {
    const double *columns = state->here.columns;
    weighted_mean(state, columns, state->mean);
    state->error = error_against(state, state->mean);
    for (int32_t j = 0; j < state->size; j++) state->residual[j] = 1 / (columns[j] + state->floor);
    state->run->rt->kernels->array.log(state->residual, state->size, state->residual);
    remove_mean(state, state->residual);
    for (int32_t k = 0; k < state->problem->count; k++)
        for (int32_t j = 0; j < state->m; j++)
            state->metric[k * state->m + j] =
                state->problem->weights[k] * (state->mean[j] + state->floor);
}

/* Of F along the direction. The mean adds nothing to it, and is there to cancel rounding. */
static double slope_at(const ascent *state, const pdx_scalings *at) {
    double slope = 0;
    for (int32_t k = 0; k < state->problem->count; k++) {
        const int32_t first = k * state->m;
        for (int32_t j = 0; j < state->m; j++)
            state->by_column[j] = state->mean[j] - at->columns[first + j];
        slope += state->problem->weights[k] *
                 state->run->rt->kernels->array.dot(state->direction + first, state->by_column,
                                                    state->m);
    }
    return slope;
}

/* Shortens the step column by column, which keeps the constraint and lets no light column hold back
 * the rest. Returns its largest entry. */
static double clip_direction(const ascent *state) {
    double *direction = state->direction, *reach = state->by_column, longest = 0;
    memset(reach, 0, (size_t)state->m * sizeof *reach);
    for (int32_t first = 0; first < state->size; first += state->m)
        for (int32_t j = 0; j < state->m; j++)
            reach[j] = PDX_MAX(reach[j], fabs(direction[first + j]));
    for (int32_t j = 0; j < state->m; j++) {
        longest = PDX_MAX(longest, reach[j]);
        if (reach[j] <= LONGEST_STEP) continue;
        for (int32_t at = j; at < state->size; at += state->m)
            direction[at] *= LONGEST_STEP / reach[j];
    }
    return fmin(longest, LONGEST_STEP);
}

static double step_work(const ascent *state) {
    double work = WORK_PER_UNKNOWN * state->size;
    for (int32_t k = 0; k < state->problem->count; k++) work += state->plans.kernels[k].op->work;
    return work;
}

static bool aim_newton(ascent *state) {
    const double due = fmax(2 * state->tried_at, STEPS_BEFORE_NEWTON * step_work(state));
    if (!state->newton && state->spent < due) return false;
    const pdx_newton_terms terms = {.reach = LONGEST_STEP,
                                    .even =
                                        NEGLIGIBLE_SHARE * fmax(state->error, 100 * PDX_ROUNDING),
                                    .floor = state->floor,
                                    .work = state->spent * (state->newton ? 1 : NEWTON_SHARE)};
    state->tried_at = state->spent;
    return state->newton = pdx_barycenter_newton(&state->plans, &state->here, state->mean, terms,
                                                 state->direction);
}

static void identity(const void *state, const double *x, double *out) {
    memcpy(out, x, (size_t)((const ascent *)state)->size * sizeof *x);
}

static pdx_line_search aim(ascent *state) {
    if (aim_newton(state)) {
        const double longest = clip_direction(state), slope = slope_at(state, &state->here);
        pdx_lbfgs_forget(&state->lbfgs);
        if (slope > 0 && isfinite(slope)) return pdx_start_line_search(slope, longest);
    }
    state->spent += step_work(state);
    pdx_lbfgs_direction(&state->lbfgs, state->residual, state->metric,
                        (pdx_linear_map){identity, state}, state->direction);
    remove_mean(state, state->direction);
    const double longest = clip_direction(state), slope = slope_at(state, &state->here);
    if ((slope > 0 && isfinite(slope)) || !state->lbfgs.remembered)
        return pdx_start_line_search(slope, longest);
    pdx_lbfgs_forget(&state->lbfgs);
    return aim(state);
}

static double trial_gain(const void *context) {
    const ascent *state = context;
    return pdx_plans_gain(&state->plans, &state->here, &state->trial);
}

static bool search_line(ascent *state, pdx_line_search *search) {
    for (;;) {
        for (int32_t j = 0; j < state->size; j++)
            state->trial.z[j] = state->here.z[j] + search->length * state->direction[j];
        pdx_plans_evaluate(&state->plans, &state->trial);
        state->run->log.passes++;
        const double slope = slope_at(state, &state->trial);
        if (pdx_trial_rises(search, slope, trial_gain, state)) return true;
        if (!pdx_backtrack(search, slope)) return false;
    }
}

static void step(ascent *state) {
    pdx_line_search search = aim(state);
    state->run->log.iterations++;
    if (!search_line(state, &search)) {
        pdx_lbfgs_forget(&state->lbfgs);
        return;
    }
    const pdx_scalings left = state->here;
    state->here = state->trial;
    state->trial = left;
    pdx_plans_follow(&state->plans, &state->here);

    double *fall = state->residual;
    state->residual = state->spare;
    state->spare = fall;
    measure(state);
    state->run->rt->kernels->array.axpy(-1, state->residual, state->size, fall);
    pdx_lbfgs_remember(&state->lbfgs, search.length, state->direction, fall);
}

/* The geometric mean of the column sums does not depend on z_j, so it is right even in the columns
 * that were left at rest. The arithmetic one is taken where only that is near `enough` to them. */
static void write_barycenter(const ascent *state, double enough, double *q) {
    const pdx_array_kernels *array = &state->run->rt->kernels->array;
    double *logs = state->spare;
    for (int32_t j = 0; j < state->size; j++) logs[j] = PDX_MAX(state->here.columns[j], DBL_MIN);
    array->log(logs, state->size, logs);
    weighted_mean(state, logs, q);
    array->exp(q, state->m, q);
    const double total = pdx_weighted_sum(q, NULL, state->m);
    for (int32_t j = 0; j < state->m; j++) q[j] /= total;
    if (!(error_against(state, q) <= fmax(enough, state->error)))
        memcpy(q, state->mean, (size_t)state->m * sizeof *q);
}

/* Farkas' lemma: with sum_k w_k d_k = 0, the plans onto any common q have sum_k w_k c_k . d_k = 0.
 * There are none if that sum is negative even when each row goes to its highest allowed column.
 * Potentials that diverge do so along such a d. */
static bool is_infeasible(const ascent *state) {
    const pdx_barycenter_instance *problem = state->problem;
    pdx_runtime *rt = state->run->rt;
    double *moved = state->spare, *highest = PDX_NEW(rt, double, problem->cost->n), sum = 0;
    pdx_plans_potentials(&state->plans, &state->here, NULL, moved);
    rt->kernels->array.axpy(-1, state->v, state->size, moved);
    remove_mean(state, moved);
    for (int64_t k = 0; k < problem->count; k++) {
        pdx_highest_reached(rt, problem->cost, moved + k * state->m, highest);
        sum += problem->weights[k] * pdx_weighted_sum(problem->histograms + k * problem->cost->n,
                                                      highest, problem->cost->n);
    }
    pdx_free(rt, highest);
    return sum < -PDX_LEAST_SHORTFALL * pdx_spread(moved, state->size);
}

static void start_stage(ascent *state, double level, double goal) {
    const double negligible = NEGLIGIBLE_SHARE * fmin(fmax(goal, PDX_ROUNDING), 0.1);
    pdx_plans_start(&state->plans, level, negligible, state->v, &state->here);
    state->run->log.passes += 2;
    state->floor = negligible / state->m;
    pdx_lbfgs_forget(&state->lbfgs);
    measure(state);
}

typedef enum {
    REACHED,
    STUCK,
    ENDED /* by a limit, or as infeasible */
} stage_end;

/* Climbs at one reg, from state->v, and leaves its barycenter in q. */
static stage_end run_stage(ascent *state, double level, double goal, bool last_try, double *q) {
    pdx_run *run = state->run;
    const double enough = goal * (1 - 2 * NEGLIGIBLE_SHARE); /* the kernels may hide the rest */
    double best = INFINITY;
    stage_end end = REACHED;
    start_stage(state, level, goal);
    for (int64_t steps = 0, idle = 0;; steps++) {
        pdx_record(run, NAN, state->error);
        if (state->error <= enough) break;
        if (state->error < 0.9 * best) best = state->error, idle = 0;
        idle += best < PDX_ROUNDING ? HASTE_AT_ROUNDING : state->newton && !last_try ? HASTE : 1;
        if (idle > PATIENCE) end = STUCK;
        if (pdx_any_limit_reached(run)) end = ENDED;
        if (state->problem->range.forbidden && steps % 32 == 31 && is_infeasible(state)) {
            run->status = PDX_INFEASIBLE;
            end = ENDED;
        }
        if (end != REACHED) break;
        step(state);
    }
    write_barycenter(state, enough, q);
    return end;
}

/* Sets the next stage's start. The potentials move almost linearly with reg, so they go `onward`
 * times their last move. A constant in one plan's changes nothing but costs digits. */
static void extrapolate(ascent *state, double onward) {
    double *v = state->v;
    pdx_plans_potentials(&state->plans, &state->here, NULL, v);
    for (int32_t first = 0; first < state->size; first += state->m) {
        const double constant = pdx_weighted_sum(state->mean, v + first, state->m);
        for (int32_t j = first; j < first + state->m; j++) {
            const double reached = v[j] - constant;
            v[j] = reached + onward * (reached - state->earlier_v[j]);
            state->earlier_v[j] = reached;
        }
    }
    remove_mean(state, v);
}

/* How the stages are laid out. One that gets stuck revises this. */
typedef struct {
    double width;   /* of the costs that the plans use; larger ones are taken for barriers */
    double loosest; /* no stage's goal is above it */
} schedule;

/* A reg at which any start will do. */
static double warm_level(double reg, double width) {
    while (width > FIRST_SHARPNESS * reg) reg *= COOLING;
    return reg;
}

/* Lowers reg by stages from `level`, each solved only as well as the next one needs. False if it is
 * to begin again: a little mass that was left astray may have to cross the whole width, which at a
 * small reg takes countless steps. */
static bool anneal(ascent *state, double level, schedule *stages, double *q) {
    const pdx_settings *settings = &state->run->settings;
    const double range = state->problem->range.most - state->problem->range.least;
    const double coldest = fmax(settings->reg, PDX_ROUNDING * stages->width);
    const double tightest = fmax(settings->tol, PDX_ROUNDING);
    for (double earlier_level = INFINITY;;) {
        const double needed = fmin(GOAL_PER_LEVEL * level / stages->width, stages->loosest);
        const double goal = level > coldest ? fmax(needed, tightest) : settings->tol;
        const bool warm = level >= warm_level(settings->reg, stages->width);
        const bool last_try = warm ? stages->width >= range : stages->loosest <= tightest;
        const int64_t before = state->run->log.iterations;
        const stage_end end = run_stage(state, level, goal, last_try, q);
        if (end == STUCK && !last_try && state->error > tightest) {
            if (warm)
                stages->width = fmin(WIDENING * stages->width, range);
            else
                stages->loosest = TIGHTENING * fmin(stages->loosest, state->error);
            extrapolate(state, 0);
            return false;
        }
        if (level == settings->reg) return true;
        if (end == ENDED || level <= coldest) {
            /* The blurred q is the best there is, but it is judged at the caller's reg. */
            extrapolate(state, 0);
            start_stage(state, settings->reg, settings->tol);
            return true;
        }
        const bool idle = state->run->log.iterations == before;
        const double next = fmax(coldest, level / (idle ? COOLING * COOLING : COOLING));
        extrapolate(state, (level - next) / (earlier_level - level));
        earlier_level = level;
        level = next;
    }
}

static void climb(ascent *state, double *q) {
    const pdx_range range = state->problem->range;
    const double reg = state->run->settings.reg;
    const double coarse_level = pdx_coarse_barycenter(state->run, state->problem, state->v);
    /* Stages as warm as a barrier would leave the potentials no digits for the other costs. */
    const double widest = range.most - range.least, barrier = BARRIER_SHARPNESS * reg;
    schedule stages = {state->problem->cost->in_memory ? fmin(widest, barrier) : widest, INFINITY};
    remove_mean(state, state->v);
    if (coarse_level > 0) pdx_enter_stage(state->run, "coarse");
    pdx_enter_stage(state->run, "lbfgs");
    double level = coarse_level > 0 ? coarse_level : warm_level(reg, stages.width);
    while (!anneal(state, level, &stages, q)) level = warm_level(reg, stages.width);
}

pdx_barycenter_answer pdx_find_barycenter(pdx_run *run, const pdx_barycenter_instance *problem) {
    pdx_runtime *rt = run->rt;
    const int32_t m = problem->cost->m, size = problem->count * m;
    ascent state = {run, problem, m, size, .plans = pdx_new_plans(rt, problem)};
    state.here = pdx_new_scalings(&state.plans);
    state.trial = pdx_new_scalings(&state.plans);
    state.lbfgs = pdx_new_lbfgs(rt, size, MEMORY);
    double **vectors[] = {&state.residual, &state.metric, &state.direction,
                          &state.spare,    &state.v,      &state.earlier_v};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = PDX_ZEROS(rt, double, size);
    state.mean = PDX_NEW(rt, double, m);
    state.by_column = PDX_NEW(rt, double, m);

    double *q = PDX_NEW(rt, double, m);
    climb(&state, q);

    pdx_barycenter_answer answer = {q, state.trial.dots, state.v, state.here.columns, 0};
    pdx_plans_potentials(&state.plans, &state.here, answer.u, answer.v);
    for (int32_t k = 0; k < problem->count; k++)
        answer.unseen += problem->weights[k] * pdx_plan_loss(&state.plans, &state.here, k);
    for (int32_t k = 0; k < problem->count; k++) pdx_operator_discard(state.plans.kernels[k].op);
    return answer;
}
