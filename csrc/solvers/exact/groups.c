#include "solvers/exact/groups.h"

#include <math.h>

#include "plan/list.h"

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

static void put_heaviest_last(membership members, int32_t groups, const double *weights) {
    for (int32_t g = 0; g < groups; g++)
        for (int32_t k = members.start[g], last = members.start[g + 1] - 1; k < last; k++) {
            const int32_t line = members.lines[k];
            if (weights[line] > weights[members.lines[last]])
                members.lines[k] = members.lines[last], members.lines[last] = line;
        }
}

/* The north-west corner rule between one group's members and its entries. The last of either takes
 * whatever the others have left, rounding included. */
static void share_group(const int32_t *member, const int32_t *last_member, const double *weights,
                        const int32_t *entry, const int32_t *last_entry, const pdx_plan *plan,
                        pdx_plan *out) {
    double supply = weights[*member], demand = plan->mass[*entry], shared = 0;
    for (;;) {
        const double lighter = PDX_MIN(weights[*member], plan->mass[*entry]);
        const double rounding = PDX_MIN(0x1p-47 * (shared + lighter), 0x1p-20 * lighter);
        const bool member_done =
            entry == last_entry || (member < last_member && supply <= demand + rounding);
        const bool entry_done =
            member == last_member || (entry < last_entry && demand <= supply + rounding);
        const double mass = !entry_done ? supply : !member_done ? demand : PDX_MAX(supply, demand);
        if (mass > 0) pdx_append_entry(out, *member, plan->columns[*entry], mass);
        if (member == last_member && entry == last_entry) return;
        shared += mass;
        supply = member_done ? weights[*++member] : supply - mass;
        demand = entry_done ? plan->mass[*++entry] : demand - mass;
    }
}

static pdx_plan share_rows(pdx_runtime *rt, const double *a, const int32_t *group, int32_t n,
                           int32_t groups, pdx_plan plan) {
    pdx_plan out = pdx_new_list(rt, plan.count + n);
    const membership rows = members_of(rt, group, n, groups);
    const membership entries = members_of(rt, plan.rows, (int32_t)plan.count, groups);
    put_heaviest_last(rows, groups, a);
    put_heaviest_last(entries, groups, plan.mass);
    for (int32_t g = 0; g < groups; g++)
        if (entries.start[g] < entries.start[g + 1])
            share_group(rows.lines + rows.start[g], rows.lines + rows.start[g + 1] - 1, a,
                        entries.lines + entries.start[g], entries.lines + entries.start[g + 1] - 1,
                        &plan, &out);
    return out;
}

pdx_plan pdx_share_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *merged,
                        const double *a, const double *b, const pdx_plan *plan) {
    const pdx_plan half = share_rows(rt, a, merged->row_group, cost->n, merged->cost->n, *plan);
    return pdx_flipped_list(
        share_rows(rt, b, merged->column_group, cost->m, merged->cost->m, pdx_flipped_list(half)));
}
