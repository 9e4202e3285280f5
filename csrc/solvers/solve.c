/* The public solve: picks the family of solvers. */
#include "solvers/solvers.h"

#include <math.h>
#include <string.h>

#include "solvers/entropic/many.h"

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
    int32_t count; /* of results */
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

static void solve_many(pdx_runtime *rt, void *argument) {
    const solve_call *call = argument;
    if (!call->problem || !call->settings || !call->problem->b)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "problem, its b and settings must not be NULL");
    const pdx_method method = call->settings->method;
    if (!(call->settings->reg > 0) ||
        (method != PDX_AUTO && method != PDX_SINKHORN && method != PDX_GREENKHORN))
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "several b need reg, and method auto, sinkhorn or greenkhorn");
    pdx_solve_entropic_many(rt, call->problem, call->count, call->settings, call->result);
}

static pdx_error guarded(void (*body)(pdx_runtime *, void *), solve_call call) {
    const pdx_settings *settings = call.settings;
    pdx_result *result = call.result;
    if (!result || call.count < 1) return PDX_ERROR_ARGUMENT;
    const size_t bytes = (size_t)call.count * sizeof *result;
    char message[PDX_MESSAGE_SIZE] = "";
    memset(result, 0, bytes);
    const pdx_error error = pdx_guarded(pdx_current_kernels(), settings ? &settings->control : NULL,
                                        message, &result->storage, body, &call);
    if (error != PDX_OK) {
        memset(result, 0, bytes);
        memcpy(result->message, message, sizeof message);
    }
    return error;
}

pdx_error pdx_solve(const pdx_problem *problem, const pdx_settings *settings, pdx_result *result) {
    return guarded(solve, (solve_call){problem, settings, result, 1});
}

pdx_error pdx_solve_many(const pdx_problem *problem, int32_t count, const pdx_settings *settings,
                         pdx_result *results) {
    return guarded(solve_many, (solve_call){problem, settings, results, count});
}

void pdx_free_result(pdx_result *result) {
    if (!result) return;
    pdx_free_blocks(result->storage);
    memset(result, 0, sizeof *result);
}
