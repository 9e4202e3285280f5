/* Sinkhorn and Greenkhorn as approximation schemes (Altschuler, Weed, Rigollet): scale at
 * reg = eps / (4 log n), and round. They stop on the certified gap, not on the marginal error. */
#include "solvers/entropic/greenkhorn.h"
#include "solvers/entropic/plain.h"
#include "solvers/rivals/rivals.h"

/* One of the two is set. */
typedef struct {
    pdx_plain *plain;
    pdx_greenkhorn *greedy;
} scaling;

static scaling new_scaling(const pdx_run *run, double reg, bool warm) {
    const double *u = warm ? run->best.u : NULL, *v = warm ? run->best.v : NULL;
    if (run->settings.method == PDX_SINKHORN)
        return (scaling){.plain = pdx_plain_new(run->rt, run->problem.cost, run->problem.a,
                                                run->problem.b, reg, u)};
    return (scaling){.greedy = pdx_greenkhorn_new(run->rt, run->problem.cost, run->problem.a,
                                                  run->problem.b, reg, PDX_BY_DIVERGENCE, u, v)};
}

static void take_pass(pdx_run *run, scaling state) {
    const int64_t most = run->settings.max_iterations;
    int64_t steps = state.plain ? 1 : (int64_t)run->problem.n + run->problem.m;
    if (most >= 0) steps = PDX_MIN(steps, most - run->log.iterations);
    if (state.plain)
        pdx_plain_advance(state.plain, steps);
    else
        pdx_greenkhorn_advance(state.greedy, steps, PDX_NORM_1, 0);
    run->log.iterations += steps;
    run->log.passes++;
}

static pdx_iterate certify(pdx_run *run, scaling state, double *v) {
    const pdx_gibbs plan =
        state.plain ? pdx_plain_gibbs(state.plain) : pdx_greenkhorn_gibbs(state.greedy);
    for (int32_t j = 0; j < run->problem.m; j++) v[j] = plan.v[j] + plan.t[j] / plan.alpha;
    if (isfinite(pdx_weighted_sum(run->problem.b, v, run->problem.m))) pdx_offer_potentials(run, v);
    return pdx_round_gibbs(run, &plan);
}

void pdx_run_scaling_scheme(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    double *v = PDX_NEW(run->rt, double, run->problem.m);
    for (bool warm = run->settings.v != NULL;; warm = true) {
        const int64_t mark = pdx_mark(run->rt);
        const double eps = pdx_scheme_accuracy(monitor);
        const scaling state = new_scaling(run, eps / (4 * pdx_log_size(run)), warm);
        run->log.passes++;
        do {
            while (!pdx_check_due(monitor)) take_pass(run, state);
            if (!pdx_report_check(monitor, certify(run, state, v))) return;
        } while (pdx_scheme_goes_on(monitor, eps));
        pdx_release(run->rt, mark);
    }
}
