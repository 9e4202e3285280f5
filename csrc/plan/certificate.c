#include "plan/certificate.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "plan/relaxed.h"

#define SPARE_STEPS 65536.0 /* a solver's potentials are not the smallest that would do */

/* The sums over a plan's entries P_ij that the proof needs. */
typedef struct {
    pdx_marginals sums;
    double magnitude; /* of P |C| */
    double slackness; /* of P |C - u - v| */
    double dearest;   /* no sum: the largest |C| in use */
    bool negative;    /* some entry is, or is NaN */
} measures;

static void add_entries(pdx_runtime *rt, const pdx_instance *problem, const pdx_result *result,
                        measures *total) {
    const pdx_plan *plan = &result->plan;
    const int32_t n = problem->n, m = problem->m;
    const int64_t count = plan->count + (plan->dense ? (int64_t)n * m : 0);
    pdx_sum *lines = PDX_ZEROS(rt, pdx_sum, n + m), transport_cost = {0, 0};
    for (int64_t k = 0; k < count; k++) {
        const int64_t cell = k - plan->count; /* of the dense part, which comes after the list */
        const double mass = cell < 0 ? plan->mass[k] : plan->dense[cell];
        if (k % 65536 == 65535) pdx_poll(rt);
        if (mass == 0) continue;
        const int32_t i = cell < 0 ? plan->rows[k] : (int32_t)(cell / m);
        const int32_t j = cell < 0 ? plan->columns[k] : (int32_t)(cell % m);
        const double cost = pdx_entry(problem->cost, i, j);
        pdx_add(&lines[i], mass);
        pdx_add(&lines[n + j], mass);
        pdx_add(&transport_cost, mass * cost);
        total->magnitude += mass * fabs(cost);
        total->slackness += mass * fabs((cost - result->v[j]) - result->u[i]);
        total->dearest = PDX_MAX(total->dearest, fabs(cost));
        total->negative |= !(mass > 0);
    }
    for (int32_t i = 0; i < n; i++) total->sums.rows[i] += pdx_total(lines[i]);
    for (int32_t j = 0; j < m; j++) total->sums.columns[j] += pdx_total(lines[n + j]);
    total->sums.transport_cost += pdx_total(transport_cost);
}

static pdx_marginals gibbs_marginals(pdx_runtime *rt, const pdx_cost *cost,
                                     const pdx_gibbs *gibbs) {
    pdx_marginals sums = {PDX_NEW(rt, double, cost->n), PDX_NEW(rt, double, cost->m), 0};
    double largest = -INFINITY; /* entries are negligible only beside the plan's own scale */
    for (int32_t i = 0; i < cost->n; i++) largest = fmax(largest, gibbs->s[i]);
    pdx_gibbs_sums(rt, cost, gibbs, fmin(largest, 0) - 2 * PDX_NEGLIGIBLE, sums.rows, sums.columns,
                   &sums.transport_cost);
    return sums;
}

static pdx_marginals product_marginals(pdx_runtime *rt, const pdx_cost *cost, const double *p,
                                       const double *q) {
    const pdx_marginals sums = {PDX_ZEROS(rt, double, cost->n), PDX_ZEROS(rt, double, cost->m),
                                pdx_product_cost(rt, cost, p, q)};
    rt->kernels->array.axpy(pdx_weighted_sum(q, NULL, cost->m), p, cost->n, sums.rows);
    rt->kernels->array.axpy(pdx_weighted_sum(p, NULL, cost->n), q, cost->m, sums.columns);
    return sums;
}

/* sum P (u + v), from the marginals of P. */
static double potential_energy(const pdx_instance *problem, pdx_marginals sums,
                               const pdx_result *result) {
    return pdx_weighted_sum(sums.rows, result->u, problem->n) +
           pdx_weighted_sum(sums.columns, result->v, problem->m);
}

