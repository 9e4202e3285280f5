/* The pass and the linear system behind every derivative of an entropic plan.
 *
 * Both take the plan as P_ij = a_i b_j K_ij. The density K stays finite where a weight is zero, and
 * so do the derivatives. In a pair, the first is for the rows and the second for the columns. */
#ifndef PDX_ADJOINT_H
#define PDX_ADJOINT_H

#include "cost/cost.h"

typedef struct {
    const pdx_cost_input *input;
    const pdx_cost *cost;     /* the same, opened */
    pdx_gibbs gibbs;          /* K */
    const double *weights[2]; /* a and b */
    double log_floor;         /* entries of K below exp(log_floor) may be left out */
} pdx_density;

/* W_ij = K_ij (x_i b_j + a_i y_j + a_i b_j h_ij), with h = direct G + entropic log K. */
typedef struct {
    const double *multipliers[2]; /* x and y */
    double direct, entropic;
    pdx_cost_input g; /* dense, or with `values` NULL for zero */

    double *mass[2]; /* K b and K^T a */
    double *sums[2]; /* sum_j K_ij (y_j + b_j h_ij) and sum_i K_ij (x_i + a_i h_ij) */
    /* Each may be NULL. For a dense cost the first is W, row-major. For points they are the
     * gradients of <W, C> in the two clouds, with W held fixed; under the cosine the points must be
     * unit vectors, and only the part that is tangent to the sphere has meaning. */
    void *out[2];
    pdx_dtype dtype; /* of `out` */
    bool adds;       /* to `out`, which is otherwise overwritten */
} pdx_weighing;

/* Returns <W, log K>. */
double pdx_weigh(pdx_runtime *rt, const pdx_density *density, const pdx_weighing *weighing);

/* (1 + softness[0]) mass[0] x + a (K y) = right[0],  (1 + softness[1]) mass[1] y + b (K^T x) =
 * right[1].
 *
 * A side's softness is reg over its penalty, and zero if its marginal is fixed. With both zero, the
 * part of the right side that no x and y can reach is ignored. */
typedef struct {
    const double *right[2];
    const double *mass[2]; /* as pdx_weigh gives it */
    double softness[2];
    double tolerance;       /* the l1 residual to reach, over the right side's norm */
    double *multipliers[2]; /* written */
} pdx_adjoint;

/* Returns the residual that it reached, in the terms of the tolerance. */
double pdx_solve_adjoint(pdx_runtime *rt, const pdx_density *density, const pdx_adjoint *adjoint);

#endif
