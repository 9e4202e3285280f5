/* APDAGD (Dvurechensky, Gasnikov, Kroshnin) and APDAMD (Lin, Ho, Jordan): accelerated descent on
 *     phi(u, v) = reg log sum exp((u_i + v_j - C_ij) / reg) - a.u - b.v,
 * whose gradient is the excess of the normalised plan's marginals. They differ in the norm of the
 * line search. Vectors hold the n rows, then the m columns. */
#include <string.h>

#include "solvers/first_order/average.h"
#include "solvers/rivals/rivals.h"

/* Potentials, which stand for the plan exp((u + v + least - C) / reg - log_mass). */
typedef struct {
    double *at, *gradient;
    double log_mass, paid;
} point;

typedef struct {
    pdx_monitor *monitor;
    int32_t count;
    bool max_norm;
    double reg, *target;
    point x, y, trial;
    double *z;
    double total, weight, smoothness; /* A, its latest increment, and L */
    pdx_gibbs plan;                   /* of the point last shown */
} descent;

static void restart(descent *d) {
    memcpy(d->z, d->y.at, (size_t)d->count * sizeof *d->z);
    d->total = 0;
}

static descent new_descent(pdx_monitor *monitor) {
    const pdx_run *run = monitor->run;
    descent d = {monitor, run->problem.n + run->problem.m, run->settings.method == PDX_APDAMD,
                 run->settings.reg,
                 .smoothness = 1 / (run->settings.reg > 0 ? run->settings.reg : monitor->range)};
    double **vectors[] = {&d.target,     &d.x.at,     &d.x.gradient,     &d.y.at,
                          &d.y.gradient, &d.trial.at, &d.trial.gradient, &d.z};
    for (int k = 0; k < 8; k++) *vectors[k] = PDX_ZEROS(run->rt, double, d.count);
    d.plan.u = PDX_NEW(run->rt, double, run->problem.n);
    d.plan.s = PDX_NEW(run->rt, double, run->problem.n);
    d.plan.t = PDX_ZEROS(run->rt, double, run->problem.m);
    return d;
}

/* Mixes a share of the uniform weights into a and b. */
static void set_target(descent *d, double share) {
    const pdx_run *run = d->monitor->run;
    for (int32_t i = 0; i < run->problem.n; i++)
        d->target[i] = (1 - share) * run->problem.a[i] + share / run->problem.n;
    for (int32_t j = 0; j < run->problem.m; j++)
        d->target[run->problem.n + j] = (1 - share) * run->problem.b[j] + share / run->problem.m;
}

static const pdx_gibbs *show(descent *d, const point *p) {
    const int32_t n = d->monitor->run->problem.n;
    d->plan.alpha = 1 / d->reg;
    d->plan.v = p->at + n;
    for (int32_t i = 0; i < n; i++) {
        d->plan.u[i] = d->monitor->least;
        d->plan.s[i] = p->at[i] / d->reg - p->log_mass;
    }
    return &d->plan;
}

static double sum_plan(descent *d, point *p) {
    pdx_run *run = d->monitor->run;
    pdx_gibbs_sums(run->rt, run->problem.cost, show(d, p), PDX_LOG_FLOOR, p->gradient,
                   p->gradient + run->problem.n, &p->paid);
    run->log.passes++;
    return pdx_weighted_sum(p->gradient, NULL, run->problem.n);
}

/* One pass if log_mass is roughly right already. False if float64 cannot hold the plan. */
static bool evaluate(descent *d, point *p) {
    pdx_run *run = d->monitor->run;
    double mass = sum_plan(d, p);
    if (!(mass > 1e-20 && mass < 1e100)) {
        double peak = -INFINITY;
        pdx_gibbs_log_rows(run->rt, run->problem.cost, &d->plan, p->gradient);
        run->log.passes += 0.5;
        for (int32_t i = 0; i < run->problem.n; i++) peak = fmax(peak, p->gradient[i]);
        if (!isfinite(peak)) return false;
        p->log_mass += peak;
        mass = sum_plan(d, p);
    }
    if (!(mass > 1e-20 && mass < 1e100)) return false;
    p->log_mass += log(mass);
    p->paid /= mass;
    for (int32_t k = 0; k < d->count; k++) p->gradient[k] = p->gradient[k] / mass - d->target[k];
    return true;
}

/* Whether phi(trial) <= phi(x) + gradient.move + (smoothness / 2) |move|^2. Where the values of phi
 * differ by little more than their rounding, the two gradients give the same remainder. */
static bool step_is_safe(const descent *d) {
    double linear = 0, bend = 0, norm = 0;
    for (int32_t k = 0; k < d->count; k++) {
        const double move = (d->trial.at[k] - d->x.at[k]) / d->reg;
        linear += (d->x.gradient[k] + d->target[k]) * move;
        bend += (d->trial.gradient[k] - d->x.gradient[k]) * move;
        norm = d->max_norm ? PDX_MAX(norm, move * move) : norm + move * move;
    }
    const double allowed = d->smoothness * d->reg / 2 * norm;
    const double rounding = 1e-12 * (1 + fabs(d->x.log_mass) + d->monitor->range / d->reg);
    return (allowed > rounding ? d->trial.log_mass - d->x.log_mass - linear : bend / 2) <= allowed;
}

