/* From a finished run to the caller's result: the mass, the zero weights and the orientation. */
#include "api/call.h"

#include <string.h>

#include "plan/least_potentials.h"
#include "plan/list.h"

/* The rows or the columns. */
typedef struct {
    int32_t count, size;  /* the run's lines, and the caller's */
    const int32_t *index; /* NULL if they are the same */
} side;

/* scale x + offset on the run's lines, and `fill` on the others. */
static double *spread(pdx_runtime *rt, side lines, const double *x, double scale, double offset,
                      double fill) {
    if (!x) return NULL;
    double *whole = pdx_alloc_filled(rt, lines.size, fill);
    for (int32_t k = 0; k < lines.count; k++)
        whole[lines.index ? lines.index[k] : k] = scale * x[k] + offset;
    return pdx_keep(rt, whole);
}

static int32_t *renumbered(pdx_runtime *rt, side lines, int32_t *list, int64_t count) {
    for (int64_t k = 0; lines.index && k < count; k++) list[k] = lines.index[list[k]];
    return pdx_keep(rt, list);
}

static double *whole_dense(pdx_runtime *rt, side rows, side columns, double *dense, double mass) {
    double *whole = rows.index || columns.index
                        ? PDX_ZEROS(rt, double, (int64_t)rows.size *columns.size)
                        : dense;
    for (int64_t i = 0; i < rows.count; i++)
        for (int64_t j = 0; j < columns.count; j++)
            whole[(rows.index ? rows.index[i] : i) * columns.size +
                  (columns.index ? columns.index[j] : j)] = mass * dense[i * columns.count + j];
    return pdx_keep(rt, whole);
}

static pdx_plan whole_plan(pdx_runtime *rt, const pdx_translation *to, side rows, side columns,
                           const pdx_plan *own) {
    const pdx_gibbs *gibbs = &own->gibbs;
    pdx_plan plan = {own->count,
                     renumbered(rt, rows, own->rows, own->count),
                     renumbered(rt, columns, own->columns, own->count),
                     pdx_keep(rt, own->mass),
                     {gibbs->alpha, spread(rt, rows, gibbs->u, 1, 0, 0),
                      spread(rt, columns, gibbs->v, 1, 0, 0),
                      spread(rt, rows, gibbs->s, 1, gibbs->s ? log(to->mass) : 0, -INFINITY),
                      spread(rt, columns, gibbs->t, 1, 0, -INFINITY)},
                     spread(rt, rows, own->p, to->mass, 0, 0),
                     spread(rt, columns, own->q, 1, 0, 0),
                     own->dense ? whole_dense(rt, rows, columns, own->dense, to->mass) : NULL};
    const bool listed = plan.mass && !gibbs->u && !plan.dense && !plan.p;
    if (!listed || !pdx_settle_forest(rt, &plan, &to->whole, to->mass))
        for (int64_t k = 0; k < plan.count; k++) plan.mass[k] *= to->mass;
    return plan;
}

/* The potential of an empty row under its constraint, given the one that would fill it. */
static double eased(pdx_constraint constraint, double reg, double filling, double highest) {
    if (constraint.kind == PDX_BOUNDED && (!constraint.reference || !isfinite(filling)))
        return fmin(filling, highest);
    if (isfinite(filling)) return (1 - pdx_softness(constraint, reg)) * filling;
    return -2 * PDX_EXP_FLOOR * constraint.penalty; /* no pair is allowed: exp(-u / penalty) = 0 */
}

/* Gives each row of zero weight the potential that it would have in the limit of a small weight:
 * the c-transform of v, or with reg its soft form. A potential of -inf is not yet known. */
