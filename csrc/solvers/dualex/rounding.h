/* From an iterate to a feasible plan on the same pairs. */
#ifndef PDX_DUALEX_ROUNDING_H
#define PDX_DUALEX_ROUNDING_H

#include "solvers/dualex/iterate.h"
#include "solvers/run.h"

typedef struct {
    double paid, error; /* the iterate's cost and l1 marginal error, before rounding */
    double unplaced;    /* the mass that its pairs could not take, and that went to any others */
} pdx_rounded;

/* Offers the plan to the run. */
pdx_rounded pdx_round_sparse(pdx_run *run, const pdx_sparse_iterate *at);

#endif
