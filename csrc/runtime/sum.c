#include "runtime/sum.h"

#include <math.h>

double pdx_weighted_sum(const double *weights, const double *values, int64_t count) {
    pdx_sum sum = {0, 0};
    for (int64_t k = 0; k < count; k++)
        pdx_add(&sum, values && weights[k] != 0 ? weights[k] * values[k] : weights[k]);
    return isfinite(sum.rounded) ? pdx_total(sum) : sum.rounded;
}

double pdx_vector_norm(pdx_norm norm, const double *x, int64_t count) {
    double total = 0;
    for (int64_t k = 0; k < count; k++) {
        const double size = fabs(x[k]);
        if (norm == PDX_NORM_MAX)
            total = size > total || isnan(size) ? size : total;
        else
            total += norm == PDX_NORM_2 ? size * size : size;
    }
    return norm == PDX_NORM_2 ? sqrt(total) : total;
}
