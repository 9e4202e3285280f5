/* Every kernel, and the table KERNEL_TABLE that holds them under the name KERNEL_NAME. */
#include "kernels/vector_math.h"

#include "kernels/search.inc"
#include "kernels/small.inc"
#include "kernels/gibbs.inc"
#include "kernels/array.inc"
#include "kernels/distance.inc"
#include "kernels/axis_sum.inc"
#include "kernels/extrapolate.inc"
#include "kernels/scaling.inc"
#include "kernels/shared_products.inc"
#include "kernels/adjoint.inc"

const pdx_kernels KERNEL_TABLE = {
    .name = KERNEL_NAME,
    .search = SEARCH_KERNELS,
    .small = SMALL_KERNELS,
    .gibbs = GIBBS_KERNELS,
    .array = ARRAY_KERNELS,
    .distance = DISTANCE_KERNELS,
    .axis_log_sum = axis_log_sum,
    .extrapolate = extrapolate,
    .scaling = SCALING_KERNELS,
    .adjoint = ADJOINT_KERNELS,
};
