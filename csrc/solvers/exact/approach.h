/* The schedule of restarted dual extrapolation: when to cool, to pick again, and to stop. */
#ifndef PDX_APPROACH_H
#define PDX_APPROACH_H

#include "solvers/exact/candidates.h"

/* Brings the candidates' potentials near the optimum, adding pairs as they come to matter, and
 * returns about how near. With a tolerance it may close the gap. */
double pdx_approach_optimum(pdx_run *run, pdx_candidates *candidates);

#endif
