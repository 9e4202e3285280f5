/* A coarse problem's Hessian, as a preconditioner for a finer one. Sinkhorn's step removes the
 * errors that are narrower than the kernel; this removes the wide ones, on which it crawls. */
#ifndef PDX_CORRECTION_H
#define PDX_CORRECTION_H

#include "linalg/laplacian.h"

typedef struct {
    pdx_factor factor; /* on the coarse rows, and then the coarse columns */
    int32_t rows;
    double reg;           /* at which it was made */
    double gain;          /* makes up for a change of reg since then */
    const int32_t *group; /* the coarse column of each fine one */
    double *nodes, *means, *inertia;
} pdx_correction;

/* For the problem that was factored: each column is its own group. */
pdx_correction *pdx_new_correction(pdx_runtime *rt, pdx_factor factor, int32_t rows, double reg);
/* Passes it on to a problem of m columns, which lie in these groups of the present ones. */
void pdx_refine_correction(pdx_runtime *rt, pdx_correction *correction, const int32_t *group,
                           int32_t m);
/* Adds to step = gains * residual what the coarse problem knows better. The whole map stays
 * symmetric and positive in the inner product that the columns' `masses` weight. */
void pdx_correct_step(const pdx_correction *correction, const double *masses, const double *gains,
                      const double *residual, int32_t m, double *step);

#endif
