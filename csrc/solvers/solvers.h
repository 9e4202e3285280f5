/* The families of solvers. Each leaves the run with a status, a plan and potentials. */
#ifndef PDX_SOLVERS_H
#define PDX_SOLVERS_H

#include "solvers/run.h"

/* PDX_AUTO and PDX_SIMPLEX, without reg. */
void pdx_solve_exact(pdx_run *run);
/* The simplex stage, from column potentials near the optimum. It goes on until the run's gap is
 * closed or a limit is reached, and in either case leaves a feasible plan if there is one. */
void pdx_finish_exact(pdx_run *run, const double *v);

/* PDX_AUTO, PDX_SINKHORN and PDX_GREENKHORN, with reg. */
void pdx_solve_entropic(pdx_run *run);

/* Every other method. */
void pdx_solve_first_order(pdx_run *run);

#endif
