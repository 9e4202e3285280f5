#include "runtime/grouping.h"

#include <string.h>

#define WORK_PER_ITEM 4.0

/* Each task has a run of the items, and a counter for each group. */
typedef struct {
    const int32_t *keys;
    int64_t stride, count, groups;
    int tasks;
    int32_t *counters;
    pdx_grouping out;
} sort_job;

static void count_keys(void *context, int task, int worker) {
    const sort_job job = *(sort_job *)context;
    int32_t *counters = memset(job.counters + task * job.groups, 0, (size_t)job.groups * 4);
    const int64_t end = pdx_part_start(job.count, job.tasks, task + 1);
    (void)worker;
    for (int64_t k = pdx_part_start(job.count, job.tasks, task); k < end; k++)
        counters[job.keys[k * job.stride]]++;
}

/* Turns each counter into the place of its task's first item in the group. */
static void sum_counters(void *context, int64_t first, int64_t end) {
    const sort_job job = *(sort_job *)context;
    int32_t *sizes = job.out.start + 1;
    memset(sizes + first, 0, (size_t)(end - first) * 4);
    for (int32_t *own = job.counters; own < job.counters + job.tasks * job.groups;
         own += job.groups)
        for (int64_t g = first; g < end; g++) {
            const int32_t before = sizes[g];
            sizes[g] += own[g];
            own[g] = before;
        }
}

static void place_items(void *context, int task, int worker) {
    const sort_job job = *(sort_job *)context;
    int32_t *next = job.counters + task * job.groups;
    const int64_t end = pdx_part_start(job.count, job.tasks, task + 1);
    (void)worker;
    for (int64_t g = 0; g < job.groups; g++) next[g] += job.out.start[g];
    for (int64_t k = pdx_part_start(job.count, job.tasks, task); k < end; k++)
        job.out.items[next[job.keys[k * job.stride]]++] = (int32_t)k;
}

pdx_grouping pdx_group_by(pdx_runtime *rt, const int32_t *keys, int64_t stride, int64_t count,
                          int32_t groups) {
    if (count > INT32_MAX) pdx_fail(rt, PDX_ERROR_MEMORY, "the problem needs over 2^31 candidates");
    const pdx_grouping out = {PDX_NEW(rt, int32_t, groups + 1), PDX_NEW(rt, int32_t, count)};
    /* The counters take no more room than the items. A stable sort has one result for any tasks. */
    const int tasks =
        pdx_workers(rt, (int)(count / PDX_MAX(groups, 16)), WORK_PER_ITEM * (double)count);
    sort_job job = {
        keys, stride, count, groups, tasks, PDX_NEW(rt, int32_t, (int64_t)tasks * groups), out};
    pdx_parallel(rt, tasks, tasks, count_keys, &job);
    pdx_parallel_ranges(rt, groups, tasks, sum_counters, &job);
    out.start[0] = 0;
    for (int32_t g = 0; g < groups; g++) out.start[g + 1] += out.start[g];
    pdx_parallel(rt, tasks, tasks, place_items, &job);
    pdx_free(rt, job.counters);
    return out;
}
