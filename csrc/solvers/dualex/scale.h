/* The size of the costs that matter, which neither outliers nor barriers sway. */
#ifndef PDX_SCALE_H
#define PDX_SCALE_H

#include "solvers/run.h"

/* Of the positive reduced costs C_ij - u_i - v_j. Both are zero if none was seen. */
typedef struct {
    double near;    /* a low quantile, and below any wide gap in them */
    double typical; /* their mean: what rounding pays for the mass that it moves */
} pdx_cost_scale;

/* Reads a few rows. The potentials are finite and feasible. */
pdx_cost_scale pdx_scale_of_costs(const pdx_run *run, const double *u, const double *v);

#endif
