/* Potentials from the cost alone or from the caller, and whether they are worth starting from. */
#ifndef PDX_GUESS_H
#define PDX_GUESS_H

#include "solvers/run.h"

/* A constant moved from v to u changes nothing but the digits that both have left. A column that
 * a guess could not reach starts at zero. */
void pdx_centre_on_zero(double *v, int32_t m);

/* Each column's least cost, once each row's least is taken off. */
double *pdx_cold_potentials(pdx_run *run);

/* The caller's column potentials or, if the columns have changed too much for those, the transform
 * of the caller's row potentials. NULL if neither is near. */
const double *pdx_useful_start(pdx_run *run);

#endif
