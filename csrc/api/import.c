/* From the caller's problem to a run: the settings are checked, and empty lines left out. */
#include "api/call.h"

#define LEAST_DOUBT 1e-12 /* what sums of float64 weights may be off by */
#define MOST_DOUBT_FROM_TOTALS 2e-6

static void require(pdx_runtime *rt, bool holds, const char *name, const char *rule, double value) {
    if (!holds) pdx_fail(rt, PDX_ERROR_ARGUMENT, "%s must be %s, not %g", name, rule, value);
}

void pdx_check_settings(pdx_runtime *rt, const pdx_settings *s) {
    const struct {
        const char *name;
        double value;
        bool may_be_infinite;
    } numbers[] = {{"reg", s->reg, false},
                   {"rtol", s->rtol, false},
                   {"entropy", s->entropy, false},
                   {"step", s->step, false},
                   {"weight_precision", s->weight_precision, false},
                   {"moved_mass", s->moved_mass, false},
                   {"penalty_a", s->penalty_a, true},
                   {"penalty_b", s->penalty_b, true},
                   {"eps", s->eps, true},
                   {"tol", s->tol, true},
                   {"time_limit", s->time_limit, true},
                   {"max_passes", s->max_passes, true},
                   {"mass_tolerance", s->mass_tolerance, true}};
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++) {
        const double value = numbers[k].value;
        const bool unbounded = numbers[k].may_be_infinite;
        require(rt, value >= 0 && (unbounded || isfinite(value)), numbers[k].name,
                unbounded ? "zero or more" : "finite and not negative", value);
    }
    require(rt, (unsigned)s->method <= PDX_APDAMD, "method", "a pdx_method", s->method);
    require(rt, (unsigned)s->norm <= PDX_NORM_MAX, "norm", "a pdx_norm", s->norm);
    require(rt, s->reg == 0 || isfinite(1 / s->reg), "reg", "large enough to divide by", s->reg);
    if (s->reg > 0 && s->method != PDX_AUTO && s->method < PDX_SINKHORN)
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "reg needs method auto, sinkhorn, greenkhorn, apdagd or apdamd");
    require(rt, (unsigned)s->marginals <= PDX_PARTIAL, "marginals", "a pdx_marginal_rule",
            s->marginals);
    require(rt,
            (unsigned)s->reference <= (s->marginals == PDX_MATCHED ? PDX_PRODUCT : PDX_COUNTING),
            "reference", "a pdx_reference, and PDX_PRODUCT if the marginals are balanced",
            s->reference);
    require(rt, s->marginals != PDX_PARTIAL || s->moved_mass > 0, "moved_mass", "positive",
            s->moved_mass);
    if (s->marginals != PDX_MATCHED && (s->reg == 0 || s->method > PDX_SINKHORN))
        pdx_fail(rt, PDX_ERROR_ARGUMENT,
                 "unbalanced and partial transport need reg, and method auto or sinkhorn");
    if (!s->u != !s->v)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "give both starting potentials or neither");
}

/* The rows or the columns. */
typedef struct {
    const double *whole; /* every weight, rescaled to its target */
    int32_t count;       /* of those that are positive, for which the rest holds: */
    const int32_t *index;
    const double *unit;  /* the weight for a plan of unit mass */
    const double *start; /* the caller's potential; NULL unless all are finite */
    pdx_constraint constraint;
} side;

static side keep_positive(pdx_runtime *rt, const pdx_given_side *given, int32_t size,
                          const double *start) {
    const double *weights = given->weights, total = given->total, target = given->target;
    int32_t *index = PDX_NEW(rt, int32_t, size), count = 0;
    double *unit = PDX_NEW(rt, double, 2 * (int64_t)size), *whole = unit + size;
    double *kept_start = start ? PDX_NEW(rt, double, size) : NULL;
    /* Totals that differ by rounding alone are equal: rescaling would only blur exact ties. */
    const bool rescale = fabs(total - target) > 0x1p-52 * target;
    for (int32_t k = 0; k < size; k++) {
        unit[count] =
            weights ? weights[k] / (rescale ? total : given->unit) : target / given->unit / size;
        whole[k] = 0;
        if (!(unit[count] > 0)) continue;
        whole[k] = !weights ? target / size : rescale ? unit[count] * target : weights[k];
        if (kept_start) kept_start[count] = start[k];
        if (kept_start && !isfinite(start[k])) kept_start = NULL;
        index[count++] = k;
    }
    return (side){whole, count, count < size ? index : NULL, unit, kept_start, given->constraint};
}

pdx_run pdx_import(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                   bool may_transpose, pdx_translation *translation) {
    pdx_check_settings(rt, settings);
    const pdx_cost *whole = pdx_open_cost(rt, &problem->cost);
    pdx_given_side given[2];
    const double mismatch = pdx_read_marginals(rt, problem, whole, settings, given);
    const double doubt =
        fmax(2 * settings->weight_precision, LEAST_DOUBT) + fmin(mismatch, MOST_DOUBT_FROM_TOTALS);
    /* The mass of an unbalanced plan is the certificate's to find. */
    const double mass = settings->marginals == PDX_MATCHED ? given[0].total : 1;

    const side sides[2] = {keep_positive(rt, &given[0], whole->n, settings->u),
                           keep_positive(rt, &given[1], whole->m, settings->v)};
    /* Lines of no weight are read only once, so a matrix that is mostly theirs would not pay. */
    if (!settings->lazy && 4.0 * sides[0].count * sides[1].count >= whole->entries)
        whole = pdx_stored_if_dear(rt, whole);
    const bool transposed = may_transpose && whole->column_major;
    const side rows = sides[transposed], columns = sides[!transposed];
    if (transposed) whole = whole->ops->transposed(rt, whole);
    *translation = (pdx_translation){{whole, whole->n, whole->m, rows.whole, columns.whole, doubt,
                                      rows.constraint, columns.constraint},
                                     settings,
                                     rows.index,
                                     columns.index,
                                     mass,
                                     transposed};

    const pdx_cost *kept =
        (rows.index || columns.index) && rows.count && columns.count
            ? whole->ops->subset(rt, whole, rows.index, rows.count, columns.index, columns.count)
            : whole;
    const pdx_instance instance = {kept,         rows.count, columns.count,   rows.unit,
                                   columns.unit, doubt,      rows.constraint, columns.constraint};
    pdx_run run = pdx_new_run(rt, instance, settings);
    run.settings.eps /= mass;
    run.settings.u = columns.start ? rows.start : NULL;
    run.settings.v = rows.start ? columns.start : NULL;
    run.log.mass = mass;
    run.log.mass_entropy = settings->reg > 0 ? settings->reg * log(mass) : 0;
    return run;
}

static const double *picked(pdx_runtime *rt, const double *x, const int32_t *index, int32_t count) {
    if (!index) return x;
    double *part = PDX_NEW(rt, double, count);
    rt->kernels->array.gather(x, index, count, part);
    return part;
}

void pdx_forget_empty_lines(const pdx_run *run, pdx_translation *translation) {
    pdx_instance kept = run->problem;
    kept.a = picked(run->rt, translation->whole.a, translation->rows, kept.n);
    kept.b = picked(run->rt, translation->whole.b, translation->columns, kept.m);
    translation->whole = kept;
    translation->rows = translation->columns = NULL;
}
