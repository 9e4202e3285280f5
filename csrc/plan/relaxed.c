/* A plan of unit mass, P = R exp((f + g - C) / reg) with the reference R, has the objective
 *
 *     J = <C, P> + reg sum P log(P / R) + penalties = sum P (f + g) + penalties,
 *
 * and by weak duality no such plan has less than the two sides' dual terms, less reg log sum P. The
 * objective of mass times a plan is mass J plus a convex function of the mass, so the same function
 * turns a lower bound on J into one for plans of every mass. */
#include "plan/relaxed.h"

#include <math.h>

/* The rows or the columns. */
typedef struct {
    pdx_side unit;                         /* as a plan of unit mass sees them */
    const double *given;                   /* the caller's weights */
    double total;                          /* of those */
    double penalty;                        /* zero unless they are penalised */
    const double *potential, *log_scaling; /* the plan's factor on this side */
    double *sums;
    double *dual; /* f or g */
} side;

static side new_side(pdx_constraint constraint, int32_t count, const double *given,
                     const double *potential, const double *log_scaling, double *sums) {
    return (side){{constraint, count, NULL},
                  given,
                  pdx_weighted_sum(given, NULL, count),
                  constraint.kind == PDX_PENALISED ? constraint.penalty : 0,
                  potential,
                  log_scaling,
                  .sums = sums};
}

static bool is(const side *own, pdx_constraint_kind kind) {
    return own->unit.constraint.kind == kind;
}

static double log_reference(const side *own, int32_t k) {
    const double *reference = own->unit.constraint.reference;
    return log(reference ? reference[k] : own->given[k]);
}

/* `mass` is the plan's, which a bounded side knows. */
static void normalise(pdx_runtime *rt, side *own, double reg, double mass) {
    double *weights = PDX_NEW(rt, double, own->unit.count);
    own->unit.weights = weights;
    own->dual = PDX_ZEROS(rt, double, own->unit.count);
    for (int32_t k = 0; k < own->unit.count; k++) {
        weights[k] = own->given[k] / (is(own, PDX_BOUNDED) ? mass : own->total);
        if (weights[k] > 0)
            own->dual[k] = own->potential[k] + reg * (own->log_scaling[k] - log_reference(own, k));
    }
}

/* p log(p / q) - p + q, for p = q exp(x). */
static double divergence(double q, double x) {
    if (x < -700) return q;
    return fabs(x) < 1e-3 ? q * x * x * (0.5 + x * (1.0 / 3 + x * (0.125 + x / 30)))
                          : exp(log(q) + x) * (x - 1) + q;
}

/* This side's part of J. */
static double primal_term(const side *own) {
    pdx_sum penalty = {0, 0};
    for (int32_t k = 0; own->penalty > 0 && k < own->unit.count; k++) {
        const double weight = own->unit.weights[k];
        if (weight > 0) pdx_add(&penalty, divergence(weight, log(own->sums[k]) - log(weight)));
    }
    return pdx_weighted_sum(own->sums, own->dual, own->unit.count) +
           own->penalty * pdx_total(penalty);
}

/* The plan is optimal if scaling either side exactly would leave it as it is. Writes by how much
 * each sum would change. A sum may have been measured too low, which must not hide a starved line.
 */
static void measure_misses(pdx_runtime *rt, const side *own, double reg, double *misses) {
    const double *weights = own->unit.weights;
    for (int32_t k = 0; k < own->unit.count; k++)
        misses[k] = weights[k] > 0 ? log(own->sums[k] + PDX_UNSEEN_MASS) - own->log_scaling[k] : 0;
    pdx_log_supply(rt, &own->unit, reg, own->potential, misses);
    pdx_best_marginal(rt, &own->unit, reg, misses);
    for (int32_t k = 0; k < own->unit.count; k++)
        misses[k] = exp(log(weights[k]) + misses[k]) - own->sums[k];
}

/* log(mass / own->total), for the mass that suits a plan of objective J best. */
static double log_mass_over(const side *own, const side *other, double reg, double J) {
    if (is(own, PDX_FIXED)) return 0;
    const double log_ratio = log(other->total) - log(own->total);
    if (is(other, PDX_FIXED)) return log_ratio;
    const double firmness = reg + own->penalty + other->penalty;
    return other->penalty / firmness * log_ratio - (reg * log(own->total) + J) / firmness;
}

