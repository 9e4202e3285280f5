/* Seeded problems of every kind of cost, and a check of a result that trusts nothing in it. */
#ifndef PROBLEMS_H
#define PROBLEMS_H

#include <stdbool.h>
#include <string.h>

#include "check.h"

typedef enum {
    DENSE,
    COLUMN_MAJOR_FLOAT,
    FORBIDDEN_PAIRS,
    SPARSE,
    FLAT_POINTS,
    WIDE_POINTS,
    SQUARED_GRID,
    CITYBLOCK_GRID,
    ASSIGNMENT,
    SAMPLE_KINDS
} sample_kind;

typedef struct {
    pdx_problem problem;
    double *matrix; /* the cost, worked out here; its finite entries are about 1 */
} sample;

static inline double *sample_weights(int count, bool equal, bool with_zeros) {
    double *weights = uniform_doubles(count, equal ? 1 : 0.5, 1), total = 0;
    for (int k = 0; k < count; k++) total += weights[k] *= !(with_zeros && k % 7 == 3);
    for (int k = 0; k < count; k++) weights[k] *= 3 / total;
    return weights;
}

/* Forbids half of the pairs, but none near the north-west corner plan, so that a plan exists. */
static inline void forbid_pairs(sample *s) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    double row_end = 0;
    for (int i = 0; i < n; i++) {
        const double row_begin = row_end;
        double column_end = 0;
        row_end += s->problem.a[i];
        for (int j = 0; j < m; j++) {
            const bool far =
                column_end > row_end + 0.1 || column_end + s->problem.b[j] < row_begin - 0.1;
            column_end += s->problem.b[j];
            if (far && uniform(0, 1) < 0.5) s->matrix[i * m + j] = INFINITY;
        }
    }
}

static inline void store_dense(sample *s, bool column_major_float) {
    pdx_cost_input *cost = &s->problem.cost;
    const int n = cost->n, m = cost->m;
    cost->row_stride = column_major_float ? 1 : m;
    cost->column_stride = column_major_float ? n : 1;
    if (column_major_float) {
        float *values = uniform_floats(n * m, 0, 1);
        for (int k = 0; k < n * m; k++) s->matrix[k] = values[k / m + k % m * n];
        cost->dtype = PDX_FLOAT32;
        cost->values = values;
    } else {
        cost->values = memcpy(EXACTLY(double, n *m), s->matrix, (size_t)(n * m) * sizeof(double));
    }
}

static inline void store_sparse(sample *s) {
    pdx_cost_input *cost = &s->problem.cost;
    int stored = 0;
    for (int k = 0; k < cost->n * cost->m; k++) stored += isfinite(s->matrix[k]) != 0;
    int64_t *start = EXACTLY(int64_t, cost->n + 1);
    int32_t *columns = EXACTLY(int32_t, stored);
    double *values = EXACTLY(double, stored);
    for (int k = 0, next = 0; k < cost->n * cost->m; k++) {
        if (isfinite(s->matrix[k])) columns[next] = k % cost->m, values[next++] = s->matrix[k];
        start[k / cost->m + 1] = next;
    }
    cost->kind = PDX_SPARSE;
    cost->row_start = start;
    cost->columns = columns;
    cost->values = values;
}

static inline void store_points(sample *s, int dimension, pdx_metric metric) {
    pdx_cost_input *cost = &s->problem.cost;
    cost->kind = PDX_POINTS;
    cost->dimension = dimension;
    cost->metric = metric;
    cost->x = uniform_doubles(cost->n * dimension, 0, 1);
    cost->y = uniform_doubles(cost->m * dimension, 0.1, 0.9);
    for (int k = 0; k < cost->n * cost->m; k++) {
        double sum = 0;
        for (int d = 0; d < dimension; d++) {
            const double apart =
                cost->x[k / cost->m * dimension + d] - cost->y[k % cost->m * dimension + d];
            sum += apart * apart;
        }
        s->matrix[k] = metric == PDX_EUCLIDEAN ? sqrt(sum) : sum;
    }
}

static inline void store_grid(sample *s, int height, int width, pdx_metric metric) {
    const int cells = height * width;
    s->problem.cost = (pdx_cost_input){.kind = PDX_GRID,
                                       .n = cells,
                                       .m = cells,
                                       .dimension = 2,
                                       .metric = metric,
                                       .shape = {height, width},
                                       .spacing = {0.5 / height, 1.0 / width}};
    for (int k = 0; k < cells * cells; k++) {
        const int i = k / cells, j = k % cells;
        const double down = abs(i / width - j / width) * 0.5 / height;
        const double across = abs(i % width - j % width) * 1.0 / width;
        s->matrix[k] = metric == PDX_CITYBLOCK ? down + across : down * down + across * across;
    }
}

