#include "cost/landmarks.h"

#include <math.h>

#include "cost/kd.h"
#include "cost/kinds.h"
#include "runtime/order.h"

#define LANDMARKS 12
#define LARGEST 1e100 /* stands for any cost that squares could not hold */

/* Each row's costs to the landmarks, less their mean: a constant added to a row moves no mass. */
static double *landmark_costs(pdx_runtime *rt, const pdx_cost *cost) {
    double *features = PDX_NEW(rt, double, (int64_t)cost->n *LANDMARKS);
    int32_t landmarks[LANDMARKS];
    for (int k = 0; k < LANDMARKS; k++) {
        const double place = (k + pdx_hash((uint32_t)k) * 0x1p-32) / LANDMARKS;
        landmarks[k] = (int32_t)(place * cost->m);
    }
    for (int32_t i = 0; i < cost->n; i++) {
        double *row = features + (int64_t)i * LANDMARKS, sum = 0;
        for (int k = 0; k < LANDMARKS; k++) row[k] = pdx_entry(cost, i, landmarks[k]);
        for (int k = 0; k < LANDMARKS; k++)
            sum += row[k] = fabs(row[k]) < LARGEST ? row[k] : LARGEST;
        for (int k = 0; k < LANDMARKS; k++) row[k] -= sum / LANDMARKS;
    }
    return features;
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

/* Fills `group` for each row and returns the rows that stand for the groups, rising. */
static int32_t *group_rows(pdx_runtime *rt, const pdx_cost *cost, const double *weights,
                           int32_t *group, int32_t *count) {
    const int32_t n = cost->n, size = pdx_group_size(n, cost->m);
    int32_t *chosen = PDX_NEW(rt, int32_t, n);
    const int64_t mark = pdx_mark(rt);
    int32_t *leader = PDX_NEW(rt, int32_t, n);
    for (int32_t i = 0; i < n; i++) leader[i] = i;
    if (size > 1) {
        const double *features = landmark_costs(rt, cost);
        const int32_t *order = pdx_kd_order(rt, features, n, LANDMARKS, size);
        for (int32_t first = 0; first < n; first += size) {
            const int32_t members = PDX_MIN(size, n - first);
            const int32_t central = central_member(features, weights, order + first, members);
            for (int32_t k = 0; k < members; k++) leader[order[first + k]] = central;
        }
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
