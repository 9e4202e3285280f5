#include "solvers/entropic/semidual.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "solvers/entropic/iterate.h"

#define LOST_RESIDUAL 40.0 /* stands for the step of a column whose sum the kernel has lost */
#define LARGEST_RATIO 1e170
#define FULL_SUPPLY 2000.0 /* a log supply beyond this leaves a row full for as long as K lasts */

static double *logarithms(pdx_runtime *rt, const double *x, int32_t count) {
    double *out = PDX_NEW(rt, double, count);
    rt->kernels->array.log(x, count, out);
    return out;
}

pdx_semidual pdx_new_semidual(pdx_runtime *rt, const pdx_instance *problem) {
    const int32_t n = problem->n, m = problem->m;
    pdx_semidual dual = {rt,
                         {problem->on_rows, n, problem->a},
                         {problem->on_columns, m, problem->b},
                         .a = pdx_floored_weights(rt, problem->a, n),
                         .b = pdx_floored_weights(rt, problem->b, m),
                         .log_a = logarithms(rt, problem->a, n),
                         .log_b = logarithms(rt, problem->b, m),
                         .bias = PDX_ZEROS(rt, double, m)};
    if (problem->on_rows.kind == PDX_BOUNDED) dual.log_supply = PDX_NEW(rt, double, n);
    if (problem->on_columns.kind == PDX_BOUNDED) dual.ceiling = PDX_NEW(rt, double, m);
    return dual;
}

pdx_iterate pdx_new_iterate(const pdx_semidual *dual) {
    const int64_t tall = pdx_padded(dual->rows.count), wide = pdx_padded(dual->columns.count);
    double *by_column = PDX_NEW(dual->rt, double, 6 * wide + 3 * tall);
    double *by_row = by_column + 6 * wide;
    return (pdx_iterate){.z = memset(by_column, 0, (size_t)wide * sizeof(double)),
                         .x = by_column + wide,
                         .sums = by_column + 2 * wide,
                         .columns = by_column + 3 * wide,
                         .wanted = by_column + 4 * wide,
                         .residual = by_column + 5 * wide,
                         .dots = by_row,
                         .rows = dual->rows.constraint.kind == PDX_FIXED ? dual->a : by_row + tall,
                         .log_shares = by_row + 2 * tall,
                         .pooled = dual->log_supply ? PDX_NEW(dual->rt, bool, tall) : NULL,
                         .scale = 1};
}

/* log(reference / b): the ceiling is on the scaling of the reference, and x scales b. */
static double reference_offset(const pdx_semidual *dual, int32_t j) {
    const double *reference = dual->columns.constraint.reference;
    return reference ? log(reference[j]) - dual->log_b[j] : 0;
}

static double headroom(const pdx_semidual *dual, double cap, const pdx_gibbs *kernel, int32_t j) {
    return (cap - kernel->v[j]) * kernel->alpha - kernel->t[j] + reference_offset(dual, j);
}

void pdx_cap_potentials(const pdx_semidual *dual, double cap, pdx_gibbs *kernel) {
    if (!dual->ceiling) return;
    double least = INFINITY;
    for (int32_t j = 0; j < dual->columns.count; j++)
        least = fmin(least, headroom(dual, cap, kernel, j));
    for (int32_t j = 0; j < dual->columns.count; j++) {
        if (least > 1) kernel->v[j] += least / kernel->alpha;
        if (headroom(dual, cap, kernel, j) > 0) continue;
        kernel->v[j] = cap + reference_offset(dual, j) / kernel->alpha;
        kernel->t[j] = 0;
        kernel->t[j] = PDX_MAX(PDX_MIN(headroom(dual, cap, kernel, j), 1), -1); /* v's rounding */
    }
}

/* The marginal that a penalised side chooses at these potentials; `logs` holds the offsets. */
static void choose_marginal(const pdx_semidual *dual, const pdx_side *side, const double *potential,
                            double *logs, double *marginal) {
    pdx_log_supply(dual->rt, side, dual->reg, potential, logs);
    pdx_best_marginal(dual->rt, side, dual->reg, logs);
    for (int32_t k = 0; k < side->count; k++) logs[k] += log(side->weights[k]);
    dual->rt->kernels->array.exp(logs, side->count, marginal);
}

