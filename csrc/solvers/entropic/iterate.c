#include "solvers/entropic/iterate.h"

#include <float.h>
#include <math.h>

double *pdx_floored_weights(pdx_runtime *rt, const double *weights, int32_t count) {
    double *floored = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++)
        floored[k] = weights[k] > 0 ? PDX_MAX(weights[k], PDX_LEAST_WEIGHT) : 0;
    return floored;
}

double pdx_distance(pdx_norm norm, const double *x, const double *y, int32_t count) {
    double total = 0;
    if (norm == PDX_NORM_1)
        for (int32_t k = 0; k < count; k++) total += fabs(x[k] - y[k]);
    else if (norm == PDX_NORM_2)
        for (int32_t k = 0; k < count; k++) total += (x[k] - y[k]) * (x[k] - y[k]);
    else
        for (int32_t k = 0; k < count; k++) total = PDX_MAX(total, fabs(x[k] - y[k]));
    return norm == PDX_NORM_2 ? sqrt(total) : total;
}

double pdx_joint_error(pdx_norm norm, double rows, double columns) {
    if (norm == PDX_NORM_1) return rows + columns;
    return norm == PDX_NORM_2 ? hypot(rows, columns) : fmax(rows, columns);
}

double pdx_spread(const double *z, int32_t count) {
    double least = z[0], most = z[0];
    for (int32_t k = 1; k < count; k++) {
        least = PDX_MIN(least, z[k]);
        most = PDX_MAX(most, z[k]);
    }
    return most - least;
}

double pdx_largest_size(const double *z, int32_t count) {
    double most = 0;
    for (int32_t k = 0; k < count; k++) most = PDX_MAX(most, fabs(z[k]));
    return most;
}

pdx_gibbs pdx_scaled_kernel(const pdx_operator *op, const double *a, const double *dots,
                            const double *b, const double *z, double *s, double *t) {
    for (int32_t i = 0; i < op->cost->n; i++) {
        const double dot = PDX_MAX(dots[i], DBL_MIN), quotient = a[i] / dot;
        s[i] = quotient > DBL_MIN ? log(quotient) : log(a[i]) - log(dot);
    }
    for (int32_t j = 0; j < op->cost->m; j++) t[j] = op->gibbs.t[j] + z[j] + log(b[j]);
    return (pdx_gibbs){op->gibbs.alpha, op->gibbs.u, op->gibbs.v, s, t};
}
