#include "api/marginals.h"

#include <math.h>

#define LARGEST_PENALTY 1e290 /* sums with it stay finite, and no larger one gives another plan */
#define SAME_MASS 1e-13       /* a bound this near to the mass leaves nothing behind */

double pdx_checked_total(pdx_runtime *rt, const char *name, const double *weights, int32_t count) {
    for (int32_t k = 0; k < count; k++)
        if (!(weights[k] >= 0 && weights[k] < (double)INFINITY))
            pdx_fail(rt, PDX_ERROR_WEIGHTS, "%s[%d] is %s: weights must be finite and not negative",
                     name, k,
                     isnan(weights[k]) ? "NaN"
                     : weights[k] < 0  ? "negative"
                                       : "infinite");
    const double total = pdx_weighted_sum(weights, NULL, count);
    if (total == 0) pdx_fail(rt, PDX_ERROR_WEIGHTS, "%s has no mass: every weight is zero", name);
    if (!isfinite(total)) pdx_fail(rt, PDX_ERROR_WEIGHTS, "the total of %s overflows", name);
    return total;
}

static bool is_positive(const pdx_given_side *side, int32_t k) {
    return !side->weights || side->weights[k] > 0;
}

/* Whether one probe for each row of positive weight finds an allowed pair, as it mostly does. */
static bool probes_reach_all(const pdx_cost *cost, const pdx_given_side *rows,
                             const pdx_given_side *columns) {
    int32_t j = 0;
    while (!is_positive(columns, j)) j++;
    for (int32_t i = 0; i < cost->n; i++)
        if (is_positive(rows, i) && !isfinite(pdx_entry(cost, i, j))) return false;
    return true;
}

/* The rows, less those that have no allowed pair with a column of positive weight. They stay if
 * they are fixed, or if the bounds of the others are too low: the solver then finds no plan. */
static pdx_given_side reachable_rows(pdx_runtime *rt, const pdx_cost *cost, pdx_given_side rows,
                                     const pdx_given_side *columns, double least_total) {
    if (rows.constraint.kind == PDX_FIXED || probes_reach_all(cost, &rows, columns)) return rows;
    double *v = PDX_NEW(rt, double, cost->m), *weights = PDX_NEW(rt, double, cost->n), lost = 0;
    for (int32_t j = 0; j < cost->m; j++) v[j] = is_positive(columns, j) ? 0 : -(double)INFINITY;
    pdx_row_transform(rt, cost, v, weights);
    for (int32_t i = 0; i < cost->n; i++) {
        const double weight = rows.weights ? rows.weights[i] : rows.total / cost->n;
        if (isinf(weights[i])) lost += weight;
        weights[i] = isinf(weights[i]) ? 0 : weight;
    }
    const double total = pdx_weighted_sum(weights, NULL, cost->n);
    if (total < least_total) return rows;
    rows.weights = weights;
    rows.total = total;
    rows.constraint.unreachable = lost;
    return rows;
}

static pdx_constraint penalised(double penalty) {
    if (isinf(penalty)) return (pdx_constraint){.kind = PDX_FIXED};
    return (pdx_constraint){PDX_PENALISED, .penalty = fmin(penalty, LARGEST_PENALTY)};
}

static void relax(pdx_runtime *rt, const pdx_cost *cost, const pdx_settings *settings,
                  pdx_given_side sides[2]) {
    const bool partial = settings->marginals == PDX_PARTIAL;
    const double moved = settings->moved_mass, most = fmin(sides[0].total, sides[1].total);
    const double least_total = partial ? moved * (1 - settings->mass_tolerance) : 0;
    if (partial && most < least_total)
        pdx_fail(
            rt, PDX_ERROR_MASS,
            "the mass to move must be at most the lesser of the sums of a and b, %.9g, not %.9g",
            most, moved);
    const pdx_constraint bounded = {.kind = PDX_BOUNDED};
    sides[0].constraint = partial ? bounded : penalised(settings->penalty_a);
    sides[1].constraint = partial ? bounded : penalised(settings->penalty_b);
    const pdx_given_side rows = reachable_rows(rt, cost, sides[0], &sides[1], least_total);
    sides[1] =
        reachable_rows(rt, cost->ops->transposed(rt, cost), sides[1], &sides[0], least_total);
    sides[0] = rows;

    const double mass = fmin(moved, fmin(sides[0].total, sides[1].total));
    const double *ones = settings->reference == PDX_COUNTING
                             ? pdx_alloc_filled(rt, PDX_MAX(cost->n, cost->m), 1)
                             : NULL;
    for (pdx_given_side *side = sides; side < sides + 2; side++) {
        if (partial && side->total <= mass * (1 + SAME_MASS)) side->constraint.kind = PDX_FIXED;
        side->unit = side->constraint.kind == PDX_BOUNDED ? mass : side->total;
        side->target = side->total;
        side->constraint.reference = ones;
    }
}

double pdx_read_marginals(pdx_runtime *rt, const pdx_problem *problem, const pdx_cost *cost,
                          const pdx_settings *settings, pdx_given_side sides[2]) {
    double total_a = problem->a ? pdx_checked_total(rt, "a", problem->a, cost->n) : 1;
    const double total_b = problem->b ? pdx_checked_total(rt, "b", problem->b, cost->m) : total_a;
    if (!problem->a) total_a = total_b;
    sides[0] = (pdx_given_side){problem->a, total_a, total_a, .unit = total_a};
    sides[1] = (pdx_given_side){problem->b, total_b, total_b, .unit = total_b};
    if (settings->marginals != PDX_MATCHED) relax(rt, cost, settings, sides);
    if (sides[0].constraint.kind != PDX_FIXED || sides[1].constraint.kind != PDX_FIXED) return 0;

    const double difference = fabs(sides[0].total - sides[1].total);
    if (difference > settings->mass_tolerance * fmax(total_a, total_b) &&
        settings->marginals != PDX_PARTIAL)
        pdx_fail(rt, PDX_ERROR_MASS, "a and b must have the same sum, not %.9g and %.9g", total_a,
                 total_b);
    sides[1].unit = sides[1].target = sides[0].total;
    return difference / sides[0].total;
}
