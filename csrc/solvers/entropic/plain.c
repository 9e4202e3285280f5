#include "solvers/entropic/plain.h"

#include <math.h>
#include <string.h>

#include "solvers/entropic/iterate.h"

#define LARGEST_SPREAD 100.0 /* of z, before it goes into the kernel */
#define LEAST_SUM 1e-200     /* a smaller column sum may have lost terms to underflow */

struct pdx_plain {
    pdx_operator op;
    const double *given_a, *given_b;
    double *a, *b;
    double reg;
    double *z, *x; /* x = b exp(z) */
    double *dots, *sums, *columns;
    double *s, *t;
};

static void scale_rows(pdx_plain *plain) {
    const int32_t m = plain->op.cost->m;
    plain->op.rt->kernels->array.exp(plain->z, m, plain->x);
    for (int32_t j = 0; j < m; j++) plain->x[j] *= plain->b[j];
    pdx_operator_apply(&plain->op,
                       &(pdx_product){plain->x, plain->a, plain->dots, plain->sums, .divide = true},
                       1);
    for (int32_t j = 0; j < m; j++) plain->columns[j] = plain->x[j] * plain->sums[j];
}

static void rebuild(pdx_plain *plain) {
    pdx_operator *op = &plain->op;
    pdx_operator_absorb(op, plain->z, plain->reg);
    memset(plain->z, 0, (size_t)op->cost->m * sizeof *plain->z);
    pdx_operator_build(op, PDX_FULL_DEPTH, false);
}

static void scale_columns_in_logs(pdx_plain *plain) {
    pdx_operator_level_columns(&plain->op, plain->s, plain->z);
    rebuild(plain);
}

static void scale_columns(pdx_plain *plain) {
    const int32_t m = plain->op.cost->m;
    for (int32_t j = 0; j < m; j++) {
        if (plain->sums[j] > LEAST_SUM) continue;
        pdx_scaled_kernel(&plain->op, plain->a, plain->dots, plain->b, plain->z, plain->s,
                          plain->t);
        scale_columns_in_logs(plain);
        return;
    }
    for (int32_t j = 0; j < m; j++) plain->z[j] = -log(plain->sums[j]);
    if (pdx_spread(plain->z, m) + fabs(plain->z[0]) > LARGEST_SPREAD) rebuild(plain);
}

pdx_plain *pdx_plain_new(pdx_runtime *rt, const pdx_cost *cost, const double *a, const double *b,
                         double reg, const double *start_u) {
    const int32_t n = cost->n, m = cost->m;
    pdx_plain *plain = PDX_NEW(rt, pdx_plain, 1);
    *plain = (pdx_plain){pdx_new_operator(rt, cost, reg, 0),
                         a,
                         b,
                         pdx_floored_weights(rt, a, n),
                         pdx_floored_weights(rt, b, m),
                         reg,
                         .z = PDX_NEW(rt, double, m),
                         .x = PDX_NEW(rt, double, m),
                         .dots = PDX_NEW(rt, double, n),
                         .sums = PDX_NEW(rt, double, m),
                         .columns = PDX_NEW(rt, double, m),
                         .s = PDX_ZEROS(rt, double, n),
                         .t = PDX_NEW(rt, double, m)};
    for (int32_t i = 0; start_u && i < n; i++) {
        plain->op.gibbs.u[i] = start_u[i];
        plain->s[i] = log(a[i]);
    }
    scale_columns_in_logs(plain);
    scale_rows(plain);
    return plain;
}

void pdx_plain_advance(pdx_plain *plain, int64_t iterations) {
    for (int64_t k = 0; k < iterations; k++) {
        scale_columns(plain);
        scale_rows(plain);
    }
}

pdx_gibbs pdx_plain_gibbs(pdx_plain *plain) {
    return pdx_scaled_kernel(&plain->op, plain->given_a, plain->dots, plain->given_b, plain->z,
                             plain->s, plain->t);
}

const double *pdx_plain_columns(const pdx_plain *plain) { return plain->columns; }

double pdx_plain_error(const pdx_plain *plain, pdx_norm norm) {
    return pdx_distance(norm, plain->columns, plain->b, plain->op.cost->m);
}

void pdx_plain_discard(pdx_plain *plain) { pdx_operator_discard(&plain->op); }
