#include "solvers/first_order/monitor.h"

#define CHECK_GROWTH 1.05
#define CHECK_PASSES 4
#define BRIEF_PASSES 100 /* for a method that can only prepare the next stage */
#define FAIR_TRIAL 2e4   /* passes before a method is judged by its progress */
#define HOPELESS 1e7     /* passes that it would need at the rate 1 / T */
#define FINEST 1e-9      /* of the cost's range: a smaller gap is out of reach */

pdx_monitor pdx_new_monitor(pdx_run *run) {
    const pdx_range range = pdx_survey(run->rt, run->problem.cost);
    return (pdx_monitor){run,
                         range.least,
                         range.most - range.least,
                         range.forbidden,
                         .patience = INFINITY,
                         .improved_to = INFINITY};
}

static bool has_budget(const pdx_settings *settings) {
    return isfinite(settings->max_passes) || isfinite(settings->time_limit) ||
           settings->max_iterations >= 0;
}

bool pdx_first_check(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    if (!(monitor->range < 1e280) || monitor->range < 0) return false;
    if (!isfinite(pdx_offer_potentials(run, run->settings.v ? run->settings.v : run->best.v)))
        return false;
    const double paid = pdx_offer_product_plan(run);
    if (monitor->forbidden ||
        (!has_budget(&run->settings) && pdx_allowed_gap(run, paid) < FINEST * monitor->range))
        monitor->patience = BRIEF_PASSES;
    return pdx_report_check(monitor, (pdx_iterate){isfinite(paid) ? paid : (double)NAN, 0}) &&
           monitor->range > 1e-280;
}

bool pdx_check_due(pdx_monitor *monitor) {
    return pdx_any_limit_reached(monitor->run) || monitor->run->log.passes >= monitor->next_check;
}

/* Whether `distance`, the gap or the error, has stopped falling or will never reach `allowed`. */
static bool stuck(pdx_monitor *monitor, double distance, double allowed) {
    const double passes = monitor->run->log.passes;
    if (distance < 0.9 * monitor->improved_to) {
        monitor->improved_at = passes;
        monitor->improved_to = distance;
    }
    if (passes >= monitor->patience) return true;
    if (passes < FAIR_TRIAL || has_budget(&monitor->run->settings)) return false;
    return passes > 8 * monitor->improved_at || passes * distance > HOPELESS * allowed;
}

static void record(pdx_monitor *monitor, pdx_iterate iterate) {
    const double objective = iterate.paid + 2 * monitor->range * iterate.error;
    if (monitor->ended) {
        monitor->run->log.last_objective = objective;
        monitor->run->log.last_error = iterate.error;
    } else {
        pdx_record(monitor->run, objective, iterate.error);
    }
    monitor->next_check = CHECK_GROWTH * monitor->run->log.passes + CHECK_PASSES;
}

bool pdx_report_check(pdx_monitor *monitor, pdx_iterate iterate) {
    pdx_run *run = monitor->run;
    const double gap = run->best.value - run->best.lower_bound;
    const bool over = pdx_gap_closed(run) || pdx_any_limit_reached(run);
    monitor->ended = over && isfinite(run->best.value);
    record(monitor, iterate);
    if (over) return false;
    const bool resolved =
        gap <= 0x1p-46 * (fabs(run->best.value) + monitor->range) && isfinite(gap);
    return !resolved && !stuck(monitor, gap, pdx_allowed_gap(run, run->best.lower_bound));
}

bool pdx_report_entropic_check(pdx_monitor *monitor, pdx_iterate iterate) {
    pdx_run *run = monitor->run;
    if (iterate.error <= run->settings.tol) run->status = PDX_FINISHED;
    monitor->ended = iterate.error <= run->settings.tol || pdx_any_limit_reached(run);
    record(monitor, iterate);
    /* The error falls geometrically, or the method is the wrong one for this problem. */
    return !monitor->ended && !stuck(monitor, iterate.error, 1e-8);
}

double pdx_scheme_accuracy(const pdx_monitor *monitor) {
    const pdx_run *run = monitor->run;
    const double gap = fmin(run->best.value - run->best.lower_bound, monitor->range);
    const bool fixed =
        run->settings.rtol == 0 && run->settings.eps > 0 && !isfinite(monitor->patience);
    return fmax(fixed ? run->settings.eps : gap / 4, FINEST * monitor->range);
}

bool pdx_scheme_goes_on(const pdx_monitor *monitor, double accuracy) {
    return pdx_scheme_accuracy(monitor) > accuracy / 4;
}

double pdx_log_size(const pdx_run *run) {
    return fmax(log((double)run->problem.n * run->problem.m) / 2, 1);
}
