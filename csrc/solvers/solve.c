/* The public solve: picks the family of solvers. */
#include "solvers/solvers.h"

#include <math.h>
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

typedef struct {
    const pdx_problem *problem;
    const pdx_settings *settings;
    pdx_result *result;
} solve_call;

static void solve(pdx_runtime *rt, void *argument) {
    const solve_call *call = argument;
    if (!call->problem || !call->settings)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "problem and settings must not be NULL");
    const pdx_method method = call->settings->method;
    const bool entropic = call->settings->reg > 0;
    const bool exact = !entropic && (method == PDX_AUTO || method == PDX_SIMPLEX);
    pdx_run run;
    pdx_open_run(rt, call->problem, call->settings, exact || method == PDX_DUALEX, &run);
    if (exact)
        pdx_solve_exact(&run);
    else if (entropic && (method == PDX_AUTO || method == PDX_SINKHORN || method == PDX_GREENKHORN))
        pdx_solve_entropic(&run);
    else
        pdx_solve_first_order(&run);
    pdx_export_run(&run, call->result);
}

pdx_error pdx_solve(const pdx_problem *problem, const pdx_settings *settings, pdx_result *result) {
    if (!result) return PDX_ERROR_ARGUMENT;
    char message[PDX_MESSAGE_SIZE] = "";
    solve_call call = {problem, settings, result};
    memset(result, 0, sizeof *result);
    const pdx_error error = pdx_guarded(pdx_current_kernels(), settings ? &settings->control : NULL,
                                        message, &result->storage, solve, &call);
    if (error != PDX_OK) {
        memset(result, 0, sizeof *result);
        memcpy(result->message, message, sizeof message);
    }
    return error;
}

void pdx_free_result(pdx_result *result) {
    if (!result) return;
    pdx_free_blocks(result->storage);
    memset(result, 0, sizeof *result);
}
