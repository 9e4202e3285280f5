/* The public entropic solve for several b on one cost. */
#include "api/call.h"

#include "solvers/entropic/many.h"

typedef struct {
    const pdx_problem *problem;
    int32_t count;
    const pdx_settings *settings;
    pdx_result *results;
} many_call;

static pdx_run import_member(pdx_runtime *rt, const many_call *call, int64_t k,
                             pdx_translation *translation) {
    pdx_problem single = *call->problem;
    single.b += k * single.cost.m;
    return pdx_import(rt, &single, call->settings, false, translation);
}

static void solve_many(pdx_runtime *rt, void *argument) {
    const many_call *call = argument;
    const pdx_problem *problem = call->problem;
    if (!problem || !call->settings || !problem->b)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "problem, its b and settings must not be NULL");
    const pdx_method method = call->settings->method;
    if (!(call->settings->reg > 0) ||
        (method != PDX_AUTO && method != PDX_SINKHORN && method != PDX_GREENKHORN))
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "several b need reg, and method auto, sinkhorn or greenkhorn");
    pdx_translation translation;
    for (int32_t k = 0; k < call->count; k++) { /* so that a bad b fails before any work */
        const int64_t mark = pdx_mark(rt);
        import_member(rt, call, k, &translation);
        pdx_release(rt, mark);
    }
    const pdx_problem every_column = {problem->cost, problem->a, NULL};
    const pdx_run frame = pdx_import(rt, &every_column, call->settings, false, &translation);
    pdx_survey(rt, translation.whole.cost); /* a NaN is an error even in a line of no weight */
    /* Each b has its own bounds, and its own lines that no plan reaches. */
    const bool alike = call->settings->marginals != PDX_PARTIAL && !translation.columns &&
                       frame.problem.on_rows.unreachable == 0;
    pdx_group *group = pdx_new_group(frame, alike && call->count > 1);
    for (int64_t first = 0; first < call->count; first += PDX_GROUP_SIZE) {
        const int64_t group_mark = pdx_mark(rt);
        const int size = (int)PDX_MIN(PDX_GROUP_SIZE, call->count - first);
        pdx_solve_group(group, problem->b + first * problem->cost.m, size);
        for (int k = 0; k < size; k++) {
            const int64_t mark = pdx_mark(rt);
            pdx_run run = import_member(rt, call, first + k, &translation);
            pdx_finish_member(group, k, translation.columns, &run);
            pdx_export(&run, &translation, &call->results[first + k]);
            pdx_release(rt, mark);
        }
        pdx_release(rt, group_mark);
    }
}

pdx_error pdx_solve_many(const pdx_problem *problem, int32_t count, const pdx_settings *settings,
                         pdx_result *results) {
    const pdx_frame frame = {pdx_current_kernels(),
                             .control = settings ? &settings->control : NULL};
    return pdx_guard_results(frame, results, count, solve_many,
                             &(many_call){problem, count, settings, results});
}