static void add_factor(pdx_runtime *rt, const pdx_instance *problem, const pdx_result *result,
                       pdx_marginals part, measures *total) {
    rt->kernels->array.axpy(1, part.rows, problem->n, total->sums.rows);
    rt->kernels->array.axpy(1, part.columns, problem->m, total->sums.columns);
    total->sums.transport_cost += part.transport_cost;
    total->magnitude += fabs(part.transport_cost);
    for (int32_t i = 0; i < problem->n; i++) total->negative |= !(part.rows[i] >= 0);
    for (int32_t j = 0; j < problem->m; j++) total->negative |= !(part.columns[j] >= 0);
    total->slackness += fabs(part.transport_cost - potential_energy(problem, part, result));
}

/* How far both marginals are from the weights, relative to the mass. */
static double marginal_error(pdx_runtime *rt, const pdx_instance *problem, pdx_marginals sums,
                             double mass, pdx_norm norm) {
    const int32_t n = problem->n, m = problem->m;
    double *misses = PDX_NEW(rt, double, n + m);
    for (int32_t i = 0; i < n; i++) misses[i] = (sums.rows[i] - problem->a[i]) / mass;
    for (int32_t j = 0; j < m; j++) misses[n + j] = (sums.columns[j] - problem->b[j]) / mass;
    return pdx_vector_norm(norm, misses, n + m);
}

/* u_i = min_j C_ij - v_j, so that u_i + v_j <= C_ij for every pair, whatever v is. */
static void make_feasible(pdx_runtime *rt, const pdx_cost *cost, const pdx_transform *known,
                          const double *v, double *u) {
    if (known->cost == cost && !memcmp(known->v, v, (size_t)cost->m * sizeof *v))
        memcpy(u, known->u, (size_t)cost->n * sizeof *u);
    else
        pdx_row_transform(rt, cost, v, u);
    for (int32_t i = 0; i < cost->n; i++)
        if (u[i] == (double)INFINITY) u[i] = 0; /* a row with no allowed pair has no constraint */
}

static measures measure_plan(pdx_runtime *rt, const pdx_instance *problem,
                             const pdx_result *result) {
    const pdx_plan *plan = &result->plan;
    const pdx_cost *cost = problem->cost;
    measures total = {.sums = {PDX_ZEROS(rt, double, cost->n), PDX_ZEROS(rt, double, cost->m), 0}};
    add_entries(rt, problem, result, &total);
    if (plan->gibbs.u)
        add_factor(rt, problem, result, gibbs_marginals(rt, cost, &plan->gibbs), &total);
    if (plan->p)
        add_factor(rt, problem, result, product_marginals(rt, cost, plan->p, plan->q), &total);
    return total;
}

/* How large the dual terms have reason to be. Shortest paths along the plan's pairs give optimal
 * potentials of at most n + m steps, each a cost in use or a negative one. Far larger ones would
 * round any gap away, so they must not widen the tolerance. */
static double needed_terms(pdx_runtime *rt, const pdx_instance *problem, double mass,
                           const measures *total, double terms) {
    const double steps = SPARE_STEPS + problem->n + problem->m;
    const double needed = steps * fmax(mass * total->dearest, total->magnitude);
    if (terms <= needed) return terms;
    return fmin(terms, fmax(needed, steps * mass * -pdx_survey(rt, problem->cost).least));
}

/* Weak duality: a plan with marginals a and b costs a.u + b.v plus its slackness, which is not
 * negative. So that is a lower bound, and the cost of any one such plan is an upper bound. */
