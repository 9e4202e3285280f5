/* The public solve: import the problem, run the method that was asked for, export the answer. */
#include "api/call.h"

#include <string.h>

#include "solvers/dualex/published.h"
#include "solvers/entropic/entropic.h"
#include "solvers/exact/exact.h"
#include "solvers/first_order/average.h"
#include "solvers/rivals/rivals.h"

static const struct {
    const char *name;
    void (*run)(pdx_monitor *monitor);
    bool averages;
} first_order[] = {
    [PDX_DUALEX_THEORY] = {"dualex_theory", pdx_run_dual_extrapolation, true},
    [PDX_MIRROR_PROX] = {"mirror_prox", pdx_run_mirror_prox, false},
    [PDX_SINKHORN] = {"sinkhorn", pdx_run_scaling_scheme, false},
    [PDX_GREENKHORN] = {"greenkhorn", pdx_run_scaling_scheme, false},
    [PDX_APDAGD] = {"apdagd", pdx_run_accelerated_scheme, true},
    [PDX_APDAMD] = {"apdamd", pdx_run_accelerated_scheme, true},
};

/* A method from the paper. If it cannot reach the goal, the default solver takes over. */
static void solve_first_order(pdx_run *run) {
    const pdx_method method = run->settings.method;
    const bool entropic = run->settings.reg > 0;
    pdx_enter_stage(run, first_order[method].name);
    if (first_order[method].averages && !entropic) pdx_require_average(run);
    const int64_t mark = pdx_mark(run->rt);
    pdx_monitor monitor = pdx_new_monitor(run);
    if (entropic)
        pdx_run_accelerated_entropic(&monitor);
    else if (pdx_first_check(&monitor))
        first_order[method].run(&monitor);
    pdx_release(run->rt, mark);
    if (monitor.ended) return;
    if (entropic) {
        pdx_free_plan(run->rt, &run->best.plan);
        run->best.value = INFINITY;
        run->best.lower_bound = -INFINITY;
        pdx_solve_entropic(run);
    } else {
        pdx_solve_exact_from(run, run->best.v);
    }
}

void pdx_solve_one(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                   bool figures_only, pdx_result *result) {
    if (!problem || !settings)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "problem and settings must not be NULL");
    const pdx_method method = settings->method;
    const bool entropic = settings->reg > 0;
    const bool exact = !entropic && method <= PDX_DUALEX;
    pdx_translation translation;
    pdx_run run = pdx_import(rt, problem, settings, exact, &translation);
    /* A NaN is an error even in a line of no weight. Without reg the certificate reads them all. */
    if (entropic && !figures_only && run.problem.cost != translation.whole.cost)
        pdx_survey(rt, translation.whole.cost);
    if (exact)
        pdx_solve_exact(&run);
    else if (entropic && method != PDX_APDAGD && method != PDX_APDAMD)
        pdx_solve_entropic(&run);
    else
        solve_first_order(&run);
    if (figures_only) pdx_forget_empty_lines(&run, &translation);
    pdx_export(&run, &translation, result);
}

pdx_error pdx_guard_results(pdx_frame frame, pdx_result *results, int32_t count,
                            void (*body)(pdx_runtime *, void *), void *argument) {
    if (!results || count < 1) return PDX_ERROR_ARGUMENT;
    const size_t bytes = (size_t)count * sizeof *results;
    char message[PDX_MESSAGE_SIZE];
    memset(results, 0, bytes);
    frame.message = message;
    frame.kept = &results->storage;
    const pdx_error error = pdx_guarded_frame(&frame, body, argument);
    if (error != PDX_OK) {
        memset(results, 0, bytes);
        strcpy(results->message, message);
    }
    return results->error = error;
}

typedef struct {
    const pdx_problem *problem;
    const pdx_settings *settings;
    pdx_result *result;
} solve_call;

static void solve(pdx_runtime *rt, void *argument) {
    const solve_call *call = argument;
    pdx_solve_one(rt, call->problem, call->settings, false, call->result);
}

pdx_error pdx_solve_in(pdx_workspace *workspace, const pdx_problem *problem,
                       const pdx_settings *settings, pdx_result *result) {
    const pdx_frame frame = {pdx_current_kernels(), settings ? &settings->control : NULL,
                             .workspace = workspace};
    return pdx_guard_results(frame, result, 1, solve, &(solve_call){problem, settings, result});
}

pdx_error pdx_solve(const pdx_problem *problem, const pdx_settings *settings, pdx_result *result) {
    return pdx_solve_in(NULL, problem, settings, result);
}

void pdx_free_result(pdx_result *result) {
    if (!result) return;
    pdx_free_blocks(NULL, result->storage);
    memset(result, 0, sizeof *result);
}
