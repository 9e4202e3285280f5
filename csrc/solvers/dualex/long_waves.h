/* A coarse correction. A step carries an error only from a line to its neighbours, so one that
 * spans a large cloud would take thousands. This moves whole patches of columns at once, by a
 * Newton step in which each patch has one potential. */
#ifndef PDX_LONG_WAVES_H
#define PDX_LONG_WAVES_H

#include "linalg/laplacian.h"
#include "solvers/dualex/slices.h"

/* The patches' Hessian is a Laplacian: an edge is the mass that two patches trade when the
 * potential of one rises by a temperature. */
typedef struct {
    int32_t patches; /* none if the problem is too small to need them */
    pdx_edge *edges;
    int32_t edge_count;
    double *ground; /* keeps a patch that trades with none from running away */
    pdx_factor factor;
    double *width;                 /* the mean of each patch's columns */
    double *missing, *move, *dual; /* as in a step of the lines */
    double gain, least_error;
} pdx_long_waves;

/* For the plan that was just sliced from this iterate. */
pdx_long_waves pdx_new_long_waves(pdx_runtime *rt, const pdx_sparse_iterate *at,
                                  const pdx_sliced_plan *plan);
/* Follows that step of the columns, whose residuals it reads. */
void pdx_step_long_waves(pdx_runtime *rt, pdx_long_waves *waves, const pdx_slices *columns,
                         const pdx_half_step *step);

#endif
