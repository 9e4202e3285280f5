#include "solvers/exact/approach.h"

#include <string.h>

#include "solvers/dualex/epoch.h"
#include "solvers/dualex/rounding.h"

#define FIRST_TEMPERATURE 0.6 /* in slacks */

/* In a plane news has to cross the root of the shorter side's lines, until the coarse correction
 * takes over. */
#define STEPS_PER_ROOT_LINE 0.7
#define FEWEST_STEPS 12
#define MOST_STEPS 50
#define DEFAULT_ENTROPY 2 /* at a step of 1 */

#define LARGE_ABOVE                                                                                \
    5000 /* lines a side: then pivots are so dear that more is done to save them                   \
          */
#define MOST_PICKS 5
#define MOSTLY_TIED 0.6 /* of the candidates: picking again would only find other ties */
#define WARM_MARGIN 1.2 /* in temperatures: by this much a missing pair is better */
#define COOL_MARGIN 0.33
#define COOLING 4
#define COOL_REACH 6

/* When the method is to close the gap alone. */
#define COLDEST 1e-9 /* in slacks, as is the next */
#define WARMEST 16
#define SLOW_COOLING 3
#define WIDE_REACH 32
#define SETTLED 1e-3 /* unplaced mass, for a temperature of one slack */
#define STUCK 0.8    /* of the last epoch's unplaced mass */
#define LENGTHENING 1.4
#define PATIENCE 400 /* usual epochs' worth of steps */

typedef struct {
    pdx_run *run;
    pdx_candidates *candidates;
    pdx_sparse_iterate at;
    int steps;  /* of a usual epoch */
    int picks;  /* so far */
    bool alone; /* the caller asked for this method to close a gap */
    double mean_width;
    double range; /* of the costs, for the history; NaN unless alone */
    double error; /* of the last epoch's marginals */
    bool over;    /* the gap has closed, or a limit has come */
} course;

static int32_t shorter_side(const pdx_instance *problem) { return PDX_MIN(problem->n, problem->m); }

/* Runs an epoch, and gives the candidates its potentials. Those differ from the optimal ones by a
 * multiple of the temperature, so after cooling they are extrapolated to zero. */
static void advance(course *now, pdx_epoch epoch) {
    pdx_run *run = now->run;
    pdx_candidates *candidates = now->candidates;
    const int32_t m = run->problem.m;
    const double onward = epoch.cooling > 1 ? 1 / (epoch.cooling - 1) : 0;
    memcpy(candidates->v, now->at.v, (size_t)m * sizeof(double));
    now->at.pairs = candidates->pairs;
    now->error = pdx_run_epoch(run, &now->at, epoch);
    if (now->alone) run->log.iterations += epoch.steps;
    for (int32_t j = 0; j < m; j++)
        candidates->v[j] = now->at.v[j] + onward * (now->at.v[j] - candidates->v[j]);
    pdx_tighten(run->rt, run->problem.cost, candidates->pairs, candidates->u, candidates->v);
    now->over = pdx_limit_reached(run);
}

static void pick_again(course *now) {
    pdx_pick_again(now->run, now->candidates);
    now->picks++;
    now->over = pdx_gap_closed(now->run) || pdx_limit_reached(now->run);
}

static bool pairs_are_missing(const course *now, double margin) {
    return !now->over &&
           pdx_pairs_are_missing(now->run, now->candidates, margin * now->at.temperature);
}

/* Rounds the iterate if a gap is wanted and the temperature might allow it. If the bound over the
 * candidates would close it, takes the pass that gives the true bound. Returns the unplaced mass.
 */
static double certify(course *now) {
    pdx_run *run = now->run;
    const double bound = pdx_dual_objective(&run->problem, now->candidates->u, now->candidates->v);
    pdx_rounded rounded = {NAN, now->error, NAN};
    if (now->alone || now->at.temperature * now->mean_width < pdx_allowed_gap(run, bound)) {
        rounded = pdx_round_sparse(run, &now->at);
        const double spare = pdx_allowed_gap(run, run->best.value) - (run->best.value - bound);
        /* Missing pairs would lower the true bound, and the simplex is the quicker way to them. */
        const bool closing =
            spare > 0 &&
            (now->alone || !pdx_pairs_are_missing(run, now->candidates, spare / now->mean_width));
        if (closing || isfinite(run->settings.max_passes)) pick_again(now);
    }
    const double objective = rounded.paid + 2 * now->range * rounded.error;
    if (!now->over)
        pdx_record(run, objective, rounded.error);
    else if (now->alone)
        run->log.last_objective = objective, run->log.last_error = rounded.error;
    return rounded.unplaced;
}

