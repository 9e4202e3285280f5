#include "solvers/exact/candidates.h"

#include <math.h>

#include "runtime/order.h"

#define SAMPLE 256

pdx_pairs pdx_merge_pairs(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs first,
                          pdx_pairs second) {
    const pdx_pairs lists[] = {first, second};
    pdx_pairs merged = {PDX_NEW(rt, pdx_pair, first.count + second.count), 0};
    int64_t *slot = PDX_ZEROS(rt, int64_t, (int64_t)cost->n + 1);
    int32_t *latest_row = PDX_ZEROS(rt, int32_t, cost->m); /* plus one, for each column */
    for (int list = 0; list < 2; list++)
        for (int64_t k = 0; k < lists[list].count; k++) slot[lists[list].pairs[k].row + 1]++;
    for (int32_t i = 0; i < cost->n; i++) slot[i + 1] += slot[i];
    for (int list = 0; list < 2; list++) {
        for (int64_t k = 0; k < lists[list].count; k++)
            merged.pairs[slot[lists[list].pairs[k].row]++] = lists[list].pairs[k];
        pdx_free(rt, lists[list].pairs);
        pdx_poll(rt);
    }
    for (int64_t k = 0; k < first.count + second.count; k++) {
        const pdx_pair pair = merged.pairs[merged.count] = merged.pairs[k];
        merged.count += latest_row[pair.column] != pair.row + 1;
        latest_row[pair.column] = pair.row + 1;
    }
    pdx_free(rt, slot);
    pdx_free(rt, latest_row);
    return merged;
}

/* The members of group g are lines[start[g]..start[g + 1]]. */
typedef struct {
    int32_t *start, *lines;
} membership;

static membership members_of(pdx_runtime *rt, const int32_t *group, int32_t count, int32_t groups) {
    const membership members = {PDX_ZEROS(rt, int32_t, groups + 2), PDX_NEW(rt, int32_t, count)};
    for (int32_t k = 0; k < count; k++) members.start[group[k] + 2]++;
    for (int32_t g = 0; g < groups; g++) members.start[g + 2] += members.start[g + 1];
    for (int32_t k = 0; k < count; k++) members.lines[members.start[group[k] + 1]++] = k;
    return members;
}

typedef struct {
    const pdx_cost *cost;
    pdx_pairs list;
    int tasks;
} costing;

static void look_up_costs(void *context, int task, int worker) {
    const costing *job = context;
    const int64_t end = pdx_part_start(job->list.count, job->tasks, task + 1);
    (void)worker;
    for (int64_t k = pdx_part_start(job->list.count, job->tasks, task); k < end; k++) {
        pdx_pair *pair = &job->list.pairs[k];
        pair->cost = pdx_entry(job->cost, pair->row, pair->column);
    }
}

pdx_pairs pdx_refine_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *coarse,
                          const pdx_plan *plan) {
    pdx_pairs list = {PDX_NEW(rt, pdx_pair, 0), 0};
    const int64_t mark = pdx_mark(rt);
    const membership rows = members_of(rt, coarse->row_group, cost->n, coarse->cost->n);
    const membership columns = members_of(rt, coarse->column_group, cost->m, coarse->cost->m);
    int64_t room = 0;
    for (int64_t k = 0; k < plan->count; k++) {
        const int32_t *from = rows.start + plan->rows[k], *to = columns.start + plan->columns[k];
        room += (from[1] - from[0]) * (to[1] - to[0]);
    }
    list.pairs = pdx_resize(rt, list.pairs, room, sizeof(pdx_pair));
    for (int64_t k = 0; k < plan->count; k++) {
        const int32_t *from = rows.start + plan->rows[k], *to = columns.start + plan->columns[k];
        for (int32_t i = from[0]; i < from[1]; i++)
            for (int32_t j = to[0]; j < to[1]; j++)
                list.pairs[list.count++] = (pdx_pair){rows.lines[i], columns.lines[j], 0};
    }
    costing job = {cost, list, (int)(room / 4096 + 1)};
    pdx_parallel(rt, pdx_workers(rt, job.tasks, 16.0 * (double)room), job.tasks, look_up_costs,
                 &job);
    list.count = 0;
    for (int64_t k = 0; k < room; k++)
        if (isfinite(list.pairs[k].cost)) list.pairs[list.count++] = list.pairs[k];
    pdx_release(rt, mark);
    return list;
}

void pdx_tighten(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, double *u, double *v) {
    const pdx_pair *end = pairs.pairs + pairs.count;
    double *raised = pdx_alloc_filled(rt, cost->m, INFINITY);
    for (int32_t i = 0; i < cost->n; i++) u[i] = INFINITY;
    for (const pdx_pair *pair = pairs.pairs; pair < end; pair++)
        u[pair->row] = PDX_MIN(u[pair->row], pair->cost - v[pair->column]);
    for (const pdx_pair *pair = pairs.pairs; pair < end; pair++)
        raised[pair->column] = PDX_MIN(raised[pair->column], pair->cost - u[pair->row]);
    for (int32_t j = 0; j < cost->m; j++)
        if (isfinite(raised[j])) v[j] = raised[j];
    pdx_free(rt, raised);
}

double pdx_typical_slack(pdx_pairs pairs, const double *u, const double *v) {
    pdx_keyed sample[SAMPLE];
    int32_t size = 0;
    const int64_t step = pairs.count / SAMPLE + 1;
    for (int64_t first = 0; first + step <= pairs.count; first += step) {
        const pdx_pair pair = pairs.pairs[first + pdx_hash((uint32_t)first) % step];
        const double slack = pair.cost - v[pair.column] - u[pair.row];
        if (slack > 0x1p-40 * (fabs(u[pair.row]) + fabs(v[pair.column])))
            sample[size++] = (pdx_keyed){slack, 0};
    }
    if (size == 0) return 0;
    pdx_partition(sample, size, (size - 1) / 2);
    return sample[(size - 1) / 2].key;
}
