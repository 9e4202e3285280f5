/* Over-relaxed scaling on the candidate pairs alone.
 *
 * One sweep costs about what ten pivots do, and improves every potential at once. It is only a
 * guess at where the simplex should start, so it runs in float and need not converge. */
#ifndef PDX_BALANCE_H
#define PDX_BALANCE_H

#include "solvers/exact/candidates.h"

/* Moves tight potentials (see pdx_tighten) towards those of the entropic problem at `reg`, by at
 * most `sweeps` sweeps, and leaves them tight. Returns the l1 marginal error that it reached. */
double pdx_balance(pdx_runtime *rt, const pdx_cost *cost, const double *a, const double *b,
                   pdx_pairs pairs, double reg, int sweeps, double *u, double *v);

#endif
