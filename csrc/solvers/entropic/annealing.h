/* The accelerated entropic solve. It lowers reg in stages, and judges the last on the cost itself
 * in float64. Large clouds and grids go through the first stages on merged points. */
#ifndef PDX_ANNEALING_H
#define PDX_ANNEALING_H

#include "solvers/run.h"

/* Every line must have an allowed pair. */
void pdx_anneal(pdx_run *run, pdx_range range);

#endif