/* What the objective holds even if nothing moves: the reference's mass, and the weights that no
 * plan can reach. */
static double constant_term(const side *rows, const side *columns, double reg) {
    const double lost_a = rows->unit.constraint.unreachable;
    const double lost_b = columns->unit.constraint.unreachable;
    const double product = (rows->total + lost_a) * (columns->total + lost_b);
    return (rows->unit.constraint.reference ? 0 : reg * product) + rows->penalty * lost_a +
           columns->penalty * lost_b;
}

/* What to add to a side's dual so that it is the dual of the problem with its true mass. */
static double dual_shift(pdx_runtime *rt, const side *own, double log_mass_ratio) {
    if (is(own, PDX_PENALISED))
        return -pdx_dual_term(rt, &own->unit, own->dual) - own->penalty * log_mass_ratio;
    return -pdx_soft_mean(own->unit.weights, own->dual, own->unit.count, INFINITY);
}

static void write_side(const side *own, double reg, double shift, double mass, double *potential) {
    for (int32_t k = 0; k < own->unit.count; k++) {
        own->sums[k] *= mass;
        if (own->given[k] > 0)
            potential[k] =
                own->dual[k] + shift + reg * (log_reference(own, k) - log(own->given[k]));
    }
}

double pdx_measure_relaxed(pdx_runtime *rt, const pdx_instance *problem,
                           const pdx_settings *settings, pdx_marginals sums, pdx_result *result) {
    const pdx_gibbs *plan = &result->plan.gibbs;
    const int32_t n = problem->n, m = problem->m;
    const double reg = settings->reg;
    side rows = new_side(problem->on_rows, n, problem->a, plan->u, plan->s, sums.rows);
    side columns = new_side(problem->on_columns, m, problem->b, plan->v, plan->t, sums.columns);
    result->value = result->lower_bound = constant_term(&rows, &columns, reg);
    if (rows.total == 0) return 0; /* no pair is allowed, so the empty plan is the only one */

    double mass = is(&rows, PDX_FIXED)      ? rows.total
                  : is(&columns, PDX_FIXED) ? columns.total
                                            : settings->moved_mass;
    normalise(rt, &rows, reg, mass);
    normalise(rt, &columns, reg, mass);
    double *misses = PDX_NEW(rt, double, n + m);
    measure_misses(rt, &rows, reg, misses);
    measure_misses(rt, &columns, reg, misses + n);
    const double error = pdx_vector_norm(settings->norm, misses, n + m);
    const double J = primal_term(&rows) + primal_term(&columns);
    const double least_J = pdx_dual_term(rt, &rows.unit, rows.dual) +
                           pdx_dual_term(rt, &columns.unit, columns.dual) -
                           reg * log(pdx_weighted_sum(sums.rows, NULL, n));

    const double over_a = log_mass_over(&rows, &columns, reg, least_J);
    const double over_b = log_mass_over(&columns, &rows, reg, least_J);
    const bool free_mass = is(&rows, PDX_PENALISED) && is(&columns, PDX_PENALISED);
    const double log_mass = free_mass ? log(rows.total) + over_a : log(mass);
    if (free_mass) mass = exp(log_mass);
    double of_mass = mass > 0 ? reg * mass * (log_mass - 1) : 0;
    if (rows.penalty > 0) of_mass += rows.penalty * divergence(rows.total, over_a);
    if (columns.penalty > 0) of_mass += columns.penalty * divergence(columns.total, over_b);
    result->value += mass * J + of_mass;
    result->lower_bound += mass * least_J + of_mass;
    result->value_linear = mass * sums.transport_cost;
    result->marginal_error = mass * error;

    /* The two shifts total reg log(mass). The softer side's is the one that is known accurately. */
    const bool by_rows = is(&columns, PDX_FIXED) ? !is(&rows, PDX_FIXED)
                                                 : free_mass && rows.penalty < columns.penalty;
    const double shift = by_rows                   ? dual_shift(rt, &rows, over_a)
                         : is(&columns, PDX_FIXED) ? 0
                                                   : dual_shift(rt, &columns, over_b);
    write_side(&rows, reg, by_rows ? shift : reg * log_mass - shift, mass, result->u);
    write_side(&columns, reg, by_rows ? reg * log_mass - shift : shift, mass, result->v);
    for (int32_t i = 0; i < n; i++) plan->s[i] += log_mass;
    return error;
}
