/* Where an accelerated solve begins. */
#ifndef PDX_START_H
#define PDX_START_H

#include "solvers/run.h"

/* What all costs share. Column potentials that carry it cancel it without rounding. */
static inline double pdx_cost_offset(pdx_range range) {
    return fmin(fmax(0, range.least), range.most);
}

/* How much two costs of a row tend to differ, whatever a few barriers do to the range. */
double pdx_typical_difference(const pdx_cost *cost, pdx_range range);
/* Sets v to the caller's column potentials, centred. False if there are none that could be near
 * the solution. */
bool pdx_take_warm_start(const pdx_run *run, pdx_range range, double *v);

#endif
