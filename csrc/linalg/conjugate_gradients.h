/* Preconditioned conjugate gradients. */
#ifndef PDX_CONJUGATE_GRADIENTS_H
#define PDX_CONJUGATE_GRADIENTS_H

#include "linalg/linear_map.h"
#include "runtime/runtime.h"

/* Both maps are symmetric and positive semidefinite; the second is near the first's inverse. */
typedef struct {
    int32_t size;
    pdx_linear_map matrix, preconditioner;
    double deadline; /* on the clock of pdx_elapsed; zero for none */
} pdx_linear_system;

/* Solves from zero until the residual's l1 norm is at most `enough`, or `most_products` are spent,
 * or the deadline passes, or rounding leaves no direction of positive curvature. Returns the
 * products taken. */
int pdx_conjugate_gradients(pdx_runtime *rt, const pdx_linear_system *system, const double *rhs,
                            double enough, int most_products, double *solution);

#endif
