#include "solvers/exact/groups.h"

#include <math.h>

#include "plan/list.h"

#define WORK_PER_LOOKUP 16.0

typedef struct {
    const pdx_cost *cost;
    const pdx_plan *plan;
    pdx_grouping rows, columns;
} refinement;

static int64_t write_members(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const refinement *job = context;
    int64_t count = 0, allowed = 0;
    for (int64_t k = first; k < end; k++) {
        const int32_t *from = job->rows.start + job->plan->rows[k];
        const int32_t *to = job->columns.start + job->plan->columns[k];
        for (int32_t i = from[0]; i < from[1]; i++)
            for (int32_t j = to[0]; j < to[1]; j++)
                out[count++] = (pdx_pair){job->rows.items[i], job->columns.items[j], 0};
    }
    /* A loop of its own, so that the cache misses overlap. */
    for (int64_t k = 0; k < count; k++)
        out[k].cost = pdx_entry(job->cost, out[k].row, out[k].column);
    for (int64_t k = 0; k < count; k++)
        if (isfinite(out[k].cost)) out[allowed++] = out[k];
    return allowed;
}

pdx_pairs pdx_refine_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *coarse,
                          const pdx_plan *plan) {
    const refinement job = {cost, plan,
                            pdx_group_by(rt, coarse->row_group, 1, cost->n, coarse->cost->n),
                            pdx_group_by(rt, coarse->column_group, 1, cost->m, coarse->cost->m)};
    int32_t *start = PDX_ZEROS(rt, int32_t, plan->count + 1);
    for (int64_t k = 0; k < plan->count; k++)
        start[k + 1] = start[k] + pdx_members(job.rows, plan->rows[k]) *
                                      pdx_members(job.columns, plan->columns[k]);
    return pdx_collect_pairs(
        rt, (pdx_pair_source){plan->count, 0, start, WORK_PER_LOOKUP, write_members, &job});
}

int32_t *pdx_refine_order(pdx_runtime *rt, const pdx_coarsening *coarse, const int32_t *order,
                          int32_t m) {
    const int32_t groups = coarse->cost->m;
    int32_t *rank = PDX_NEW(rt, int32_t, groups), *keys = PDX_NEW(rt, int32_t, m);
    for (int32_t k = 0; k < groups; k++) rank[order ? order[k] : k] = k;
    for (int32_t j = 0; j < m; j++) keys[j] = rank[coarse->column_group[j]];
    return pdx_group_by(rt, keys, 1, m, groups).items;
}

static void put_heaviest_last(pdx_grouping members, int32_t groups, const double *weights) {
    for (int32_t g = 0; g < groups; g++)
        for (int32_t k = members.start[g], last = members.start[g + 1] - 1; k < last; k++) {
            const int32_t line = members.items[k];
            if (weights[line] > weights[members.items[last]])
                members.items[k] = members.items[last], members.items[last] = line;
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
    const pdx_grouping rows = pdx_group_by(rt, group, 1, n, groups);
    const pdx_grouping entries = pdx_group_by(rt, plan.rows, 1, plan.count, groups);
    put_heaviest_last(rows, groups, a);
    put_heaviest_last(entries, groups, plan.mass);
    for (int32_t g = 0; g < groups; g++)
        if (entries.start[g] < entries.start[g + 1])
            share_group(rows.items + rows.start[g], rows.items + rows.start[g + 1] - 1, a,
                        entries.items + entries.start[g], entries.items + entries.start[g + 1] - 1,
                        &plan, &out);
    return out;
}

pdx_plan pdx_share_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *merged,
                        const double *a, const double *b, const pdx_plan *plan) {
    const pdx_plan half = share_rows(rt, a, merged->row_group, cost->n, merged->cost->n, *plan);
    return pdx_flipped_list(
        share_rows(rt, b, merged->column_group, cost->m, merged->cost->m, pdx_flipped_list(half)));
}
