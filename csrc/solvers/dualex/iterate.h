/* The state of restarted dual extrapolation: a sparse plan, given by potentials and a temperature.
 */
#ifndef PDX_DUALEX_ITERATE_H
#define PDX_DUALEX_ITERATE_H

#include <math.h>

#include "cost/pairs.h"
#include "plan/instance.h"

/* Pair (i, j) has the mass min(a_i, b_j) pdx_soft_exp((u_i + v_j - C_ij) / T_ij), where T_ij is the
 * temperature times the geometric mean of the two lines' widths. Measured against the most that the
 * pair could carry, light lines are as warm as heavy ones. */
typedef struct {
    const pdx_instance *problem;
    pdx_pairs pairs; /* grouped by row */
    double *u, *v;   /* end to end, so that `u` serves for all lines */
    double temperature;
    const double *width;  /* by line */
    const int32_t *order; /* of the columns, with similar ones together; NULL if they lie so */
} pdx_sparse_iterate;

static inline double pdx_pair_temperature(const pdx_sparse_iterate *at, pdx_pair pair) {
    return at->temperature * sqrt(at->width[pair.row] * at->width[at->problem->n + pair.column]);
}

static inline double pdx_pair_mass(const pdx_sparse_iterate *at, pdx_pair pair) {
    const double surplus = at->u[pair.row] + at->v[pair.column] - pair.cost;
    return PDX_MIN(at->problem->a[pair.row], at->problem->b[pair.column]) *
           pdx_soft_exp(surplus / pdx_pair_temperature(at, pair));
}

/* The same iterate, less pairs whose reduced cost is over `reach` of their temperatures. */
pdx_sparse_iterate pdx_within_reach(pdx_runtime *rt, const pdx_sparse_iterate *at, double reach);

#endif