void pdx_adopt_kernel(pdx_semidual *dual, double cap, const pdx_gibbs *kernel) {
    const int32_t n = dual->rows.count, m = dual->columns.count;
    dual->reg = 1 / kernel->alpha;
    dual->row_softness = pdx_softness(dual->rows.constraint, dual->reg);
    dual->column_softness = pdx_softness(dual->columns.constraint, dual->reg);
    memset(dual->bias, 0, (size_t)m * sizeof(double));
    if (dual->row_softness > 0) {
        memset(dual->log_a, 0, (size_t)n * sizeof(double));
        choose_marginal(dual, &dual->rows, kernel->u, dual->log_a, dual->a);
    }
    if (dual->column_softness > 0) {
        for (int32_t j = 0; j < m; j++) dual->log_b[j] = -kernel->t[j];
        choose_marginal(dual, &dual->columns, kernel->v, dual->log_b, dual->b);
        for (int32_t j = 0; j < m; j++)
            if (dual->columns.weights[j] > 0) dual->b[j] = PDX_MAX(dual->b[j], PDX_LEAST_WEIGHT);
    }
    if (dual->log_supply) {
        memset(dual->log_supply, 0, (size_t)n * sizeof(double));
        pdx_log_supply(dual->rt, &dual->rows, dual->reg, kernel->u, dual->log_supply);
        for (int32_t i = 0; i < n; i++)
            dual->log_supply[i] = fmin(dual->log_supply[i], FULL_SUPPLY);
    }
    for (int32_t j = 0; dual->ceiling && j < m; j++)
        dual->ceiling[j] = fmax(headroom(dual, cap, kernel, j), 0);
}

/* out = weights exp(power y). */
static void tilt(const pdx_semidual *dual, const double *weights, double power, const double *y,
                 int32_t count, double *out) {
    for (int32_t k = 0; k < count; k++) out[k] = power * y[k];
    dual->rt->kernels->array.exp(out, count, out);
    for (int32_t k = 0; k < count; k++) out[k] *= weights[k];
}

/* Scales to a total of 1, and returns the factor. */
static double normalise(double *x, int32_t count) {
    const double factor = 1 / pdx_weighted_sum(x, NULL, count);
    for (int32_t k = 0; k < count; k++) x[k] *= factor;
    return factor;
}

void pdx_place(const pdx_semidual *dual, pdx_iterate *point) {
    const int32_t m = dual->columns.count;
    tilt(dual, dual->b, 1 - dual->column_softness, point->z, m, point->x);
    if (dual->column_softness > 0) {
        tilt(dual, dual->b, -dual->column_softness, point->z, m, point->wanted);
        normalise(point->wanted, m);
    } else {
        memcpy(point->wanted, dual->b, (size_t)m * sizeof(double));
    }
    point->rows_known = !dual->log_supply;
}

/* Bounded rows share a factor that depends on all their dots, so they take two products. */
pdx_product pdx_product_at(const pdx_semidual *dual, const pdx_iterate *point, double *squares) {
    const bool weighted_by_rows = dual->log_supply && point->rows_known;
    return (pdx_product){point->x,
                         weighted_by_rows ? point->rows : dual->a,
                         point->dots,
                         point->rows_known ? point->sums : NULL,
                         .divide = true,
                         .squares = point->rows_known ? squares : NULL,
                         .softness = dual->row_softness,
                         .pooled = point->pooled};
}

static void log_dots(const pdx_semidual *dual, const pdx_iterate *point, double *out) {
    for (int32_t i = 0; i < dual->rows.count; i++) out[i] = PDX_MAX(point->dots[i], DBL_MIN);
    dual->rt->kernels->array.log(out, dual->rows.count, out);
}

static void fill_rows(const pdx_semidual *dual, pdx_iterate *point) {
    const int32_t n = dual->rows.count;
    double *log_supply = point->rows;
    log_dots(dual, point, log_supply);
    for (int32_t i = 0; i < n; i++) point->log_shares[i] = log_supply[i] += dual->log_supply[i];
    const double shift = pdx_best_marginal(dual->rt, &dual->rows, dual->reg, point->log_shares);
    point->row_term = point->row_shift = shift;
    for (int32_t i = 0; i < n; i++) {
        point->pooled[i] = point->log_shares[i] < 0;
        if (!point->pooled[i]) point->row_term -= dual->a[i] * (log_supply[i] + shift);
    }
    tilt(dual, dual->a, 1, point->log_shares, n, point->rows);
}

/* Turns the steps that would fill each bounded column into those that give them a total of 1, with
 * the columns that stay below their bounds at their ceilings. There is always such a column. */
