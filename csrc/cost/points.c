#include "cost/kinds.h"

const pdx_cost *pdx_points_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    pdx_fail(rt, PDX_ERROR_ARGUMENT, "cost kind %d is not available", (int)input->kind);
}
