/* The two calls from which the Python package builds every derivative of an entropic plan. They are
 * private to it, and trust their arguments' shapes. solvers/entropic/adjoint.h has the formulas.
 *
 * Both work through a batch. An array holds the numbers or vectors of all the problems end to end,
 * and in a pair of arrays the first is for the rows and the second for the columns. */
#ifndef PDX_DERIVATIVES_H
#define PDX_DERIVATIVES_H

#include "include/pot_dualex.h"

/* Costs that problems may share. Problem k has matrix places[0][k], or that cloud of x and cloud
 * places[1][k] of y. NULL places are all zero. */
typedef struct {
    pdx_cost_input first;
    int64_t step; /* from one matrix to the next, in elements; clouds lie end to end */
    const int64_t *places[2];
} pdx_cost_stack;

typedef struct {
    int32_t count;
    pdx_cost_stack costs;
    const double *gibbs; /* for each problem: alpha, u, v, s, t */
    const double *weights[2];
    const double *log_floor;
} pdx_densities;

typedef struct {
    const double *multipliers[2];
    const double *direct, *entropic;
    pdx_cost_stack g; /* dense, or with `values` NULL for zero */

    double *mass[2], *sums[2], *moment;
    /* Unless NULL: row-major stacks of zeros, shaped as the costs' matrices or clouds. Problems
     * that share a place add up there. */
    void *out[2];
    pdx_dtype dtype; /* of `out` */
} pdx_weighings;

pdx_error pdx_weigh_densities(const pdx_densities *densities, const pdx_weighings *weighings,
                              const pdx_control *control, char *message);

typedef struct {
    const double *right[2], *mass[2], *softness[2];
    double tolerance;

    double *multipliers[2], *residual;
} pdx_adjoints;

pdx_error pdx_solve_adjoints(const pdx_densities *densities, const pdx_adjoints *adjoints,
                             const pdx_control *control, char *message);

#endif
