/* From a finished run to the caller's result: the mass, the zero weights and the orientation. */
#include "solvers/run.h"

#include <string.h>

#include "solvers/exact/forest.h"

/* scale x + offset on the kept lines, and `fill` on the others. */
static double *spread(pdx_runtime *rt, const pdx_side *side, const double *x, int32_t count,
                      double scale, double offset, double fill) {
    if (!x) return NULL;
    double *whole = pdx_alloc_filled(rt, side->size, fill);
    for (int32_t k = 0; k < count; k++)
        whole[side->kept ? side->kept[k] : k] = scale * x[k] + offset;
    return pdx_keep(rt, whole);
}

static int32_t *renumbered(pdx_runtime *rt, const pdx_side *side, int32_t *lines, int64_t count) {
    for (int64_t k = 0; side->kept && k < count; k++) lines[k] = side->kept[lines[k]];
    return pdx_keep(rt, lines);
}

static double *whole_dense(pdx_run *run) {
    const pdx_side *rows = &run->rows, *columns = &run->columns;
    const bool in_place = !rows->kept && !columns->kept && !run->transposed;
    const int64_t down = run->transposed ? 1 : columns->size;
    const int64_t across = run->transposed ? rows->size : 1;
    double *whole = in_place ? run->plan.dense
                             : PDX_ZEROS(run->rt, double, (int64_t)rows->size * columns->size);
    for (int64_t i = 0; i < run->n; i++)
        for (int64_t j = 0; j < run->m; j++)
            whole[(rows->kept ? rows->kept[i] : i) * down +
                  (columns->kept ? columns->kept[j] : j) * across] =
                run->mass * run->plan.dense[i * run->m + j];
    return pdx_keep(run->rt, whole);
}

static pdx_plan whole_plan(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    const pdx_plan *own = &run->plan;
    const pdx_side *rows = &run->rows, *columns = &run->columns;
    const pdx_plan plan = {own->count,
                           renumbered(rt, rows, own->rows, own->count),
                           renumbered(rt, columns, own->columns, own->count),
                           pdx_keep(rt, own->mass),
                           {own->gibbs.alpha, spread(rt, rows, own->gibbs.u, run->n, 1, 0, 0),
                            spread(rt, columns, own->gibbs.v, run->m, 1, 0, 0),
                            spread(rt, rows, own->gibbs.s, run->n, 1, log(run->mass), -INFINITY),
                            spread(rt, columns, own->gibbs.t, run->m, 1, 0, -INFINITY)},
                           spread(rt, rows, own->p, run->n, run->mass, 0, 0),
                           spread(rt, columns, own->q, run->m, 1, 0, 0),
                           own->dense ? whole_dense(run) : NULL};
    if (!run->transposed) return plan;
    return (pdx_plan){
        plan.count, plan.columns, plan.rows, plan.mass, pdx_gibbs_transposed(&plan.gibbs),
        plan.q,     plan.p,       plan.dense};
}

/* Gives each dropped row the potential that its weight would have in the limit of zero: the
 * c-transform of v, or with reg its soft form. Entries of -inf in v are not yet known. */
static void complete_rows(const pdx_run *run, const pdx_cost *whole, const pdx_side *columns,
                          int32_t kept_columns, double *u, const double *v) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    int32_t *dropped = PDX_NEW(rt, int32_t, whole->n), n = 0;
    for (int32_t i = 0; i < whole->n; i++)
        if (u[i] == -(double)INFINITY) dropped[n++] = i;
    const pdx_cost *part = whole->ops->subset(rt, whole, dropped, n, NULL, whole->m);
    double *found = PDX_NEW(rt, double, n);
    const double reg = run->settings->reg;
    pdx_row_transform(rt, part, v, found);
    if (reg > 0) {
        const pdx_gibbs gibbs = {1 / reg, PDX_ZEROS(rt, double, n), PDX_ZEROS(rt, double, whole->m),
                                 PDX_ZEROS(rt, double, n),
                                 pdx_alloc_filled(rt, whole->m, -INFINITY)};
        for (int32_t k = 0; k < kept_columns; k++) {
            const int32_t j = columns->kept ? columns->kept[k] : k;
            gibbs.v[j] = v[j];
            gibbs.t[j] = log(columns->given[k]);
        }
        pdx_gibbs_log_rows(rt, part, &gibbs, found);
        for (int32_t k = 0; k < n; k++) found[k] *= -reg;
    }
    for (int32_t k = 0; k < n; k++) u[dropped[k]] = isfinite(found[k]) ? found[k] : 0;
    pdx_release(rt, mark);
}

static void export_potentials(pdx_run *run, pdx_result *result) {
    pdx_runtime *rt = run->rt;
    const pdx_cost *whole = run->whole_cost;
    double *u = spread(rt, &run->rows, run->u, run->n, 1, -pdx_mass_entropy(run), -INFINITY);
    double *v = spread(rt, &run->columns, run->v, run->m, 1, 0, -INFINITY);
    if (run->rows.kept) complete_rows(run, whole, &run->columns, run->m, u, v);
    if (run->columns.kept)
        complete_rows(run, whole->ops->transposed(rt, whole), &run->rows, run->n, v, u);
    result->u = run->transposed ? v : u;
    result->v = run->transposed ? u : v;
}

void pdx_export_run(pdx_run *run, pdx_result *result) {
    result->status = run->status;
    memcpy(result->method, run->method, sizeof run->method);
    result->passes = run->passes;
    result->iterations = run->iterations;
    result->history = pdx_keep(run->rt, run->history);
    result->history_length = run->history_length;
    if (run->status == PDX_INFEASIBLE) {
        pdx_survey(run->rt, run->whole_cost); /* a NaN is the better thing to report */
        result->value = result->value_linear = result->lower_bound = INFINITY;
        return;
    }

    const bool entropic = run->settings->reg > 0;
    result->value = (run->value - pdx_mass_entropy(run)) * run->mass;
    result->lower_bound = (run->lower_bound - pdx_mass_entropy(run)) * run->mass;
    result->marginal_error = run->marginal_error * run->mass;
    if (run->plan.mass && !run->plan.gibbs.u && !run->plan.dense && !run->plan.p &&
        pdx_settle_forest(run->rt, &run->plan, run->rows.given, run->n, run->columns.given, run->m,
                          run->mass))
        result->value = pdx_listed_cost(run->rt, run->cost, &run->plan);
    else
        for (int64_t k = 0; k < run->plan.count; k++) run->plan.mass[k] *= run->mass;
    result->value_linear = entropic ? run->value_linear * run->mass : result->value;
    if (!entropic) result->lower_bound = fmin(result->lower_bound, result->value);
    if (!isfinite(result->value_linear))
        pdx_fail(run->rt, PDX_ERROR_RANGE, "the total cost overflows float64");
    export_potentials(run, result);
    result->plan = whole_plan(run);
}
