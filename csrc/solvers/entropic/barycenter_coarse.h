/* A start for a barycenter on a large grid, from the same problem on one of half the resolution. */
#ifndef PDX_BARYCENTER_COARSE_H
#define PDX_BARYCENTER_COARSE_H

#include "solvers/entropic/barycenter.h"

/* Writes each plan's column potentials to v, and returns the reg, at least the run's, for which
 * they are meant. Returns zero, and writes nothing, if the cost is no large grid. */
double pdx_coarse_barycenter(const pdx_run *run, const pdx_barycenter_instance *problem, double *v);

#endif
