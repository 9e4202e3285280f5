#include "cost/kd.h"

#include "runtime/order.h"

#define SAMPLE 48       /* points that choose the axis of a split */
#define SUBTREES_LOG2 4 /* the top of the tree is split level by level, then each subtree whole */

typedef struct {
    const double *points;
    int32_t dimension, leaf;
    pdx_keyed *items;
    int32_t bounds[(1 << SUBTREES_LOG2) + 1];
    int stride;
} kd_job;

static int32_t widest_axis(const kd_job *job, const pdx_keyed *items, int32_t count) {
    const int32_t step = count / SAMPLE + 1;
    const double *origin = job->points + (int64_t)items[0].item * job->dimension;
    int32_t widest = 0;
    double most = -1;
    for (int32_t first = 0; first < job->dimension; first += 16) {
        const int32_t axes = PDX_MIN(16, job->dimension - first);
        double sum[16] = {0}, squares[16] = {0}, seen = 1;
        for (int32_t k = step; k < count; k += step, seen++) {
            const double *point = job->points + (int64_t)items[k].item * job->dimension;
            for (int32_t d = 0; d < axes; d++) {
                const double offset = point[first + d] - origin[first + d];
                sum[d] += offset;
                squares[d] += offset * offset;
            }
        }
        for (int32_t d = 0; d < axes; d++) {
            const double spread = squares[d] * seen - sum[d] * sum[d];
            if (spread > most) most = spread, widest = first + d;
        }
    }
    return widest;
}

static int32_t split_run(const kd_job *job, pdx_keyed *items, int32_t count) {
    if (count <= job->leaf) return count;
    const int32_t axis = widest_axis(job, items, count), half = pdx_kd_split(count);
    for (int32_t k = 0; k < count; k++)
        items[k].key = job->points[(int64_t)items[k].item * job->dimension + axis];
    pdx_partition(items, count, half);
    return half;
}

static void order_run(const kd_job *job, pdx_keyed *items, int32_t count) {
    for (int32_t half; (half = split_run(job, items, count)) < count; items += half, count -= half)
        order_run(job, items, half);
}

static void order_task(void *context, int task, int worker) {
    kd_job *job = context;
    int32_t *bounds = job->bounds + task * job->stride;
    const int32_t count = bounds[job->stride] - bounds[0];
    (void)worker;
    if (job->stride == 1)
        order_run(job, job->items + bounds[0], count);
    else
        bounds[job->stride / 2] = bounds[0] + split_run(job, job->items + bounds[0], count);
}

int32_t *pdx_kd_order(pdx_runtime *rt, const double *points, int32_t count, int32_t dimension,
                      int32_t leaf) {
    int32_t *order = PDX_NEW(rt, int32_t, count);
    kd_job job = {points, dimension, leaf, PDX_NEW(rt, pdx_keyed, count), {0}, 1 << SUBTREES_LOG2};
    job.bounds[job.stride] = count;
    for (int32_t k = 0; k < count; k++) job.items[k].item = k;
    for (int tasks = 1; job.stride > 0; tasks *= 2, job.stride /= 2)
        pdx_parallel(rt, pdx_workers(rt, tasks, 32.0 * count), tasks, order_task, &job);
    for (int32_t k = 0; k < count; k++) order[k] = job.items[k].item;
    pdx_free(rt, job.items);
    return order;
}
