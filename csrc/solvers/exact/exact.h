/* The solve without reg. It goes on until the plan is optimal, the run's gap is closed or a limit
 * is reached, and in each case leaves a feasible plan if there is one. */
#ifndef PDX_EXACT_H
#define PDX_EXACT_H

#include "solvers/run.h"

void pdx_solve_exact(pdx_run *run);
/* From column potentials near the optimum, which another method has found. */
void pdx_solve_exact_from(pdx_run *run, const double *v);

#endif
