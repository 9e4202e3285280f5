/* While a cost fits the cache, reading whole rows is cheaper than choosing candidates.
 *
 * A pass in float32 brings the potentials near, and a method that keeps them feasible finishes in
 * float64. With equal weights these are an auction and shortest augmenting paths, since some
 * optimal plan is then a matching; with any others, scaling and the dual simplex. */
#ifndef PDX_SMALL_H
#define PDX_SMALL_H

#include "solvers/run.h"

/* Returns false, and leaves no plan, if the problem is not small, or if it is one for the general
 * solver: infeasible, cut short by a limit, or with costs that are invalid or need more digits. */
bool pdx_solve_small(pdx_run *run);

#endif
