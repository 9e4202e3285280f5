/* The limited-memory BFGS estimate of an inverse Hessian. The line search is the caller's. */
#ifndef PDX_LBFGS_H
#define PDX_LBFGS_H

#include "kernels/kernels.h"
#include "linalg/linear_map.h"
#include "runtime/runtime.h"

/* A ring of the last steps, and of what each did to the gradient. */
typedef struct {
    const pdx_array_kernels *array;
    int32_t size;
    int memory, remembered, newest;
    double *steps, *changes;
    double *curvatures; /* step . change */
    double *shares, *scratch, *weighted;
} pdx_lbfgs;

pdx_lbfgs pdx_new_lbfgs(pdx_runtime *rt, int32_t size, int memory);

static inline void pdx_lbfgs_forget(pdx_lbfgs *lbfgs) { lbfgs->remembered = 0; }

/* Records the step `length` times `direction`. `change` is the rise of a convex function's
 * gradient, or the fall of a concave one's. */
void pdx_lbfgs_remember(pdx_lbfgs *lbfgs, double length, const double *direction,
                        const double *change);

/* Multiplies `gradient` by the estimate. That starts from `preconditioner`, which is symmetric and
 * positive, scaled to fit the newest step. Steps that show no positive curvature are passed over.
 * Unless NULL, `metric` weights every inner product, and may differ from call to call. */
void pdx_lbfgs_direction(pdx_lbfgs *lbfgs, const double *gradient, const double *metric,
                         pdx_linear_map preconditioner, double *direction);

#endif