static void fill_columns(const pdx_semidual *dual, pdx_iterate *point) {
    const int32_t m = dual->columns.count;
    double *log_shares = point->wanted;
    for (int32_t j = 0; j < m; j++)
        log_shares[j] = (fmax(point->columns[j], 0) + PDX_UNSEEN_MASS) / dual->b[j];
    dual->rt->kernels->array.log(log_shares, m, log_shares);
    for (int32_t j = 0; j < m; j++) log_shares[j] += dual->ceiling[j] - point->z[j];
    const double shift = pdx_best_marginal(dual->rt, &dual->columns, dual->reg, log_shares);
    for (int32_t j = 0; j < m; j++) {
        const double room = dual->ceiling[j] - point->z[j];
        point->residual[j] = log_shares[j] < 0 ? room : fmin(point->residual[j] - shift, room);
    }
    tilt(dual, dual->b, 1, log_shares, m, point->wanted);
}

void pdx_measure_columns(const pdx_semidual *dual, pdx_iterate *point) {
    const int32_t m = dual->columns.count;
    const double *target = pdx_target(dual, point);
    double *restrict columns = point->columns, *restrict residual = point->residual;
    for (int32_t j = 0; j < m; j++) {
        columns[j] = point->x[j] * point->sums[j] + dual->bias[j];
        const double ratio = target[j] / columns[j];
        residual[j] = PDX_MAX(PDX_MIN(ratio, LARGEST_RATIO), 1 / LARGEST_RATIO);
    }
    dual->rt->kernels->array.log(residual, m, residual);
    for (int32_t j = 0; j < m; j++)
        if (!(columns[j] > 0)) residual[j] = target[j] > 0 ? LOST_RESIDUAL : 0;
    if (dual->ceiling) fill_columns(dual, point);
}

bool pdx_complete(const pdx_semidual *dual, pdx_iterate *point) {
    if (!point->rows_known) {
        fill_rows(dual, point);
        point->rows_known = true;
        return false;
    }
    if (dual->row_softness > 0) {
        log_dots(dual, point, point->rows);
        tilt(dual, dual->a, dual->row_softness, point->rows, dual->rows.count, point->rows);
        point->scale = normalise(point->rows, dual->rows.count);
        for (int32_t j = 0; j < dual->columns.count; j++) point->sums[j] *= point->scale;
    }
    pdx_measure_columns(dual, point);
    return true;
}

double pdx_column_error(const pdx_semidual *dual, const pdx_iterate *point, pdx_norm norm) {
    double error = pdx_distance(norm, point->columns, point->wanted, dual->columns.count);
    for (int32_t j = 0; dual->ceiling && j < dual->columns.count; j++)
        if (pdx_is_held(dual, point, j))
            error = fmax(error, fmin(dual->b[j], 1) * fmin(point->residual[j], 1));
    return error;
}

double pdx_gain(const pdx_semidual *dual, const pdx_iterate *from, const pdx_iterate *to) {
    pdx_runtime *rt = dual->rt;
    const int32_t n = dual->rows.count, m = dual->columns.count;
    double *fall = PDX_NEW(rt, double, n + m), *growth = fall + m;
    for (int32_t j = 0; j < m; j++) fall[j] = from->z[j] - to->z[j];
    double gain = rt->kernels->array.dot(dual->bias, fall, m) -
                  pdx_soft_mean(pdx_target(dual, from), fall, m, dual->column_softness);
    double by_rows = to->row_term - from->row_term;
    if (!dual->log_supply) {
        for (int32_t i = 0; i < n; i++) growth[i] = to->dots[i] / from->dots[i];
        rt->kernels->array.log(growth, n, growth);
        by_rows = -pdx_soft_mean(from->rows, growth, n, dual->row_softness);
    }
    gain += by_rows / (1 - dual->column_softness); /* as z moves log x by that much less */
    pdx_free(rt, fall);
    return gain;
}

pdx_gibbs pdx_plan_at(const pdx_semidual *dual, const pdx_gibbs *kernel, const pdx_iterate *point,
                      double *s, double *t) {
    const double log_scale = log(point->scale);
    log_dots(dual, point, s);
    for (int32_t i = 0; i < dual->rows.count; i++) {
        const double log_share = dual->log_supply ? point->log_shares[i] : log_scale;
        s[i] = dual->log_a[i] + log_share - (1 - dual->row_softness) * s[i];
    }
    for (int32_t j = 0; j < dual->columns.count; j++) {
        /* A floored weight gets its own value back, unless the measured sums would show that. */
        const bool shows = dual->b[j] == PDX_LEAST_WEIGHT && point->columns[j] > PDX_UNSEEN_MASS;
        t[j] = kernel->t[j] + (1 - dual->column_softness) * point->z[j] +
               (shows ? log(PDX_LEAST_WEIGHT) : dual->log_b[j]);
    }
    return (pdx_gibbs){kernel->alpha, kernel->u, kernel->v, s, t};
}
