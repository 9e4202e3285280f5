/* An iterate laid out for the extrapolation kernel: once by rows, and once by columns. Potentials
 * are kept as changes from the iterate's, in temperatures, so float has the digits at any stage. */
#ifndef PDX_SLICES_H
#define PDX_SLICES_H

#include "solvers/dualex/iterate.h"

/* Each run of this many lines in their order stays a run of places. */
#define PDX_PATCH (4 * PDX_SLICE)

typedef struct {
    int32_t count;  /* of slices */
    int32_t *place; /* of each line: PDX_SLICE times its slice, plus its lane */
    pdx_slice *slices;
    pdx_layer *layers;
    float *change; /* by place */
} pdx_slices;

typedef struct {
    pdx_slices rows, columns;
    double mass;              /* the weights are scaled to this total, which suits float */
    const int32_t *row_start; /* of each row's pairs in the iterate */
} pdx_sliced_plan;

pdx_sliced_plan pdx_slice_plan(pdx_runtime *rt, const pdx_sparse_iterate *at);

/* Adds the changes to the potentials of the iterate that was sliced. */
void pdx_apply_changes(const pdx_sliced_plan *plan, pdx_sparse_iterate *at);

#endif