/* One iteration, with its line search. False if it broke down. */
static bool advance(descent *d) {
    for (;; d->smoothness *= 2) {
        d->weight = (1 + sqrt(1 + 4 * d->smoothness * d->total)) / (2 * d->smoothness);
        const double tau = d->weight / (d->total + d->weight);
        for (int32_t k = 0; k < d->count; k++) d->x.at[k] = tau * d->z[k] + (1 - tau) * d->y.at[k];
        d->x.log_mass = d->y.log_mass;
        if (!evaluate(d, &d->x)) return false;
        for (int32_t k = 0; k < d->count; k++)
            d->trial.at[k] = d->x.at[k] - tau * d->weight * d->x.gradient[k];
        d->trial.log_mass = d->x.log_mass;
        if (!evaluate(d, &d->trial)) return false;
        /* phi is 4 / reg smooth in either norm. */
        if (d->smoothness * d->reg >= 4 || step_is_safe(d)) break;
        /* The first search is the long one, and the certificate does not rely on it. */
        if (d->total == 0 && pdx_limit_reached(d->monitor->run)) break;
    }
    for (int32_t k = 0; k < d->count; k++) d->z[k] -= d->weight * d->x.gradient[k];
    const point before = d->y;
    d->y = d->trial;
    d->trial = before;
    d->total += d->weight;
    d->smoothness = fmax(d->smoothness / 2, 1e-12 / d->reg);
    d->monitor->run->log.iterations++;
    return true;
}

void pdx_run_accelerated_scheme(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    descent d = new_descent(monitor);
    pdx_average average = pdx_new_average(run);
    for (;;) {
        const double eps = pdx_scheme_accuracy(monitor);
        d.reg = eps / ((d.max_norm ? 4 : 3) * pdx_log_size(run));
        set_target(&d, d.max_norm ? eps / (64 * monitor->range) : 0);
        do {
            do {
                if (!advance(&d)) return;
                pdx_add_to_average(&average, show(&d, &d.x), d.weight / monitor->range);
            } while (!pdx_check_due(monitor));
            pdx_offer_potentials(run, d.y.at + run->problem.n);
            if (!pdx_report_check(monitor, pdx_round_average(&average))) return;
        } while (pdx_scheme_goes_on(monitor, eps));
        restart(&d);
        pdx_clear_average(&average);
    }
}

/* Makes the plan of y the run's result, in the terms of run.h. */
static pdx_iterate publish(descent *d) {
    pdx_run *run = d->monitor->run;
    const int32_t n = run->problem.n, m = run->problem.m;
    const pdx_gibbs *shown = show(d, &d->y);
    pdx_plan plan = {.gibbs = pdx_copy_gibbs(run, shown)};
    for (int32_t i = 0; i < n; i++)
        run->best.u[i] = shown->u[i] + d->reg * (shown->s[i] - log(run->problem.a[i]));
    for (int32_t j = 0; j < m; j++) run->best.v[j] = shown->v[j] - d->reg * log(run->problem.b[j]);
    run->best.lower_bound = pdx_weighted_sum(run->problem.a, run->best.u, n) +
                            pdx_weighted_sum(run->problem.b, run->best.v, m);
    double error = 0;
    for (int32_t k = 0; k < d->count; k++) error += fabs(d->y.gradient[k]);
    run->best.value = INFINITY; /* the last iterate replaces the one before, better or not */
    pdx_offer_plan(run, &plan,
                   run->best.lower_bound + pdx_weighted_sum(d->y.gradient, run->best.u, n) +
                       pdx_weighted_sum(d->y.gradient + n, run->best.v, m));
    return (pdx_iterate){d->y.paid, error};
}

/* After a step, `trial` holds the y before it. */
static bool went_uphill(const descent *d) {
    double slope = 0;
    for (int32_t k = 0; k < d->count; k++)
        slope += d->x.gradient[k] * (d->y.at[k] - d->trial.at[k]);
    return slope > 0;
}

void pdx_run_accelerated_entropic(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    const int32_t n = run->problem.n;
    /* Beyond this the exponents keep too few digits. */
    if (!(monitor->range >= 0 && monitor->range < 1e9 * run->settings.reg)) return;
    descent d = new_descent(monitor);
    set_target(&d, 0);
    for (int32_t k = 0; run->settings.u && k < d.count; k++)
        d.y.at[k] = (k < n ? run->settings.u[k] - monitor->least : run->settings.v[k - n]) +
                    d.reg * log(d.target[k]);
    restart(&d);
    if (!evaluate(&d, &d.y)) return;
    while (pdx_report_entropic_check(monitor, publish(&d))) {
        do {
            if (!advance(&d)) return;
            if (run->settings.accelerate && went_uphill(&d)) restart(&d);
        } while (!pdx_check_due(monitor));
    }
}
