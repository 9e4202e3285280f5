/* The bookkeeping that all solvers share: best bounds, history and limits. */
#include "solvers/run.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

void pdx_default_settings(pdx_settings *settings) {
    *settings = (pdx_settings){.method = PDX_AUTO,
                               .tol = 1e-9,
                               .accelerate = 1,
                               .time_limit = INFINITY,
                               .max_passes = INFINITY,
                               .max_iterations = -1,
                               .mass_tolerance = 2e-6};
}

pdx_run pdx_new_run(pdx_runtime *rt, pdx_instance problem, const pdx_settings *settings) {
    double *u = PDX_ZEROS(rt, double, problem.n + problem.m);
    const pdx_incumbent none = {.value = INFINITY, .lower_bound = -INFINITY, u, u + problem.n};
    return (pdx_run){
        rt, problem, *settings, none, {.last_objective = NAN, .last_error = NAN}, PDX_FINISHED};
}

static double *group_totals(pdx_runtime *rt, const double *weights, const int32_t *group,
                            int32_t count, int32_t groups) {
    double *sums = PDX_ZEROS(rt, double, groups);
    for (int32_t k = 0; k < count; k++) sums[group[k]] += weights[k];
    return sums;
}

pdx_instance pdx_merge_lines(pdx_runtime *rt, const pdx_instance *problem,
                             const pdx_coarsening *groups) {
    pdx_instance merged = *problem;
    merged.cost = groups->cost;
    merged.n = groups->cost->n;
    merged.m = groups->cost->m;
    merged.a = group_totals(rt, problem->a, groups->row_group, problem->n, merged.n);
    merged.b = group_totals(rt, problem->b, groups->column_group, problem->m, merged.m);
    const double *of_rows = problem->on_rows.reference, *of_columns = problem->on_columns.reference;
    if (of_rows)
        merged.on_rows.reference =
            group_totals(rt, of_rows, groups->row_group, problem->n, merged.n);
    if (of_columns)
        merged.on_columns.reference =
            group_totals(rt, of_columns, groups->column_group, problem->m, merged.m);
    return merged;
}

pdx_run pdx_coarse_run(const pdx_run *parent, const pdx_coarsening *groups) {
    pdx_settings settings;
    pdx_default_settings(&settings);
    settings.reg = parent->settings.reg;
    settings.time_limit = parent->settings.time_limit;
    return pdx_new_run(parent->rt, pdx_merge_lines(parent->rt, &parent->problem, groups),
                       &settings);
}

void pdx_enter_stage(pdx_run *run, const char *name) {
    const size_t length = strlen(run->log.method);
    for (size_t at = 0, size; at < length; at += size + 1) {
        size = strcspn(run->log.method + at, "+");
        if (size == strlen(name) && !strncmp(run->log.method + at, name, size)) return;
    }
    snprintf(run->log.method + length, sizeof run->log.method - length, "%s%s", length ? "+" : "",
             name);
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
    return (pdx_gibbs){gibbs->alpha, PDX_COPY(rt, double, gibbs->u, run->problem.n),
                       PDX_COPY(rt, double, gibbs->v, run->problem.m),
                       PDX_COPY(rt, double, gibbs->s, run->problem.n),
                       PDX_COPY(rt, double, gibbs->t, run->problem.m)};
}

void pdx_offer_plan(pdx_run *run, pdx_plan *plan, double value) {
    const bool better = value < run->best.value;
    if (better) {
        pdx_free_plan(run->rt, &run->best.plan);
        run->best.plan = *plan;
        run->best.value = value;
    }
    for_each_block(run->rt, plan, better);
}

double pdx_offer_feasible_potentials(pdx_run *run, const double *u, const double *v) {
    const double bound = pdx_dual_objective(&run->problem, u, v);
    if (bound > run->best.lower_bound && isfinite(bound)) {
        run->best.lower_bound = bound;
        memcpy(run->best.u, u, (size_t)run->problem.n * sizeof *u);
        memcpy(run->best.v, v, (size_t)run->problem.m * sizeof *v);
    }
    return bound;
}

double pdx_offer_potentials(pdx_run *run, const double *v) {
    const int64_t mark = pdx_mark(run->rt);
    double *u = PDX_NEW(run->rt, double, run->problem.n),
           *raised = PDX_NEW(run->rt, double, run->problem.m);
    double bound = INFINITY;
    pdx_row_transform(run->rt, run->problem.cost, v, u);
    if (isfinite(pdx_weighted_sum(run->problem.a, u, run->problem.n))) {
        pdx_column_transform(run->rt, run->problem.cost, u, raised);
        bound = pdx_offer_feasible_potentials(run, u, raised);
    }
    pdx_release(run->rt, mark);
    return bound;
}

static double known(double figure) { return isfinite(figure) ? figure : (double)NAN; }

void pdx_report_to_caller(pdx_run *run, pdx_report report) {
    pdx_runtime *rt = run->rt;
    pdx_log *log = &run->log;
    if (log->history_length == log->history_room) {
        log->history_room = 2 * log->history_room + 8;
        log->history = log->history ? pdx_resize(rt, log->history, log->history_room, sizeof report)
                                    : pdx_outlast(rt, PDX_NEW(rt, pdx_report, log->history_room));
    }
    report.seconds = pdx_elapsed(rt);
    report.passes = log->passes;
    report.iterations = (double)log->iterations;
    log->history[log->history_length++] = report;
    if (rt->control.progress && rt->control.progress(rt->control.user, &report))
        pdx_fail(rt, PDX_ERROR_INTERRUPTED, "interrupted");
}

void pdx_record(pdx_run *run, double objective, double marginal_error) {
    const double mass = run->log.mass;
    if (mass == 0) return;
    const double value = known((run->best.value - run->log.mass_entropy) * mass);
    const double bound = known((run->best.lower_bound - run->log.mass_entropy) * mass);
    /* These bounds are not certified yet, so they are widened by what rounding may have done. */
    pdx_report_to_caller(run, (pdx_report){.objective = objective * mass,
                                           .value = value + PDX_ROUNDING * fabs(value),
                                           .lower_bound = bound - PDX_ROUNDING * fabs(bound),
                                           .marginal_error = marginal_error * mass});
}

bool pdx_gap_closed(pdx_run *run) {
    const pdx_incumbent *best = &run->best;
    const double gap = fabs(best->value - best->lower_bound);
    if (pdx_wants_exact(run) || !isfinite(gap)) return false;
    /* The certificate sums the same terms in another order, and allows for their rounding. */
    const double margin = PDX_ROUNDING * fabs(best->value) +
                          4 * DBL_EPSILON * pdx_dual_terms(&run->problem, best->u, best->v);
    if (gap + margin > pdx_allowed_gap(run, best->value)) return false;
    run->status = PDX_FINISHED;
    return true;
}

bool pdx_limit_reached(pdx_run *run) {
    pdx_poll(run->rt);
    if (run->log.passes >= run->settings.max_passes)
        run->status = PDX_PASS_LIMIT;
    else if (isfinite(run->settings.time_limit) && pdx_elapsed(run->rt) >= run->settings.time_limit)
        run->status = PDX_TIME_LIMIT;
    else
        return false;
    return true;
}