/* About side^2 bins on each side, with a total mass of 3. */
static inline sample new_sample(sample_kind kind, int side, bool with_zeros) {
    const int n = side * (side + 1), m = kind >= SQUARED_GRID ? n : side * side;
    sample s = {{.cost = {.n = n, .m = m}}, uniform_doubles(n * m, 0, 1)};
    s.problem.a = sample_weights(n, kind == ASSIGNMENT, with_zeros);
    s.problem.b = sample_weights(m, kind == ASSIGNMENT, with_zeros);
    if (kind == FORBIDDEN_PAIRS || kind == SPARSE) forbid_pairs(&s);
    if (kind < SPARSE) store_dense(&s, kind == COLUMN_MAJOR_FLOAT);
    if (kind == SPARSE) store_sparse(&s);
    if (kind == FLAT_POINTS || kind == ASSIGNMENT) store_points(&s, 2, PDX_SQEUCLIDEAN);
    if (kind == WIDE_POINTS) store_points(&s, 33, PDX_EUCLIDEAN);
    if (kind == SQUARED_GRID) store_grid(&s, side, side + 1, PDX_SQEUCLIDEAN);
    if (kind == CITYBLOCK_GRID) store_grid(&s, side, side + 1, PDX_CITYBLOCK);
    return s;
}

static inline void free_sample(sample *s) {
    const pdx_cost_input *cost = &s->problem.cost;
    const void *owned[] = {s->matrix,       s->problem.a,  s->problem.b, cost->values,
                           cost->row_start, cost->columns, cost->x,      cost->y};
    for (int k = 0; k < COUNT_OF(owned); k++) free((void *)owned[k]);
}

static inline double *dense_plan(const sample *s, const pdx_plan *parts) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    const pdx_gibbs *g = &parts->gibbs;
    double *plan = EXACTLY(double, n *m);
    for (int i = 0, k = 0; i < n; i++)
        for (int j = 0; j < m; j++, k++) {
            if (g->u && isfinite(s->matrix[k]))
                plan[k] = exp((g->v[j] - s->matrix[k] + g->u[i]) * g->alpha + g->s[i] + g->t[j]);
            if (parts->p) plan[k] += parts->p[i] * parts->q[j];
            if (parts->dense) plan[k] += parts->dense[k];
        }
    for (int64_t k = 0; k < parts->count; k++)
        plan[parts->rows[k] * m + parts->columns[k]] += parts->mass[k];
    return plan;
}

static inline double marginal_error(const sample *s, const double *plan) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    double *columns = EXACTLY(double, m), error = 0;
    for (int i = 0; i < n; i++) {
        double row = 0;
        for (int j = 0; j < m; j++) row += plan[i * m + j], columns[j] += plan[i * m + j];
        error += fabs(row - s->problem.a[i]);
    }
    for (int j = 0; j < m; j++) error += fabs(columns[j] - s->problem.b[j]);
    free(columns);
    return error;
}

/* The optimality condition of the rows or the columns, in l1: a penalised sum
 * is its weight times exp(-potential / penalty); a bounded one is full, or at the top potential. */
static inline double relaxed_side_error(const pdx_settings *settings, double penalty, int count,
                                        const double *weights, const double *potential,
                                        const double *sums) {
    double top = -INFINITY, error = 0, total = 0;
    for (int k = 0; k < count; k++) top = weights[k] > 0 ? fmax(top, potential[k]) : top;
    for (int k = 0; k < count; k++) {
        total += sums[k];
        if (settings->marginals == PDX_UNBALANCED)
            error += fabs(sums[k] - weights[k] * exp(-potential[k] / penalty));
        else if (sums[k] > weights[k] || potential[k] < top - 1e-6)
            error += fabs(sums[k] - weights[k]);
    }
    return error + (settings->marginals == PDX_PARTIAL ? fabs(total - settings->moved_mass) : 0);
}

static inline void check_relaxed(const sample *s, const pdx_settings *settings,
                                 const pdx_result *result, const double *plan) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    double *sums = EXACTLY(double, n + m);
    for (int k = 0; k < n * m; k++) sums[k / m] += plan[k], sums[n + k % m] += plan[k];
    for (int k = 0; k < n + m; k++)
        CHECK_CLOSE(k < n ? result->row_sums[k] : result->column_sums[k - n], sums[k], 1e-9);
    const double error =
        relaxed_side_error(settings, settings->penalty_a, n, s->problem.a, result->u, sums) +
        relaxed_side_error(settings, settings->penalty_b, m, s->problem.b, result->v, sums + n);
    CHECK_THAT(result->status != PDX_CONVERGED || error <= 1e-7, "%g", error);
    CHECK(result->status != PDX_CONVERGED || fabs(result->value - result->lower_bound) <= 1e-7);
    free(sums);
}

