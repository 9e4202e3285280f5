/* The restarted method's schedule: when to draw, how long an epoch is, and when to stop. */
#include "solvers/dualex/dualex.h"

#include <string.h>

#include "solvers/dualex/epoch.h"
#include "solvers/first_order/rounding.h"
#include "solvers/dualex/scale.h"

#define GROWTH 1.4142135623730951 /* the box halves every second epoch */
#define MOST_EPOCHS 100
#define MOST_STEPS 32
#define LENGTHENING 1.07
#define FAST_LENGTHENING 1.25
#define LARGEST_ALPHA 1e290
#define SMALL 131072.0 /* entries that a sample may always hold */
#define WHOLE 1e6 /* the density for a cost that small: a sample could lose the optimum's pairs */

/* Variances of a sample's marginals. A noisy sample is drawn again at once, a faint one is worth
 * long epochs, and a silent one never grows old. */
#define NOISY 0.25
#define FAINT 0.05
#define SILENT 0.003
#define ADRIFT 0.1 /* the share of lines out of a sample's reach that calls for another */

#define CONCENTRATED 0.4 /* a square plan is about as sparse as a vertex */
#define UNSETTLED 0.25   /* a marginal error at which the plan's shape says nothing */
#define BROKEN 3.0       /* one at which the epoch has diverged: it cannot exceed 4 */
#define PATIENCE 4       /* epochs without progress */
#define MOST_MISHAPS 12  /* unsettled epochs; a broken one counts as three */
#define MOST_OVERTIME 16

typedef struct {
    double density;  /* of the samples */
    double lifetime; /* of a sample, as a factor in alpha */
    double entropy;
    double first_alpha; /* times the costs' scale */
    double first_steps;
    double large_error; /* above it, epochs lengthen fast */
    double damping;
} schedule;

/* The simplex needs only the potentials, and roughly. A gap needs accurate marginals too. */
static const schedule quick = {24, 15, 2, 1, 4, INFINITY, 0.3};
static const schedule careful = {48, 4, 1.6, 1.4, 12, 0.015, 0.05};

/* Counts the epochs since a figure last rose by a twentieth. */
typedef struct {
    double best;
    int since;
} streak;

static bool has_stalled(streak *s, double figure) {
    *s = figure > 1.05 * s->best ? (streak){figure, 0} : (streak){s->best, s->since + 1};
    return s->since >= PATIENCE;
}

typedef struct {
    pdx_restarted state;
    bool watched;    /* every epoch is certified */
    double range;    /* of the costs */
    double typical;  /* reduced cost */
    double optimism; /* the last certified gap, over what was guessed */
    streak concentration, accuracy;
    int overtime; /* epochs since the simplex could have taken over */
} approach;

/* Otherwise the method only prepares the simplex. */
static bool gap_matters(const pdx_run *run) {
    return !pdx_wants_exact(run) || isfinite(run->settings.max_passes);
}

/* A certificate takes five sweeps, so a large problem gets one only when it may close the gap. */
static void certify_if_useful(approach *course, pdx_sample_summary plan, double error) {
    pdx_restarted *state = &course->state;
    pdx_run *run = state->run;
    const double guess = plan.slack + error / 4 * course->typical;
    const double allowed = pdx_allowed_gap(run, plan.paid);
    if (!course->watched && !(guess * course->optimism < allowed) && !pdx_limit_reached(run))
        return;
    double *costs;
    pdx_plan listed = pdx_sample_plan(&state->sample, state->lines.scale_at, &costs);
    pdx_round_listed(run, &listed, costs);
    pdx_free(run->rt, costs);
    pdx_offer_potentials(run, state->centre + run->problem.n);
    if (!pdx_gap_closed(run)) pdx_offer_potentials(run, state->potentials + run->problem.n);
    course->optimism = fmax(1, 1.5 * (run->best.value - run->best.lower_bound) / guess);
}

/* In a lopsided plan most lines have one entry long before it is near a vertex. */
static double sparse_enough(const pdx_run *run) {
    const double aspect =
        (double)PDX_MIN(run->problem.n, run->problem.m) / PDX_MAX(run->problem.n, run->problem.m);
    return 1 - (1 - CONCENTRATED) * sqrt(aspect);
}

/* The simplex can take over once the plan is sparse, or ties keep it from growing sparser. But if
 * the gap matters, the method goes on while that falls. */