static void complete_rows(pdx_runtime *rt, const pdx_cost *cost, pdx_constraint constraint,
                          const double *b, double reg, double *u, const double *v) {
    const int64_t mark = pdx_mark(rt);
    int32_t *empty = PDX_NEW(rt, int32_t, cost->n), n = 0;
    double highest = -INFINITY;
    for (int32_t i = 0; i < cost->n; i++) {
        if (u[i] == -(double)INFINITY) empty[n++] = i;
        highest = PDX_MAX(highest, u[i]);
    }
    const pdx_cost *part = cost->ops->subset(rt, cost, empty, n, NULL, cost->m);
    double *found = PDX_NEW(rt, double, n);
    if (reg > 0) {
        const pdx_gibbs gibbs = {1 / reg, PDX_ZEROS(rt, double, n), PDX_NEW(rt, double, cost->m),
                                 PDX_ZEROS(rt, double, n), PDX_NEW(rt, double, cost->m)};
        for (int32_t j = 0; j < cost->m; j++) {
            gibbs.v[j] = b[j] > 0 ? v[j] : 0;
            gibbs.t[j] = log(b[j]);
        }
        pdx_gibbs_log_rows(rt, part, &gibbs, found);
        for (int32_t k = 0; k < n; k++) found[k] *= -reg;
    } else {
        pdx_row_transform(rt, part, v, found);
    }
    for (int32_t k = 0; k < n; k++) u[empty[k]] = eased(constraint, reg, found[k], highest);
    pdx_release(rt, mark);
}

static void complete_columns(pdx_runtime *rt, const pdx_instance *whole, double reg,
                             pdx_result *result) {
    complete_rows(rt, whole->cost->ops->transposed(rt, whole->cost), whole->on_columns, whole->a,
                  reg, result->v, result->u);
}

/* Only lists, and lists with a product, come from runs that were transposed. */
static void transpose(pdx_result *result) {
    const pdx_result own = *result;
    result->u = own.v, result->v = own.u;
    result->plan.rows = own.plan.columns, result->plan.columns = own.plan.rows;
    result->plan.p = own.plan.q, result->plan.q = own.plan.p;
}

void pdx_export_log(const pdx_run *run, pdx_result *result) {
    memcpy(result->method, run->log.method, sizeof run->log.method);
    result->passes = run->log.passes;
    result->iterations = run->log.iterations;
    if (run->status == PDX_INFEASIBLE) return;
    result->history = pdx_keep(run->rt, run->log.history);
    result->history_length = run->log.history_length;
}

void pdx_export(pdx_run *run, const pdx_translation *to, pdx_result *result) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *whole = &to->whole;
    const double reg = to->settings->reg;
    result->status = run->status;
    if (run->status == PDX_INFEASIBLE) {
        pdx_survey(rt, whole->cost); /* a NaN is the better thing to report */
        result->value = result->value_linear = result->lower_bound = INFINITY;
        pdx_export_log(run, result);
        return;
    }

    const side rows = {run->problem.n, whole->n, to->rows};
    const side columns = {run->problem.m, whole->m, to->columns};
    result->plan = whole_plan(rt, to, rows, columns, &run->best.plan);
    result->u = spread(rt, rows, run->best.u, 1, 0, -INFINITY);
    result->v = spread(rt, columns, run->best.v, 1, 0, -INFINITY);
    pdx_last_pass last = run->best.last_pass;
    last.gibbs = (pdx_marginals){spread(rt, rows, last.gibbs.rows, to->mass, 0, 0),
                                 spread(rt, columns, last.gibbs.columns, to->mass, 0, 0),
                                 last.gibbs.transport_cost * to->mass};

    /* Without reg the certificate derives every u from v. With it, both from the plan. */
    if (reg == 0 && to->columns) complete_columns(rt, whole, reg, result);
    pdx_certify(rt, whole, to->settings, &last, result);
    if (reg == 0 && result->status == PDX_STALLED && result->plan.count && isfinite(result->value))
        pdx_try_least_potentials(rt, whole, to->settings, result);
    if (to->settings->marginals != PDX_MATCHED) {
        result->row_sums = last.gibbs.rows;
        result->column_sums = last.gibbs.columns;
    }
    if (reg > 0 && to->rows)
        complete_rows(rt, whole->cost, whole->on_rows, whole->b, reg, result->u, result->v);
    if (reg > 0 && to->columns) complete_columns(rt, whole, reg, result);

    if (!isfinite(result->value_linear) || isnan(result->value))
        pdx_fail(rt, PDX_ERROR_RANGE, "the total cost overflows float64");
    if (to->transposed) transpose(result);

    const double objective = run->log.last_objective * to->mass;
    const double error = run->log.last_error * to->mass;
    pdx_report_to_caller(
        run, (pdx_report){.objective = isnan(objective) ? result->value : objective,
                          .value = result->value,
                          .lower_bound = result->lower_bound,
                          .marginal_error = isnan(error) ? result->marginal_error : error});
    pdx_export_log(run, result);
}
