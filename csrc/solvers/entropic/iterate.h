/* What every scaling method needs to know about its iterate. */
#ifndef PDX_ITERATE_H
#define PDX_ITERATE_H

#include "solvers/entropic/operator.h"

/* Smaller positive weights count as this while scaling, which keeps every quotient in range. */
#define PDX_LEAST_WEIGHT 1e-100

/* Passes in which plain iterates must lower their error by a tenth, or be given up. */
#define PDX_PLAIN_PATIENCE 5000

double *pdx_floored_weights(pdx_runtime *rt, const double *weights, int32_t count);
double pdx_distance(pdx_norm norm, const double *x, const double *y, int32_t count);
/* The error of both marginals, from that of each. */
double pdx_joint_error(pdx_norm norm, double rows, double columns);
/* The largest z_j less the smallest. */
double pdx_spread(const double *z, int32_t count);
double pdx_largest_size(const double *z, int32_t count);

/* The plan diag(a / dots) K diag(b exp(z)). It shares u and v with the operator, and writes s and
 * t to the arrays given. */
pdx_gibbs pdx_scaled_kernel(const pdx_operator *op, const double *a, const double *dots,
                            const double *b, const double *z, double *s, double *t);

#endif
