#include "cost/landmarks.h"

#include <math.h>

#include "cost/kd.h"
#include "cost/kinds.h"
#include "runtime/order.h"

#define LANDMARKS 12
#define LARGEST 1e100 /* stands for any cost that squares could not hold */
#define WORK_PER_FEATURE 16.0

typedef struct {
    const pdx_cost *cost;
    const double *weights;
    int32_t size; /* of a group */
    double *features;
    const int32_t *order;
    int32_t *leader;
} grouping_job;

/* Each row's costs to the landmarks, less their mean: a constant added to a row moves no mass. */
static void describe_rows(void *context, int64_t first, int64_t end) {
    const grouping_job job = *(grouping_job *)context;
    int32_t landmarks[LANDMARKS];
    for (int k = 0; k < LANDMARKS; k++) {
        const double place = (k + pdx_hash((uint32_t)k) * 0x1p-32) / LANDMARKS;
        landmarks[k] = (int32_t)(place * job.cost->m);
    }
    for (int64_t i = first; i < end; i++) {
        double *row = job.features + i * LANDMARKS, sum = 0;
        for (int k = 0; k < LANDMARKS; k++) row[k] = pdx_entry(job.cost, (int32_t)i, landmarks[k]);
        for (int k = 0; k < LANDMARKS; k++)
            sum += row[k] = fabs(row[k]) < LARGEST ? row[k] : LARGEST;
        for (int k = 0; k < LANDMARKS; k++) row[k] -= sum / LANDMARKS;
    }
}

/* The member nearest the group's centre of mass. */
static int32_t central_member(const double *features, const double *weights, const int32_t *members,
                              int32_t count) {
    double centre[LANDMARKS] = {0}, total = 0, least = INFINITY;
    for (int32_t k = 0; k < count; k++) total += weights[members[k]];
    for (int32_t k = 0; k < count; k++)
        for (int d = 0; d < LANDMARKS; d++)
            centre[d] +=
                weights[members[k]] / total * features[(int64_t)members[k] * LANDMARKS + d];
    int32_t best = members[0];
    for (int32_t k = 0; k < count; k++) {
        double distance = 0;
        for (int d = 0; d < LANDMARKS; d++) {
            const double offset = features[(int64_t)members[k] * LANDMARKS + d] - centre[d];
            distance += offset * offset;
        }
        if (distance < least) least = distance, best = members[k];
    }
    return best;
}

static void choose_leaders(void *context, int64_t first_group, int64_t end_group) {
    const grouping_job job = *(grouping_job *)context;
    for (int64_t first = first_group * job.size; first < end_group * job.size; first += job.size) {
        const int32_t *members = job.order + first;
        const int32_t count = (int32_t)PDX_MIN(job.size, job.cost->n - first);
        const int32_t central = central_member(job.features, job.weights, members, count);
        for (int32_t k = 0; k < count; k++) job.leader[members[k]] = central;
    }
}

/* Fills `group` for each row and returns the rows that stand for the groups, rising. */
static int32_t *group_rows(pdx_runtime *rt, const pdx_cost *cost, const double *weights,
                           int32_t *group, int32_t *count) {
    const int32_t n = cost->n, size = pdx_group_size(n, cost->m);
    int32_t *chosen = PDX_NEW(rt, int32_t, n);
    const int64_t mark = pdx_mark(rt);
    int32_t *leader = PDX_NEW(rt, int32_t, n);
    for (int32_t i = 0; i < n; i++) leader[i] = i;
    if (size > 1) {
        grouping_job job = {cost, weights, size, PDX_NEW(rt, double, (int64_t)n *LANDMARKS),
                            NULL, leader};
        pdx_parallel_ranges(rt, n, WORK_PER_FEATURE * LANDMARKS, describe_rows, &job);
        job.order = pdx_kd_order(rt, job.features, n, LANDMARKS, size);
        pdx_parallel_ranges(rt, (n + size - 1) / size, 4.0 * size * LANDMARKS, choose_leaders,
                            &job);
    }
    *count = 0;
    for (int32_t i = 0; i < n; i++)
        if (leader[i] == i) group[i] = *count, chosen[(*count)++] = i;
    for (int32_t i = 0; i < n; i++) group[i] = group[leader[i]];
    pdx_release(rt, mark);
    return chosen;
}

typedef struct {
    const pdx_kernels *kernels;
    const int32_t *columns;
    int32_t m;
    double *values;
} copy_pass;

static void copy_row(void *context, const pdx_row *row) {
    const copy_pass *pass = context;
    pass->kernels->array.gather(row->cost, pass->columns, pass->m,
                                pass->values + (int64_t)row->index * pass->m);
}

pdx_coarsening pdx_coarsen_by_landmarks(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                        const double *b) {
    pdx_coarsening coarse = {.row_group = PDX_NEW(rt, int32_t, cost->n),
                             .column_group = PDX_NEW(rt, int32_t, cost->m)};
    int32_t n, m;
    const int32_t *rows = group_rows(rt, cost, a, coarse.row_group, &n);
    const int32_t *columns =
        group_rows(rt, cost->ops->transposed(rt, cost), b, coarse.column_group, &m);
    coarse.bridge = cost->ops->subset(rt, cost, rows, n, NULL, cost->m);

    copy_pass pass = {rt->kernels, columns, m, PDX_NEW(rt, double, (int64_t)n *m)};
    pdx_sweep sweep = pdx_new_sweep(rt, coarse.bridge);
    sweep.visit = copy_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, coarse.bridge, &sweep);
    const pdx_cost_input copy = {PDX_DENSE, n, m, pass.values, .row_stride = m, .column_stride = 1};
    coarse.cost = pdx_dense_cost(rt, &copy);
    return coarse;
}
