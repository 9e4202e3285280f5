/* The public batch call. Each problem is solved in a runtime of its own, nested in the call's, so
 * that it may allocate and fail on whichever thread it is given. */
#include "api/call.h"

#include <string.h>

#define WORK_PER_ENTRY 32.0     /* a solve takes about as long as this many reads of its cost */
#define ENTRIES_FOR_THREADS 4e6 /* from here a solve has use for every thread, and much memory */
#define MOST_TASKS 4096

/* Where a problem's potentials and plan start in the batch's arrays. */
typedef struct {
    int64_t row, column, entry;
} offsets;

typedef struct {
    const pdx_batch *batch;
    const pdx_settings *settings;
    pdx_result *results;

    pdx_runtime *rt;
    offsets *starts;
    pdx_workspace *workspaces; /* one for each worker */
    int tasks, threads;        /* the threads of each solve */
} batch_call;

typedef struct {
    const batch_call *call;
    int32_t index;
    int worker;
} member;

static int batch_cancelled(void *user) {
    const member *own = user;
    return pdx_task_cancelled(own->call->rt, own->worker);
}

static void solve_member(pdx_runtime *rt, void *argument) {
    const member *own = argument;
    const pdx_batch *batch = own->call->batch;
    const pdx_problem *problem = &batch->problems[own->index];
    const offsets at = own->call->starts[own->index];
    pdx_result *result = &own->call->results[own->index];
    pdx_settings settings = *own->call->settings;
    settings.u = batch->start_u ? batch->start_u + at.row : NULL;
    settings.v = batch->start_v ? batch->start_v + at.column : NULL;
    rt->started = own->call->rt->started; /* the time limit is the whole batch's */
    const bool figures_only = !batch->keep_arrays && !batch->u && !batch->v && !batch->plans;
    pdx_solve_one(rt, problem, &settings, figures_only, result);

    const int32_t n = problem->cost.n, m = problem->cost.m;
    for (int32_t i = 0; batch->u && i < n; i++) batch->u[at.row + i] = result->u ? result->u[i] : 0;
    for (int32_t j = 0; batch->v && j < m; j++)
        batch->v[at.column + j] = result->v ? result->v[j] : 0;
    const int64_t bytes = batch->dtype == PDX_FLOAT32 ? sizeof(float) : sizeof(double);
    if (batch->plans)
        pdx_write_plan(rt, &problem->cost, &result->plan, batch->dtype,
                       (char *)batch->plans + at.entry * bytes);
}

static void keep_figures_only(pdx_workspace *workspace, pdx_result *result) {
    pdx_free_blocks(workspace, result->storage);
    result->storage = result->u = result->v = result->row_sums = result->column_sums = NULL;
    result->plan = (pdx_plan){0};
    result->history = NULL;
    result->history_length = 0;
}

static void solve_members(void *context, int task, int worker) {
    const batch_call *call = context;
    const int64_t end = pdx_part_start(call->batch->count, call->tasks, task + 1);
    member own = {call, (int32_t)pdx_part_start(call->batch->count, call->tasks, task), worker};
    const pdx_control control = {call->threads, batch_cancelled, NULL, &own};
    const pdx_frame frame = {call->rt->kernels, &control, .workspace = &call->workspaces[worker]};
    for (; own.index < end && !batch_cancelled(&own); own.index++) {
        pdx_result *result = &call->results[own.index];
        pdx_guard_results(frame, result, 1, solve_member, &own);
        if (!call->batch->keep_arrays) keep_figures_only(frame.workspace, result);
    }
}

static void solve_batch(pdx_runtime *rt, void *argument) {
    batch_call *call = argument;
    const pdx_batch *batch = call->batch;
    if (!batch->problems || !call->settings)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "problems and settings must not be NULL");
    offsets next = {0, 0, 0};
    call->rt = rt;
    call->starts = PDX_NEW(rt, offsets, batch->count);
    for (int32_t k = 0; k < batch->count; k++) {
        const int64_t n = PDX_MAX(batch->problems[k].cost.n, 0);
        const int64_t m = PDX_MAX(batch->problems[k].cost.m, 0);
        call->starts[k] = next;
        next = (offsets){next.row + n, next.column + m, next.entry + n * m};
    }
    const bool large = (double)next.entry > ENTRIES_FOR_THREADS * batch->count;
    call->tasks = PDX_MIN(batch->count, MOST_TASKS);
    const int workers =
        large ? 1 : pdx_workers(rt, call->tasks, WORK_PER_ENTRY * (double)next.entry);
    call->threads = workers > 1 ? 1 : rt->control.threads;
    pdx_parallel(rt, workers, call->tasks, solve_members, call);
}

pdx_error pdx_solve_batch(const pdx_batch *batch, const pdx_settings *settings,
                          pdx_result *results) {
    if (!batch || !results || batch->count < 1) return PDX_ERROR_ARGUMENT;
    pdx_workspace workspaces[PDX_MOST_WORKERS];
    char message[PDX_MESSAGE_SIZE];
    memset(workspaces, 0, sizeof workspaces);
    memset(results, 0, (size_t)batch->count * sizeof *results);
    batch_call call = {batch, settings, results, .workspaces = workspaces};
    const pdx_error error = pdx_guarded(pdx_current_kernels(), settings ? &settings->control : NULL,
                                        message, NULL, solve_batch, &call);
    for (int worker = 0; worker < PDX_MOST_WORKERS; worker++)
        pdx_empty_workspace(&workspaces[worker]);

    for (int32_t k = 0; error != PDX_OK && k < batch->count; k++) {
        pdx_free_result(&results[k]);
        strcpy(results[k].message, message);
        results[k].error = error;
    }
    for (int32_t k = 0; k < batch->count; k++)
        if (results[k].error != PDX_OK) return results[k].error;
    return PDX_OK;
}
