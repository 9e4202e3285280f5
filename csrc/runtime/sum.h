/* A running sum that keeps what rounding takes from it, so its error does not grow. */
#ifndef PDX_SUM_H
#define PDX_SUM_H

#include "include/pot_dualex.h"

typedef struct {
    double rounded, lost;
} pdx_sum;

static inline void pdx_add(pdx_sum *sum, double term) {
    const double next = sum->rounded + term, absorbed = next - sum->rounded;
    sum->lost += (sum->rounded - (next - absorbed)) + (term - absorbed);
    sum->rounded = next;
}

static inline double pdx_total(pdx_sum sum) { return sum.rounded + sum.lost; }

/* Such a sum of products. A zero weight adds zero whatever its value; NULL values are all 1. */
double pdx_weighted_sum(const double *weights, const double *values, int64_t count);
/* NaN if any entry is. */
double pdx_vector_norm(pdx_norm norm, const double *x, int64_t count);

#endif
