/* The solve with reg, by PDX_AUTO, PDX_SINKHORN or PDX_GREENKHORN. */
#ifndef PDX_ENTROPIC_H
#define PDX_ENTROPIC_H

#include "solvers/run.h"

/* Leaves the last iterate as the run's plan, unless the problem is infeasible. */
void pdx_solve_entropic(pdx_run *run);

#endif
