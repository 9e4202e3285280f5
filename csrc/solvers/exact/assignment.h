/* With equal weights on each side, some optimal plan is a matching, and shortest augmenting paths
 * on whole rows find it sooner than the simplex while the cost fits the cache. */
#ifndef PDX_ASSIGNMENT_H
#define PDX_ASSIGNMENT_H

#include "solvers/run.h"

/* Returns false, and leaves no plan, if the problem is not a small assignment, or if it is one for
 * the simplex to explain: infeasible, or with costs that are invalid or near overflow. */
bool pdx_solve_assignment(pdx_run *run);

#endif
