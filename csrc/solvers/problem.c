/* From the caller's problem to a run: every check of settings and weights happens here. */
#include "solvers/run.h"

#include <math.h>

static void require(pdx_runtime *rt, bool holds, const char *name, const char *rule, double value) {
    if (!holds) pdx_fail(rt, PDX_ERROR_ARGUMENT, "%s must be %s, not %g", name, rule, value);
}

static void check_settings(pdx_runtime *rt, const pdx_settings *s) {
    const struct {
        const char *name;
        double value;
    } finite[] = {{"reg", s->reg}, {"rtol", s->rtol}, {"entropy", s->entropy}, {"step", s->step}},
      any[] = {{"eps", s->eps},
               {"tol", s->tol},
               {"time_limit", s->time_limit},
               {"max_passes", s->max_passes},
               {"mass_tolerance", s->mass_tolerance}};
    for (int k = 0; k < 4; k++)
        require(rt, finite[k].value >= 0 && isfinite(finite[k].value), finite[k].name,
                "finite and not negative", finite[k].value);
    for (int k = 0; k < 5; k++)
        require(rt, any[k].value >= 0, any[k].name, "zero or more", any[k].value);
    require(rt, (unsigned)s->method <= PDX_APDAMD, "method", "a pdx_method", s->method);
    require(rt, s->reg == 0 || isfinite(1 / s->reg), "reg", "large enough to divide by", s->reg);
    if (s->reg > 0 && s->method != PDX_AUTO && s->method < PDX_SINKHORN)
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "reg needs method auto, sinkhorn, greenkhorn, apdagd or apdamd");
    if (!s->u != !s->v)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "give both starting potentials or neither");
}

static double total_of(pdx_runtime *rt, const char *name, const double *weights, int32_t count) {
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

typedef struct {
    pdx_side side;
    int32_t count;
    const double *unit, *start;
} kept_side;

static kept_side keep_positive(pdx_runtime *rt, const double *weights, int32_t size, double total,
                               double mass, const double *start) {
    int32_t *kept = PDX_NEW(rt, int32_t, size), count = 0;
    double *unit = PDX_NEW(rt, double, size), *given = PDX_NEW(rt, double, size);
    double *kept_start = start ? PDX_NEW(rt, double, size) : NULL;
    /* Totals that differ by rounding alone are equal: rescaling would only blur exact ties. */
    const bool rescale = fabs(total - mass) > 0x1p-52 * mass;
    for (int32_t k = 0; k < size; k++) {
        unit[count] = weights ? weights[k] / (rescale ? total : mass) : 1.0 / size;
        if (unit[count] == 0) continue;
        given[count] = !weights ? mass / size : rescale ? unit[count] * mass : weights[k];
        if (kept_start) kept_start[count] = start[k];
        if (kept_start && !isfinite(start[k])) kept_start = NULL;
        kept[count++] = k;
    }
    return (kept_side){{size, kept, given}, count, unit, kept_start};
}

void pdx_open_run(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                  bool may_transpose, pdx_run *run) {
    check_settings(rt, settings);
    const pdx_cost *whole = pdx_open_cost(rt, &problem->cost);
    double total_a = problem->a ? total_of(rt, "a", problem->a, whole->n) : 1;
    const double total_b = problem->b ? total_of(rt, "b", problem->b, whole->m) : total_a;
    if (!problem->a) total_a = total_b;
    if (fabs(total_a - total_b) > settings->mass_tolerance * fmax(total_a, total_b))
        pdx_fail(rt, PDX_ERROR_MASS, "a and b must have the same sum, not %.9g and %.9g", total_a,
                 total_b);

    const kept_side sides[2] = {
        keep_positive(rt, problem->a, whole->n, total_a, total_a, settings->u),
        keep_positive(rt, problem->b, whole->m, total_b, total_a, settings->v)};
    const bool transposed = may_transpose && whole->column_major;
    const kept_side *rows = &sides[transposed], *columns = &sides[!transposed];
    if (transposed) whole = whole->ops->transposed(rt, whole);
    const bool started = rows->start && columns->start;
    *run = (pdx_run){.rt = rt,
                     .settings = settings,
                     .cost = whole,
                     .n = rows->count,
                     .m = columns->count,
                     .a = rows->unit,
                     .b = columns->unit,
                     .start_u = started ? rows->start : NULL,
                     .start_v = started ? columns->start : NULL,
                     .eps = settings->eps / total_a,
                     .value = INFINITY,
                     .lower_bound = -INFINITY,
                     .whole_cost = whole,
                     .rows = rows->side,
                     .columns = columns->side,
                     .mass = total_a,
                     .transposed = transposed};
    const bool single = settings->mass_tolerance > 1e-5 && settings->mass_tolerance < 1;
    run->mass_doubt = (single ? 2e-7 : 1e-12) + fmin(fabs(total_a - total_b) / total_a, 2e-6);
    run->u = PDX_ZEROS(rt, double, run->n);
    run->v = PDX_ZEROS(rt, double, run->m);
    if (run->n < whole->n || run->m < whole->m)
        run->cost =
            whole->ops->subset(rt, whole, run->rows.kept, run->n, run->columns.kept, run->m);
    if (run->n == whole->n) run->rows.kept = NULL;
    if (run->m == whole->m) run->columns.kept = NULL;
}
