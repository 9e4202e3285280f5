#include "solvers/first_order/rounding.h"

#include <string.h>

#define LARGE_LOG 64.0

double pdx_marginal_error(const pdx_run *run, const double *marginals) {
    double error = 0;
    for (int32_t i = 0; i < run->problem.n; i++) error += fabs(marginals[i] - run->problem.a[i]);
    for (int32_t j = 0; j < run->problem.m; j++)
        error += fabs(marginals[run->problem.n + j] - run->problem.b[j]);
    return error;
}

static double shrinkage(double sum, double target) { return sum > target ? target / sum : 1; }

/* Gives the plan the outer product that its marginals lack, and returns the cost of that. */
static double complete(pdx_run *run, const double *marginals, pdx_plan *plan) {
    double *p = plan->p = PDX_NEW(run->rt, double, run->problem.n);
    double *q = plan->q = PDX_NEW(run->rt, double, run->problem.m);
    for (int32_t i = 0; i < run->problem.n; i++) p[i] = fmax(run->problem.a[i] - marginals[i], 0);
    for (int32_t j = 0; j < run->problem.m; j++)
        q[j] = fmax(run->problem.b[j] - marginals[run->problem.n + j], 0);
    const double missing = pdx_weighted_sum(q, NULL, run->problem.m);
    for (int32_t j = 0; j < run->problem.m && missing > 0; j++) q[j] /= missing;
    return pdx_product_cost(run->rt, run->problem.cost, p, q);
}

double pdx_offer_product_plan(pdx_run *run) {
    pdx_plan plan = {.p = PDX_COPY(run->rt, double, run->problem.a, run->problem.n),
                     .q = PDX_COPY(run->rt, double, run->problem.b, run->problem.m)};
    const double paid =
        pdx_product_cost(run->rt, run->problem.cost, run->problem.a, run->problem.b);
    pdx_offer_plan(run, &plan, paid);
    return paid;
}

/* A large log scaling would swallow the last digits of a factor, so it moves to the potential. */
static void absorb(double alpha, double *potentials, double *logs, int32_t count) {
    for (int32_t k = 0; k < count && alpha > 0; k++) {
        const double moved = potentials[k] + logs[k] / alpha;
        if (fabs(logs[k]) < LARGE_LOG || !isfinite(moved)) continue;
        logs[k] -= (moved - potentials[k]) * alpha;
        potentials[k] = moved;
    }
}

pdx_iterate pdx_round_gibbs(pdx_run *run, const pdx_gibbs *gibbs) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = run->problem.n, m = run->problem.m;
    pdx_plan plan = {.gibbs = pdx_copy_gibbs(run, gibbs)};
    const pdx_gibbs *own = &plan.gibbs;
    absorb(own->alpha, own->u, own->s, n);
    absorb(own->alpha, own->v, own->t, m);
    double *sums = PDX_NEW(rt, double, n + m), paid;
    pdx_gibbs_sums(rt, run->problem.cost, own, PDX_LOG_FLOOR, sums, sums + n, &paid);
    const pdx_iterate iterate = {paid, pdx_marginal_error(run, sums)};
    for (int32_t i = 0; i < n; i++) own->s[i] += log(shrinkage(sums[i], run->problem.a[i]));
    pdx_gibbs_sums(rt, run->problem.cost, own, PDX_LOG_FLOOR, sums, sums + n, NULL);
    for (int32_t j = 0; j < m; j++) own->t[j] += log(shrinkage(sums[n + j], run->problem.b[j]));
    pdx_gibbs_sums(rt, run->problem.cost, own, PDX_LOG_FLOOR, sums, sums + n, &paid);
    /* Entries at the exponential's cap do not scale. They belong to no iterate worth keeping. */
    if (iterate.error < 1e100) pdx_offer_plan(run, &plan, paid + complete(run, sums, &plan));
    pdx_release(rt, mark);
    return iterate;
}

/* The matrix with its rows and columns multiplied by `factors`. */
typedef struct {
    const pdx_run *run;
    const double *matrix, *factors;
    double *paid; /* per row */
} scaled_matrix;

static void dense_marginals(const scaled_matrix *scaled, double *sums) {
    const pdx_run *run = scaled->run;
    const pdx_array_kernels *array = &run->rt->kernels->array;
    const int64_t n = run->problem.n;
    memset(sums + n, 0, (size_t)run->problem.m * sizeof *sums);
    for (int64_t i = 0; i < n; i++) {
        const double *row = scaled->matrix + i * run->problem.m;
        sums[i] = scaled->factors[i] * array->dot(row, scaled->factors + n, run->problem.m);
        array->axpy(scaled->factors[i], row, run->problem.m, sums + n);
        if (i % 64 == 63) pdx_poll(run->rt);
    }
    for (int32_t j = 0; j < run->problem.m; j++) sums[n + j] *= scaled->factors[n + j];
}

static void pay_row(void *context, const pdx_row *row) {
    const scaled_matrix *scaled = context;
    const double *entries = scaled->matrix + (int64_t)row->index * scaled->run->problem.m;
    double paid = 0;
    for (int32_t k = 0; k < row->count; k++) {
        const double mass = entries[pdx_row_column(row, k)] * row->by_column[0][k];
        if (mass > 0) paid += mass * scaled->factors[row->index] * row->cost[k];
    }
    scaled->paid[row->index] = paid;
}

static double dense_cost(scaled_matrix *scaled) {
    const pdx_run *run = scaled->run;
    pdx_sweep sweep = pdx_new_sweep(run->rt, run->problem.cost);
    sweep.by_column[0] = scaled->factors + run->problem.n;
    sweep.visit = pay_row;
    sweep.context = scaled;
    pdx_run_sweep(run->rt, run->problem.cost, &sweep);
    return pdx_weighted_sum(scaled->paid, NULL, run->problem.n);
}

pdx_iterate pdx_round_dense(pdx_run *run, const double *matrix, double scale) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt), n = run->problem.n, m = run->problem.m;
    double *factors = pdx_alloc_filled(rt, n + m, 1), *sums = PDX_NEW(rt, double, n + m);
    scaled_matrix scaled = {run, matrix, factors, PDX_NEW(rt, double, n)};
    for (int64_t i = 0; i < n; i++) factors[i] = scale;
    dense_marginals(&scaled, sums);
    const pdx_iterate iterate = {dense_cost(&scaled), pdx_marginal_error(run, sums)};
    for (int64_t i = 0; i < n; i++) factors[i] *= shrinkage(sums[i], run->problem.a[i]);
    dense_marginals(&scaled, sums);
    for (int64_t j = 0; j < m; j++) factors[n + j] = shrinkage(sums[n + j], run->problem.b[j]);
    dense_marginals(&scaled, sums);
    pdx_plan plan = {0};
    const double value = dense_cost(&scaled) + complete(run, sums, &plan);
    if (value < run->best.value) {
        pdx_free_plan(rt, &run->best.plan); /* first, so that there are never two */
        plan.dense = PDX_NEW(rt, double, n *m);
        for (int64_t i = 0; i < n; i++) {
            for (int64_t j = 0; j < m; j++)
                plan.dense[i * m + j] = matrix[i * m + j] * factors[n + j] * factors[i];
            if (i % 64 == 63) pdx_poll(rt);
        }
        pdx_offer_plan(run, &plan, value);
    }
    pdx_release(rt, mark);
    return iterate;
}
