/* While a cost fits the cache, reading whole rows is cheaper than choosing candidates.
 *
 * Dual extrapolation brings the potentials near, and a method that keeps them feasible finishes:
 * shortest augmenting paths if the weights are equal, since some optimal plan is then a matching,
 * and else the dual simplex. */
#ifndef PDX_SMALL_H
#define PDX_SMALL_H

#include "solvers/run.h"

/* Returns false, and leaves no plan, if the problem is not small, or if it is one for the general
 * solver: infeasible, cut short by a limit, or with costs that are invalid or need more digits. */
bool pdx_solve_small(pdx_run *run);

#endif
