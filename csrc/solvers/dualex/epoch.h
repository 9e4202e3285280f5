/* One epoch of restarted dual extrapolation: see docs/dualex.rst.
 *
 * The box of duals is centred on the iterate's potentials, and its radius is a fixed number of
 * temperatures. In each step the rows are brought to their weights. The columns then add their
 * residuals to their duals, and their potentials move by the duals extrapolated a step ahead. */
#ifndef PDX_EPOCH_H
#define PDX_EPOCH_H

#include "solvers/dualex/iterate.h"
#include "solvers/run.h"

typedef struct {
    int steps;
    double cooling; /* the temperature is divided by this, */
    int ramp;       /* evenly over this many of the steps */
    double reach;   /* pairs whose reduced cost is over this many temperatures sit the epoch out */
} pdx_epoch;

/* Returns the columns' l1 marginal error in the last step. A limit cuts the epoch short. */
double pdx_run_epoch(pdx_run *run, pdx_sparse_iterate *at, pdx_epoch epoch);

#endif
