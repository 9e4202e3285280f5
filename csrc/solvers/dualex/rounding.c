/* The paper's rounding sends the marginal error anywhere, at the price of a typical cost. So it
 * gets only what is left once the error has been passed along the plan's heaviest spanning forest,
 * whose pairs are all but free. */
#include "solvers/dualex/rounding.h"

#include "plan/completion.h"
#include "plan/list.h"

#define CLASSES 64 /* of mass, each a factor of two */

/* A line's forest pairs are known by their number and the exclusive or of their indices, which is
 * the index itself once only one is left. */
typedef struct {
    int32_t degree, pairs;
    int32_t leader; /* towards the line that stands for its tree */
} forest_line;

static int32_t leader_of(forest_line *lines, int32_t line) {
    while (lines[line].leader != line) line = lines[line].leader = lines[lines[line].leader].leader;
    return line;
}

/* Kruskal's method, with the masses sorted only into classes. */
static forest_line *heaviest_forest(pdx_run *run, pdx_pairs pairs, const double *mass) {
    const int32_t n = run->problem.n, count = n + run->problem.m;
    forest_line *lines = PDX_NEW(run->rt, forest_line, count);
    int32_t *classes = PDX_NEW(run->rt, int32_t, pairs.count);
    for (int32_t k = 0; k < count; k++) lines[k] = (forest_line){0, 0, k};
    for (int64_t k = 0; k < pairs.count; k++)
        classes[k] = mass[k] > 0 ? PDX_MAX(PDX_MIN(-ilogb(mass[k]), CLASSES - 1), 0) : CLASSES - 1;
    const int32_t *by_mass = pdx_group_by(run->rt, classes, 1, pairs.count, CLASSES).items;
    for (const int32_t *k = by_mass; k < by_mass + pairs.count; k++) {
        const int32_t row = pairs.pairs[*k].row, column = n + pairs.pairs[*k].column;
        const int32_t from = leader_of(lines, row), to = leader_of(lines, column);
        if (from == to) continue;
        lines[from].leader = to;
        lines[row].degree++, lines[row].pairs ^= *k;
        lines[column].degree++, lines[column].pairs ^= *k;
    }
    return lines;
}

/* By line: its weight, less its mass. */
static double *missing_mass(pdx_run *run, pdx_pairs pairs, const double *mass) {
    const int32_t n = run->problem.n, m = run->problem.m;
    double *missing = PDX_NEW(run->rt, double, n + m);
    for (int32_t k = 0; k < n + m; k++)
        missing[k] = k < n ? run->problem.a[k] : run->problem.b[k - n];
    for (int64_t k = 0; k < pairs.count; k++)
        missing[pairs.pairs[k].row] -= mass[k], missing[n + pairs.pairs[k].column] -= mass[k];
    return missing;
}

/* Each leaf is put right by its one pair, as far as that has mass to give, and then taken off. */
static void pass_errors_inwards(pdx_run *run, pdx_pairs pairs, double *mass, double *missing) {
    const int32_t n = run->problem.n;
    forest_line *lines = heaviest_forest(run, pairs, mass);
    for (int32_t first = 0; first < n + run->problem.m; first++)
        for (int32_t leaf = first, next; lines[leaf].degree == 1; leaf = next) {
            const int32_t k = lines[leaf].pairs;
            const double added = PDX_MAX(missing[leaf], -mass[k]);
            next = pairs.pairs[k].row + n + pairs.pairs[k].column - leaf;
            mass[k] += added;
            missing[next] -= added;
            lines[leaf].degree--;
            lines[next].degree--, lines[next].pairs ^= k;
        }
}

/* Scales each pair by as much as the fuller of its lines needs. */
static pdx_plan shrunk_plan(pdx_run *run, pdx_pairs pairs, const double *mass, double *paid) {
    const pdx_instance *problem = &run->problem;
    pdx_plan plan = pdx_new_list(run->rt, pairs.count + problem->n + problem->m);
    double *factor = missing_mass(run, pairs, mass);
    for (int32_t k = 0; k < problem->n + problem->m; k++) {
        const double weight = k < problem->n ? problem->a[k] : problem->b[k - problem->n];
        factor[k] = factor[k] < 0 ? weight / (weight - factor[k]) : 1;
    }
    for (int64_t k = 0; k < pairs.count; k++) {
        const pdx_pair pair = pairs.pairs[k];
        const double kept = mass[k] * PDX_MIN(factor[pair.row], factor[problem->n + pair.column]);
        if (!(kept > 0)) continue;
        pdx_append_entry(&plan, pair.row, pair.column, kept);
        *paid += kept * pair.cost;
    }
    return plan;
}

/* A plan lists no pair twice, but the completion may have chosen one that was in use. */
static void join_repeats(pdx_run *run, pdx_plan *plan) {
    const pdx_pairs entries = {PDX_NEW(run->rt, pdx_pair, plan->count), plan->count};
    for (int64_t k = 0; k < plan->count; k++)
        entries.pairs[k] = (pdx_pair){plan->rows[k], plan->columns[k], plan->mass[k]};
    const pdx_pairs sums = pdx_sum_repeats(run->rt, entries, run->problem.n, run->problem.m);
    plan->count = 0;
    for (const pdx_pair *sum = sums.pairs; sum < sums.pairs + sums.count; sum++)
        pdx_append_entry(plan, sum->row, sum->column, sum->cost);
}

pdx_rounded pdx_round_sparse(pdx_run *run, const pdx_sparse_iterate *at) {
    const int64_t mark = pdx_mark(run->rt);
    const pdx_pairs pairs = pdx_within_reach(run->rt, at, PDX_SOFT_RANGE).pairs;
    double *mass = PDX_NEW(run->rt, double, pairs.count), value = 0;
    pdx_rounded found = {0, 0, 0};
    for (int64_t k = 0; k < pairs.count; k++) {
        mass[k] = PDX_MIN(pdx_pair_mass(at, pairs.pairs[k]), 1); /* nor is it NaN */
        found.paid += mass[k] * pairs.pairs[k].cost;
    }
    pdx_poll(run->rt);
    double *missing = missing_mass(run, pairs, mass);
    for (int32_t k = 0; k < run->problem.n + run->problem.m; k++) found.error += fabs(missing[k]);
    pass_errors_inwards(run, pairs, mass, missing);
    pdx_poll(run->rt);
    pdx_plan plan = shrunk_plan(run, pairs, mass, &value);
    found.unplaced = 1 - pdx_weighted_sum(plan.mass, NULL, plan.count);
    value += pdx_complete_plan(run->rt, &run->problem, &plan);
    join_repeats(run, &plan);
    pdx_offer_plan(run, &plan, value);
    pdx_release(run->rt, mark);
    return found;
}
