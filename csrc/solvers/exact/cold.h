/* Potentials from the cost alone, and whether they are worth starting from. */
#ifndef PDX_COLD_H
#define PDX_COLD_H

#include "solvers/run.h"

/* A constant moved from v to u changes nothing but the digits that both have left. A column that
 * a guess could not reach starts at zero. */
void pdx_centre_on_zero(double *v, int32_t m);

/* Each column's least cost, once each row's least is taken off. */
double *pdx_cold_potentials(pdx_run *run);

/* Whether the rows' cheapest pairs can carry much of the mass, and rows that share one are not
 * otherwise alike. A coarse problem then has nothing to add. */
bool pdx_cold_start_is_near(pdx_run *run);

#endif
