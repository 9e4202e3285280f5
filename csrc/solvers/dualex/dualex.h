/* The restarted method as a stage of its own. */
#ifndef PDX_DUALEX_H
#define PDX_DUALEX_H

#include "solvers/run.h"

/* Writes m finite column potentials near the optimum to v, starting from run->settings.v if there
 * is one. Enters no stage. It counts its passes, records its epochs, and offers the run what bounds
 * it finds. True if the run has ended with a plan, at its gap or at a limit; otherwise
 * pdx_finish_exact comes next. */
bool pdx_approach_dualex(pdx_run *run, double *v);

#endif
