/* The bookkeeping that all solvers share: best bounds, history and limits. */
#include "solvers/run.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "runtime/sum.h"

double pdx_weighted_sum(const double *weights, const double *values, int64_t count) {
    pdx_sum sum = {0, 0};
    for (int64_t k = 0; k < count; k++)
        pdx_add(&sum, values && weights[k] != 0 ? weights[k] * values[k] : weights[k]);
    return isfinite(sum.rounded) ? pdx_total(sum) : sum.rounded;
}

double *pdx_group_weights(pdx_runtime *rt, const double *weights, const int32_t *group,
                          int32_t count, int32_t groups) {
    double *sums = PDX_ZEROS(rt, double, groups);
    for (int32_t k = 0; k < count; k++) sums[group[k]] += weights[k];
    return sums;
}

void pdx_enter_stage(pdx_run *run, const char *name) {
    const size_t length = strlen(run->method);
    snprintf(run->method + length, sizeof run->method - length, "%s%s", length ? "+" : "", name);
}

static void for_each_block(pdx_runtime *rt, pdx_plan *plan, bool keep) {
    void *blocks[] = {plan->rows,    plan->columns, plan->mass, plan->gibbs.u, plan->gibbs.v,
                      plan->gibbs.s, plan->gibbs.t, plan->p,    plan->q,       plan->dense};
    for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++) {
        if (keep)
            pdx_outlast(rt, blocks[k]);
        else
            pdx_free(rt, blocks[k]);
    }
    *plan = (pdx_plan){0};
}

void pdx_free_plan(pdx_runtime *rt, pdx_plan *plan) { for_each_block(rt, plan, false); }

pdx_gibbs pdx_copy_gibbs(const pdx_run *run, const pdx_gibbs *gibbs) {
    pdx_runtime *rt = run->rt;
    return (pdx_gibbs){gibbs->alpha, PDX_COPY(rt, double, gibbs->u, run->n),
                       PDX_COPY(rt, double, gibbs->v, run->m),
                       PDX_COPY(rt, double, gibbs->s, run->n),
                       PDX_COPY(rt, double, gibbs->t, run->m)};
}

void pdx_offer_plan(pdx_run *run, pdx_plan *plan, double value) {
    const bool better = value < run->value;
    if (better) {
        pdx_free_plan(run->rt, &run->plan);
        run->plan = *plan;
        run->value = value;
    }
    for_each_block(run->rt, plan, better);
}

double pdx_offer_feasible_potentials(pdx_run *run, const double *u, const double *v) {
    const double bound = pdx_weighted_sum(run->a, u, run->n) + pdx_weighted_sum(run->b, v, run->m);
    if (bound > run->lower_bound && isfinite(bound)) {
        run->lower_bound = bound;
        memcpy(run->u, u, (size_t)run->n * sizeof *u);
        memcpy(run->v, v, (size_t)run->m * sizeof *v);
    }
    return bound;
}

double pdx_offer_potentials(pdx_run *run, const double *v) {
    const int64_t mark = pdx_mark(run->rt);
    double *u = PDX_NEW(run->rt, double, run->n), *raised = PDX_NEW(run->rt, double, run->m);
    double bound = INFINITY;
    pdx_row_transform(run->rt, run->cost, v, u);
    if (isfinite(pdx_weighted_sum(run->a, u, run->n))) {
        pdx_column_transform(run->rt, run->cost, u, raised);
        bound = pdx_offer_feasible_potentials(run, u, raised);
    }
    pdx_release(run->rt, mark);
    return bound;
}

static double known(double figure) { return isfinite(figure) ? figure : (double)NAN; }

void pdx_record(pdx_run *run, double objective, double marginal_error) {
    pdx_runtime *rt = run->rt;
    if (run->history_length == run->history_room) {
        run->history_room = 2 * run->history_room + 8;
        run->history = run->history
                           ? pdx_resize(rt, run->history, run->history_room, sizeof(pdx_report))
                           : pdx_outlast(rt, PDX_NEW(rt, pdx_report, run->history_room));
    }
    pdx_report *report = &run->history[run->history_length++];
    const double shift = pdx_mass_entropy(run);
    *report = (pdx_report){pdx_elapsed(rt),
                           run->passes,
                           (double)run->iterations,
                           objective * run->mass,
                           known((run->value - shift) * run->mass),
                           known((run->lower_bound - shift) * run->mass),
                           marginal_error * run->mass};
    if (run->settings->reg == 0 && report->lower_bound > report->value)
        report->lower_bound = report->value;
    if (rt->control.progress && rt->control.progress(rt->control.user, report))
        pdx_fail(rt, PDX_ERROR_INTERRUPTED, "interrupted");
}

bool pdx_gap_closed(pdx_run *run) {
    /* The margin keeps the rule true after both bounds are scaled back by the mass. */
    const double allowed = pdx_allowed_gap(run, run->value);
    const double gap = run->value - run->lower_bound;
    if (pdx_wants_exact(run) || !isfinite(gap) || gap + 0x1p-48 * fabs(run->value) > allowed)
        return false;
    run->status = PDX_CONVERGED;
    return true;
}

bool pdx_limit_reached(pdx_run *run) {
    pdx_poll(run->rt);
    if (run->passes >= run->settings->max_passes)
        run->status = PDX_PASS_LIMIT;
    else if (isfinite(run->settings->time_limit) &&
             pdx_elapsed(run->rt) >= run->settings->time_limit)
        run->status = PDX_TIME_LIMIT;
    else
        return false;
    return true;
}
