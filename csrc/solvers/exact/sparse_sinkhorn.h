/* Over-relaxed scaling on the candidate pairs alone.
 *
 * One sweep costs about what ten pivots do, and improves every potential at once. Each pair has its
 * own temperature (its weight of entropy), since reduced costs in the tail of a cloud are a
 * thousand times those in its middle. The result is only a guess at where the simplex should start,
 * so this runs in float and need not converge. */
#ifndef PDX_SPARSE_SINKHORN_H
#define PDX_SPARSE_SINKHORN_H

#include "solvers/exact/column_generation.h"

typedef struct pdx_balancer pdx_balancer;

/* Starts from the start's potentials. Line k has the temperature `unit` start->width[k]. */
pdx_balancer *pdx_new_balancer(const pdx_run *run, const pdx_start *start, double unit);

/* Sweeps, at the temperatures divided by `cooling`, until the marginals nearly hold, `sweeps` are
 * done or the run meets a limit. Writes the potentials, made tight, to the start. Returns the
 * sweeps that it did. */
int pdx_balance(pdx_balancer *balancer, pdx_run *run, double cooling, int sweeps, pdx_start *start);

#endif
