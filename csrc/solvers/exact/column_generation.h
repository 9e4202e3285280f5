/* Column generation around the simplex: grow its box, price all pairs, add the violators. */
#ifndef PDX_COLUMN_GENERATION_H
#define PDX_COLUMN_GENERATION_H

#include "solvers/exact/candidates.h"

/* Starts from candidates whose potentials are about `radius` from the optimum, and uses them up. If
 * `rough`, as for a coarse problem, a plan that few pairs could improve will do. Sets the run's
 * status, and unless that is PDX_INFEASIBLE leaves it a plan. */
void pdx_run_simplex(pdx_run *run, const pdx_candidates *candidates, double radius, bool rough);

#endif
