/* The exact solve for sorted points on a line, where the simplex's tree would be one long path. */
#ifndef PDX_STAIRCASE_H
#define PDX_STAIRCASE_H

#include "solvers/run.h"

/* For a cost with the Monge property. The potentials are still checked against every pair. */
void pdx_solve_staircase(pdx_run *run);

#endif