/* An epoch after which the candidates may need to change. Returns whether they have. */
static bool explore(course *now, pdx_epoch epoch, double margin) {
    const pdx_instance *problem = &now->run->problem;
    const int before = now->picks;
    advance(now, epoch);
    certify(now);
    /* Here a pass is cheaper than the pivots that a few missing pairs would cause. */
    const bool cheap =
        before == 1 && !problem->cost->in_memory && shorter_side(problem) > LARGE_ABOVE;
    if (!now->over && now->picks == before && before < MOST_PICKS &&
        now->candidates->tied <= MOSTLY_TIED && (cheap || pairs_are_missing(now, margin)))
        pick_again(now);
    if (now->picks == before) return false;
    /* The new pairs may be far cheaper than the iterate's potentials allow. */
    memcpy(now->at.u, now->candidates->u, (size_t)(problem->n + problem->m) * sizeof(double));
    return true;
}

/* Mass that is out of place when the temperature falls stays so, as in a quenched metal. So this
 * cools only a plan that has settled, holds the temperature while the plan is settling, and warms
 * it, which also widens the box, when it is stuck. */
static void close_the_gap(course *now) {
    const double slack = now->candidates->slack;
    double steps = 2 * now->steps, cooling = 1, earlier = INFINITY;
    for (double taken = 0; !now->over && taken < PATIENCE * now->steps; taken += steps) {
        const int picks = now->picks;
        advance(now, (pdx_epoch){(int)steps, cooling, now->steps / 2 + 1, WIDE_REACH});
        const double unplaced = certify(now);
        if (now->picks == picks && pairs_are_missing(now, 1)) pick_again(now);
        if (now->at.temperature < COLDEST * slack || now->at.temperature > WARMEST * slack) return;
        if (unplaced < SETTLED * now->at.temperature / slack)
            cooling = SLOW_COOLING;
        else if (cooling <= 1 && unplaced > STUCK * earlier)
            cooling = 1.0 / SLOW_COOLING;
        else
            cooling = 1, steps *= LENGTHENING;
        earlier = unplaced;
    }
}

/* A step sharpens the plan by step / entropy, so an epoch takes more of them if that is small. */
static int usual_steps(const pdx_run *run) {
    const pdx_settings *given = &run->settings;
    const double entropy = given->entropy > 0 ? given->entropy : DEFAULT_ENTROPY;
    const double pace = entropy / DEFAULT_ENTROPY / (given->step > 0 ? given->step : 1);
    const double usual = fmin(STEPS_PER_ROOT_LINE * sqrt(shorter_side(&run->problem)), MOST_STEPS);
    return 4 + (int)(fmax(usual, FEWEST_STEPS) * fmin(pace, 16));
}

double pdx_approach_optimum(pdx_run *run, pdx_candidates *candidates) {
    const pdx_instance *problem = &run->problem;
    const double temperature = FIRST_TEMPERATURE * candidates->slack;
    double *u = PDX_COPY(run->rt, double, candidates->u, problem->n + problem->m);
    course now = {run,
                  candidates,
                  {problem, candidates->pairs, u, u + problem->n, temperature, candidates->width,
                   candidates->order},
                  usual_steps(run),
                  1,
                  .mean_width = pdx_weighted_sum(problem->a, candidates->width, problem->n),
                  .range = NAN};
    if (run->settings.method == PDX_DUALEX &&
        (!pdx_wants_exact(run) || isfinite(run->settings.max_passes))) {
        const pdx_range range = pdx_survey(run->rt, problem->cost);
        now.alone = true, now.range = range.most - range.least;
    }

    const pdx_epoch warm = {now.steps / 2, 1, 1, INFINITY};
    const pdx_epoch cool = {now.steps, COOLING, now.steps, COOL_REACH};
    while (explore(&now, warm, WARM_MARGIN) && !now.over && now.picks <= MOST_PICKS) continue;
    if (!now.over) explore(&now, cool, COOL_MARGIN);
    if (now.alone) close_the_gap(&now);
    const int last_epochs = now.alone ? 0 : shorter_side(problem) > LARGE_ABOVE ? 2 : 1;
    for (int k = 0; k < last_epochs && !now.over; k++) {
        advance(&now, cool);
        certify(&now);
    }
    pdx_free(run->rt, u);
    return now.at.temperature;
}
