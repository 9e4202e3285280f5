/* From an iterate to the figures of an entropic run. */
#ifndef PDX_OUTCOME_H
#define PDX_OUTCOME_H

#include "solvers/run.h"

/* Sets the run's potentials, value, lower bound and marginal error from a Gibbs matrix and its
 * sums, and records them. */
void pdx_record_iterate(pdx_run *run, const pdx_gibbs *gibbs, const double *rows,
                        const double *columns, double objective);
/* The same for the last iterate, which costs `paid`. A copy of it becomes the run's plan. */
void pdx_conclude(pdx_run *run, const pdx_gibbs *gibbs, const double *rows, const double *columns,
                  double paid, pdx_range range);

#endif
