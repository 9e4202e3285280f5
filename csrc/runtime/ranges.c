/* A loop over independent items, on the pool. */
#include "runtime/runtime.h"

#define WORK_PER_RANGE 1e6 /* short enough to even out the workers, and to poll between */

typedef struct {
    pdx_range_task run;
    void *context;
    int64_t count;
    int tasks;
} range_job;

static void run_range(void *context, int task, int worker) {
    const range_job *job = context;
    (void)worker;
    job->run(job->context, pdx_part_start(job->count, job->tasks, task),
             pdx_part_start(job->count, job->tasks, task + 1));
}

void pdx_parallel_ranges(pdx_runtime *rt, int64_t count, double work, pdx_range_task run,
                         void *context) {
    const double total = work * (double)count;
    const int workers = pdx_workers(rt, (int)PDX_MIN(count, PDX_MOST_WORKERS), total);
    if (workers == 1 && total < WORK_PER_RANGE) {
        run(context, 0, count);
        return;
    }
    /* One range for each worker tends to come back to the cache that holds it. */
    const double turns = PDX_MIN(total / WORK_PER_RANGE, (double)count) / workers;
    range_job job = {run, context, count, workers * (int)PDX_MAX(turns, 1)};
    pdx_parallel(rt, workers, job.tasks, run_range, &job);
}
