#include "linalg/lbfgs.h"

#include <string.h>

pdx_lbfgs pdx_new_lbfgs(pdx_runtime *rt, int32_t size, int memory) {
    const int64_t ring = (int64_t)memory * size;
    pdx_lbfgs lbfgs = {&rt->kernels->array, size, memory,
                       .steps = PDX_NEW(rt, double, 2 * (ring + size + memory))};
    lbfgs.changes = lbfgs.steps + ring;
    lbfgs.scratch = lbfgs.changes + ring;
    lbfgs.weighted = lbfgs.scratch + size;
    lbfgs.curvatures = lbfgs.weighted + size;
    lbfgs.shares = lbfgs.curvatures + memory;
    return lbfgs;
}

static int64_t slot(const pdx_lbfgs *lbfgs, int age) {
    return lbfgs->newest - age + (age > lbfgs->newest ? lbfgs->memory : 0);
}

void pdx_lbfgs_remember(pdx_lbfgs *lbfgs, double length, const double *direction,
                        const double *change) {
    const int32_t size = lbfgs->size;
    const int64_t k = lbfgs->newest = (lbfgs->newest + 1) % lbfgs->memory;
    double *step = lbfgs->steps + k * size;
    for (int32_t j = 0; j < size; j++) step[j] = length * direction[j];
    memcpy(lbfgs->changes + k * size, change, (size_t)size * sizeof *change);
    lbfgs->curvatures[k] = lbfgs->array->dot(step, change, size);
    lbfgs->remembered = PDX_MIN(lbfgs->remembered + 1, lbfgs->memory);
}

/* The vector whose plain dot products are the inner products of x. */
static const double *lowered(const pdx_lbfgs *lbfgs, const double *metric, const double *x) {
    if (!metric) return x;
    for (int32_t j = 0; j < lbfgs->size; j++) lbfgs->weighted[j] = metric[j] * x[j];
    return lbfgs->weighted;
}

/* The two-loop recursion. */
void pdx_lbfgs_direction(pdx_lbfgs *lbfgs, const double *gradient, const double *metric,
                         pdx_linear_map preconditioner, double *direction) {
    const pdx_array_kernels *array = lbfgs->array;
    const int32_t size = lbfgs->size;
    double *scratch = lbfgs->scratch, *curvatures = lbfgs->curvatures;
    int64_t newest_used = -1;
    memcpy(scratch, gradient, (size_t)size * sizeof *scratch);
    for (int age = 0; age < lbfgs->remembered; age++) {
        const int64_t k = slot(lbfgs, age);
        const double *step = lowered(lbfgs, metric, lbfgs->steps + k * size);
        const double *change = lbfgs->changes + k * size;
        if (metric) curvatures[k] = array->dot(step, change, size);
        if (!(curvatures[k] > 0)) continue;
        if (newest_used < 0) newest_used = k;
        lbfgs->shares[k] = array->dot(step, scratch, size) / curvatures[k];
        array->axpy(-lbfgs->shares[k], change, size, scratch);
    }
    preconditioner.apply(preconditioner.context, scratch, direction);
    if (newest_used < 0) return;

    const double *newest = lbfgs->changes + newest_used * size;
    preconditioner.apply(preconditioner.context, newest, scratch);
    const double stretch =
        curvatures[newest_used] / array->dot(scratch, lowered(lbfgs, metric, newest), size);
    for (int32_t j = 0; j < size; j++) direction[j] *= stretch;
    for (int age = lbfgs->remembered - 1; age >= 0; age--) {
        const int64_t k = slot(lbfgs, age);
        if (!(curvatures[k] > 0)) continue;
        const double *change = lowered(lbfgs, metric, lbfgs->changes + k * size);
        const double back = array->dot(change, direction, size) / curvatures[k];
        array->axpy(lbfgs->shares[k] - back, lbfgs->steps + k * size, size, direction);
    }
}