/* Checks the plan, the potentials and what the status claims. By duality, that is a proof. */
static inline void check_result(const sample *s, const pdx_settings *settings,
                                const pdx_result *result) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    const double *a = s->problem.a, *b = s->problem.b, *u = result->u, *v = result->v;
    const double reg = settings->reg, rounding = 1e-9;
    CHECK(result->status != PDX_INFEASIBLE);
    double *plan = dense_plan(s, &result->plan), paid = 0, bound = 0;
    for (int i = 0, k = 0; i < n; i++)
        for (int j = 0; j < m; j++, k++) {
            const double reduced = s->matrix[k] - u[i] - v[j];
            CHECK(plan[k] >= 0);
            if (plan[k] > 0) paid += plan[k] * s->matrix[k];
            if (reg == 0)
                CHECK_THAT(reduced >= -rounding, "%s: %g", result->method, reduced);
            else if (a[i] * b[j] > 0)
                CHECK_CLOSE(plan[k], a[i] * b[j] * exp(-reduced / reg), rounding);
        }
    for (int i = 0; i < n; i++) bound += a[i] * u[i];
    for (int j = 0; j < m; j++) bound += b[j] * v[j];
    CHECK_CLOSE(result->value_linear, paid, rounding);
    if (settings->marginals == PDX_MATCHED)
        CHECK_CLOSE(result->marginal_error, marginal_error(s, plan), rounding);
    else
        check_relaxed(s, settings, result, plan);
    free(plan);
    if (reg > 0) {
        CHECK(result->status != PDX_CONVERGED || result->marginal_error <= 3.001 * settings->tol);
        return;
    }
    CHECK(result->marginal_error <= 1e-10 && result->value == result->value_linear);
    CHECK_CLOSE(result->lower_bound, bound, rounding);
    if (result->status == PDX_OPTIMAL) CHECK_CLOSE(paid, bound, rounding);
    if (result->status == PDX_CONVERGED)
        CHECK(paid - bound <= fmax(settings->eps, settings->rtol * paid) + rounding);
}

/* Every way to solve. Those with a budget of passes are too slow to be run to the end. */
static const struct {
    pdx_method method;
    double rtol, reg, max_passes;
    pdx_marginal_rule marginals;
    double penalty_a, penalty_b;
} ways[] = {
    {.method = PDX_AUTO},
    {.method = PDX_AUTO, .rtol = 0.05},
    {.method = PDX_AUTO, .reg = 0.05},
    {.method = PDX_AUTO, .reg = 1e-3},
    {.method = PDX_DUALEX},
    {.method = PDX_AUTO,
     .reg = 0.05,
     .marginals = PDX_UNBALANCED,
     .penalty_a = 0.3,
     .penalty_b = 2},
    {.method = PDX_AUTO, .reg = 0.05, .marginals = PDX_PARTIAL},
    {.method = PDX_AUTO,
     .reg = 1e-3,
     .marginals = PDX_UNBALANCED,
     .penalty_a = INFINITY,
     .penalty_b = 0.5},
    {.method = PDX_AUTO, .reg = 1e-3, .marginals = PDX_PARTIAL},
    {.method = PDX_SIMPLEX},
    {.method = PDX_DUALEX, .rtol = 0.05},
    {.method = PDX_DUALEX_THEORY, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_MIRROR_PROX, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_SINKHORN, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_GREENKHORN, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_APDAGD, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_APDAMD, .rtol = 0.1, .max_passes = 30},
    {.method = PDX_SINKHORN, .reg = 0.05, .max_passes = 30},
    {.method = PDX_GREENKHORN, .reg = 0.05, .max_passes = 30},
    {.method = PDX_APDAGD, .reg = 0.05, .max_passes = 30},
    {.method = PDX_APDAMD, .reg = 0.05, .max_passes = 30},
};

/* The first few change their course on a large problem. */
#define STAGED_WAYS 7
#define ENTROPIC_WAY 2
#define UNBALANCED_WAY 5
#define LARGE_SIDE 20

static inline pdx_settings settings_for(int way, int threads) {
    pdx_settings settings;
    pdx_default_settings(&settings);
    settings.control.threads = threads;
    settings.method = ways[way].method;
    settings.rtol = ways[way].rtol;
    settings.reg = ways[way].reg;
    settings.marginals = ways[way].marginals;
    settings.penalty_a = ways[way].penalty_a;
    settings.penalty_b = ways[way].penalty_b;
    settings.moved_mass = 2;
    if (ways[way].max_passes > 0) settings.max_passes = ways[way].max_passes;
    return settings;
}

static inline void must_solve(const sample *s, const pdx_settings *settings, pdx_result *result) {
    CHECK_THAT(pdx_solve(&s->problem, settings, result) == PDX_OK, "%s", result->message);
}

static inline bool same_bits(const sample *s, const pdx_result *x, const pdx_result *y) {
    return x->status == y->status && x->value == y->value && x->lower_bound == y->lower_bound &&
           !memcmp(x->u, y->u, (size_t)s->problem.cost.n * sizeof(double)) &&
           !memcmp(x->v, y->v, (size_t)s->problem.cost.m * sizeof(double));
}

#endif
