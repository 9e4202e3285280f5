#include "solvers/dualex/epoch.h"

#include "solvers/dualex/long_waves.h"

#define RADIUS 64    /* of the box, in temperatures */
#define FRICTION 5.0 /* the duals forget by this many factors of e in an epoch */
/* The first residuals are large and local, and would only set the duals ringing. */
#define PLAIN_STEPS 2
#define NEARLY_ALL 0.8
#define UNBOUNDED 1e9f
#define WORK_PER_LAYER (3.0 * PDX_SLICE)

typedef struct {
    const pdx_kernels *kernels;
    pdx_half_step step;
} half_step_job;

static void step_slices(void *context, int64_t first, int64_t end) {
    const half_step_job *job = context;
    const uint64_t mode = pdx_flush_denormals();
    job->kernels->extrapolate(&job->step, first, end);
    pdx_restore_denormals(mode);
}

static void step_side(pdx_runtime *rt, const pdx_slices *own, const pdx_slices *other,
                      pdx_half_step step) {
    step.slices = own->slices, step.layers = own->layers;
    step.own = own->change, step.others = other->change;
    const double layers = (double)own->slices[own->count - 1].end / own->count + 1;
    pdx_parallel_ranges(rt, own->count, WORK_PER_LAYER * layers * step.repeats, step_slices,
                        &(half_step_job){rt->kernels, step});
}

/* A copy of nearly all the pairs would only raise the peak of memory. */
static pdx_sparse_iterate live_part(pdx_runtime *rt, const pdx_sparse_iterate *at, double reach) {
    if (isinf(reach)) return *at;
    const pdx_sparse_iterate live = pdx_within_reach(rt, at, reach);
    if ((double)live.pairs.count < NEARLY_ALL * (double)at->pairs.count) return live;
    pdx_free(rt, live.pairs.pairs);
    return *at;
}

double pdx_run_epoch(pdx_run *run, pdx_sparse_iterate *at, pdx_epoch epoch) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const pdx_sparse_iterate live = live_part(rt, at, epoch.reach);
    pdx_sliced_plan plan = pdx_slice_plan(rt, &live);
    pdx_long_waves waves = pdx_new_long_waves(rt, &live, &plan);
    /* The coarse correction would take what the rows still miss for a flow across the whole cloud.
     */
    pdx_half_step rows = {.alpha = 1, .radius = UNBOUNDED, .repeats = waves.patches ? 2 : 1};
    pdx_half_step columns = {.radius = RADIUS, .repeats = 1};
    columns.keep = (float)fmax(1 - FRICTION / epoch.steps, 0);
    const float growth = (float)pow(epoch.cooling, 1.0 / epoch.ramp);
    const double passes =
        (rows.repeats + 1) * (double)live.pairs.count / at->problem->cost->entries;
    for (int step = 0; step < epoch.steps && !pdx_limit_reached(run); step++) {
        columns.alpha = rows.alpha *= step < epoch.ramp ? growth : 1;
        columns.gain = step >= PLAIN_STEPS;
        step_side(rt, &plan.rows, &plan.columns, rows);
        step_side(rt, &plan.columns, &plan.rows, columns);
        if (step >= PLAIN_STEPS) pdx_step_long_waves(rt, &waves, &plan.columns, &columns);
        run->log.passes += passes;
    }
    step_side(rt, &plan.rows, &plan.columns, rows);

    double error = 0;
    for (int32_t k = 0; k < plan.columns.count; k++) error += (double)plan.columns.slices[k].error;
    pdx_apply_changes(&plan, at);
    at->temperature /= (double)rows.alpha;
    pdx_release(rt, mark);
    return error / plan.mass;
}
