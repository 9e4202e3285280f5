/* A transport problem as the core sees it.
 *
 * A line is a row or a column. Vectors over all lines hold the n rows, then the m columns. */
#ifndef PDX_INSTANCE_H
#define PDX_INSTANCE_H

#include <math.h>

#include "cost/passes.h"
#include "plan/constraint.h"
#include "runtime/sum.h"

typedef struct {
    const pdx_cost *cost;
    int32_t n, m;
    const double *a, *b;
    /* The share of the mass that forbidden pairs may strand merely because the weights were
     * rounded. A problem is infeasible only if it strands more. */
    double mass_doubt;
    pdx_constraint on_rows, on_columns; /* both fixed, unless the problem is entropic */
} pdx_instance;

/* a.u + b.v, to which a line of zero weight adds nothing. */
static inline double pdx_dual_objective(const pdx_instance *problem, const double *u,
                                        const double *v) {
    return pdx_weighted_sum(problem->a, u, problem->n) +
           pdx_weighted_sum(problem->b, v, problem->m);
}

/* a.|u| + b.|v|: the terms of that sum, to which its rounding is in proportion. */
static inline double pdx_dual_terms(const pdx_instance *problem, const double *u, const double *v) {
    double terms = 0;
    for (int32_t i = 0; i < problem->n; i++) terms += problem->a[i] * fabs(u[i]);
    for (int32_t j = 0; j < problem->m; j++) terms += problem->b[j] * fabs(v[j]);
    return terms;
}

#endif
