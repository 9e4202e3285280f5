/* Runs a first-order method, and then whatever stage it needs to finish. */
#include "solvers/first_order/average.h"
#include "solvers/first_order/dualex.h"
#include "solvers/first_order/methods.h"
#include "solvers/solvers.h"

static const struct {
    const char *name;
    void (*run)(pdx_monitor *monitor);
    bool averages;
} published[] = {
    [PDX_DUALEX_THEORY] = {"dualex_theory", pdx_run_dual_extrapolation, true},
    [PDX_MIRROR_PROX] = {"mirror_prox", pdx_run_mirror_prox, false},
    [PDX_SINKHORN] = {"sinkhorn", pdx_run_scaling_scheme, false},
    [PDX_GREENKHORN] = {"greenkhorn", pdx_run_scaling_scheme, false},
    [PDX_APDAGD] = {"apdagd", pdx_run_accelerated_scheme, true},
    [PDX_APDAMD] = {"apdamd", pdx_run_accelerated_scheme, true},
};

static void solve_restarted(pdx_run *run) {
    double *v = PDX_NEW(run->rt, double, run->m);
    pdx_enter_stage(run, "dualex");
    if (!pdx_approach_dualex(run, v)) pdx_finish_exact(run, v);
}

void pdx_solve_first_order(pdx_run *run) {
    const pdx_method method = run->settings->method;
    const bool entropic = run->settings->reg > 0;
    if (method == PDX_DUALEX) {
        solve_restarted(run);
        return;
    }
    pdx_enter_stage(run, published[method].name);
    if (published[method].averages && !entropic) pdx_require_average(run);
    const int64_t mark = pdx_mark(run->rt);
    pdx_monitor monitor = pdx_new_monitor(run);
    if (entropic)
        pdx_run_accelerated_entropic(&monitor);
    else if (pdx_first_check(&monitor))
        published[method].run(&monitor);
    pdx_release(run->rt, mark);
    if (monitor.ended) return;
    if (entropic) {
        pdx_free_plan(run->rt, &run->plan);
        run->value = INFINITY;
        run->lower_bound = -INFINITY;
        pdx_solve_entropic(run);
    } else {
        pdx_finish_exact(run, run->v);
    }
}