static bool has_done_enough(approach *course, pdx_sample_summary plan) {
    const pdx_run *run = course->state.run;
    const bool tied = has_stalled(&course->concentration, plan.concentration);
    course->overtime += course->overtime || tied || plan.concentration > sparse_enough(run);
    if (!course->overtime) return false;
    if (!gap_matters(run)) return true;
    const bool stalled =
        course->watched &&
        has_stalled(&course->accuracy, 1 / (run->best.value - run->best.lower_bound));
    course->watched = true;
    return stalled || course->overtime > MOST_OVERTIME;
}

/* The potentials fit the old sample's noise, so the next is drawn from a softer plan. */
static bool replace_sample(pdx_restarted *state) {
    state->alpha /= fmin(2, sqrt(state->alpha / state->drawn_alpha));
    return pdx_redraw(state);
}

static void descend(approach *course, schedule pace) {
    pdx_restarted *state = &course->state;
    pdx_run *run = state->run;
    double steps = pace.first_steps, highest = 0;
    bool stale = true;
    for (int epoch = 0, mishaps = 0; epoch < MOST_EPOCHS && mishaps < MOST_MISHAPS; epoch++) {
        highest = fmax(highest, state->alpha);
        if (pdx_limit_reached(run) || state->alpha > LARGEST_ALPHA) return;
        if (stale && !replace_sample(state)) return;
        const double error = pdx_run_epoch(state, (pdx_epoch){(int)steps, GROWTH, pace.damping});
        if (!(error < BROKEN)) {
            memcpy(state->centre, state->potentials, (size_t)state->lines.count * sizeof(double));
            if (!isnan(error)) pdx_tether(state);
            stale = true;
            mishaps += 3;
            continue;
        }
        const double adrift = pdx_tether(state);
        const pdx_sample_summary plan = pdx_summarise_sample(&state->sample, state->lines.scale_at,
                                                             state->potentials + run->problem.n);
        certify_if_useful(course, plan, error);
        if (pdx_gap_closed(run) || pdx_limit_reached(run)) return;
        pdx_record(run, plan.paid + 2 * course->range * error, error);
        mishaps += error >= UNSETTLED;
        stale = plan.noise > NOISY || adrift > ADRIFT ||
                (plan.noise > SILENT && state->alpha > pace.lifetime * state->drawn_alpha);
        if (state->alpha <= 1.01 * highest) continue; /* still making up for a redraw */
        if (error < UNSETTLED && has_done_enough(course, plan)) return;
        const bool too_short = error > pace.large_error && plan.noise < FAINT;
        steps = fmin(steps * (too_short ? FAST_LENGTHENING : LENGTHENING), MOST_STEPS);
    }
}

static void approach_from_bounds(pdx_run *run, double *v) {
    const pdx_cost_scale scale = pdx_scale_of_costs(run, run->best.u, run->best.v);
    memcpy(v, run->best.v, (size_t)run->problem.m * sizeof *v);
    if (scale.near == 0) {
        /* Ties everywhere: any plan may do. */
        if (!pdx_wants_exact(run)) pdx_record(run, pdx_offer_product_plan(run), 0);
        return;
    }
    const bool small = run->problem.cost->entries <= SMALL;
    const schedule pace = gap_matters(run) ? careful : quick;
    const pdx_range range = pdx_survey(run->rt, run->problem.cost);
    approach course = {.watched = small || isfinite(run->settings.max_passes),
                       .range = range.most - range.least,
                       .typical = scale.typical,
                       .optimism = 1};
    const double density = small && gap_matters(run)
                               ? WHOLE
                               : fmax(pace.density, SMALL / (run->problem.n + run->problem.m));
    pdx_open_restarted(run, density, pace.entropy, pace.first_alpha / scale.near, &course.state);
    descend(&course, pace);
    const double *found = course.state.potentials + run->problem.n;
    if (isfinite(pdx_weighted_sum(run->problem.b, found, run->problem.m)))
        memcpy(v, found, (size_t)run->problem.m * sizeof *v);
}

bool pdx_approach_dualex(pdx_run *run, double *v) {
    const int64_t mark = pdx_mark(run->rt);
    memset(v, 0, (size_t)run->problem.m * sizeof *v);
    run->log.passes++;
    if (isfinite(pdx_offer_potentials(run, run->settings.v ? run->settings.v : v)))
        approach_from_bounds(run, v);
    pdx_release(run->rt, mark);
    return pdx_gap_closed(run) || (isfinite(run->best.value) && pdx_limit_reached(run));
}
