/* The constructors of the kinds of cost. */
#ifndef PDX_KINDS_H
#define PDX_KINDS_H

#include "cost/cost.h"

const pdx_cost *pdx_dense_cost(pdx_runtime *rt, const pdx_cost_input *input);
const pdx_cost *pdx_sparse_cost(pdx_runtime *rt, const pdx_cost_input *input);
const pdx_cost *pdx_points_cost(pdx_runtime *rt, const pdx_cost_input *input);
const pdx_cost *pdx_grid_cost(pdx_runtime *rt, const pdx_cost_input *input);

#endif