static void certify_linear(pdx_runtime *rt, const pdx_instance *problem,
                           const pdx_settings *settings, const pdx_last_pass *last, double mass,
                           pdx_result *result) {
    make_feasible(rt, problem->cost, &last->transform, result->v, result->u);
    const measures total = measure_plan(rt, problem, result);
    const double value = total.sums.transport_cost;
    const double terms = pdx_dual_terms(problem, result->u, result->v);
    const double dual = pdx_dual_objective(problem, result->u, result->v);
    const double error = marginal_error(rt, problem, total.sums, mass, PDX_NORM_1);
    result->value = result->value_linear = value;
    /* The second is the dual objective at the plan's own marginals: the bound holds for both. */
    result->lower_bound = fmin(dual, value - total.slackness);
    result->marginal_error = error * mass;
    if (total.negative || !isfinite(total.magnitude) || !isfinite(terms)) return;

    /* A value below the dual objective counts as a gap too: the plan has left out costly mass. */
    const double blur = DBL_EPSILON * terms, slackness = total.slackness + blur;
    const double gap = fmax(fabs(value - dual) + blur, slackness);
    const double rounding = PDX_ROUNDING * total.magnitude +
                            PDX_ROUNDING * needed_terms(rt, problem, mass, &total, terms);
    const double allowed = fmax(rounding, fmax(settings->eps, settings->rtol * fabs(value)));
    const bool listed = !result->plan.gibbs.u && !result->plan.p && !result->plan.dense;
    if (listed && error <= PDX_ROUNDING && gap <= rounding)
        result->status = PDX_OPTIMAL;
    else if (error <= PDX_FACTORED_ROUNDING && gap <= allowed)
        result->status = PDX_CONVERGED;
    /* Mass that forbidden pairs strand is missing from a row and from a column. No plan has the
     * marginals a and b then, so this one is judged among those that have its own. */
    else if (error <= PDX_ROUNDING + 2 * problem->mass_doubt && slackness <= allowed &&
             pdx_survey(rt, problem->cost).forbidden)
        result->status = PDX_CONVERGED;
}

/* A plan P = a b exp((u + v - C) / reg) is the optimum for its own marginals, so only those are in
 * doubt. Its objective <C, P> + reg sum P log(P / (a b)) is then sum P (u + v). */
static void certify_entropic(pdx_runtime *rt, const pdx_instance *problem,
                             const pdx_settings *settings, const pdx_last_pass *last, double mass,
                             pdx_result *result) {
    const pdx_gibbs *gibbs = &result->plan.gibbs;
    const double reg = settings->reg, *a = problem->a, *b = problem->b;
    const pdx_marginals sums =
        last->gibbs.rows ? last->gibbs : gibbs_marginals(rt, problem->cost, gibbs);
    if (settings->marginals != PDX_MATCHED) {
        if (pdx_measure_relaxed(rt, problem, settings, sums, result) <= settings->tol)
            result->status = PDX_CONVERGED;
        return;
    }

    for (int32_t i = 0; i < problem->n; i++)
        if (a[i] > 0) result->u[i] = gibbs->u[i] + reg * (gibbs->s[i] - log(a[i]));
    for (int32_t j = 0; j < problem->m; j++)
        if (b[j] > 0) result->v[j] = gibbs->v[j] + reg * (gibbs->t[j] - log(b[j]));

    const double error = marginal_error(rt, problem, sums, mass, settings->norm);
    result->value = potential_energy(problem, sums, result);
    result->value_linear = sums.transport_cost;
    result->lower_bound = pdx_dual_objective(problem, result->u, result->v) -
                          reg * (pdx_weighted_sum(sums.rows, NULL, problem->n) - mass);
    result->marginal_error = error * mass;
    if (error <= settings->tol) result->status = PDX_CONVERGED;
}

void pdx_certify(pdx_runtime *rt, const pdx_instance *problem, const pdx_settings *settings,
                 const pdx_last_pass *last, pdx_result *result) {
    const int64_t mark = pdx_mark(rt);
    const double mass = pdx_weighted_sum(problem->a, NULL, problem->n);
    (settings->reg > 0 ? certify_entropic : certify_linear)(rt, problem, settings, last, mass,
                                                            result);
    pdx_release(rt, mark);
}
