/* An approximate Cholesky factor of a grounded graph Laplacian. Eliminating a node leaves a clique
 * on its neighbours, for which a random tree with the same expectation stands in (Kyng and
 * Sachdeva). Its quality does not depend on how widely the weights differ. */
#ifndef PDX_LAPLACIAN_H
#define PDX_LAPLACIAN_H

#include "runtime/runtime.h"

typedef struct {
    int32_t from, to;
    double weight;
} pdx_edge;

typedef struct {
    int32_t nodes;
    int32_t *order; /* of elimination */
    double *pivots; /* inverted, in that order */
    int64_t *start; /* of each eliminated node's neighbours */
    int32_t *neighbours;
    double *shares;
} pdx_factor;

/* Uses up `edges`, and `ground`: each node's conductance to a fixed zero. */
pdx_factor pdx_factor_laplacian(pdx_runtime *rt, int32_t nodes, pdx_edge *edges, int32_t count,
                                double *ground);
/* Solves in place. */
void pdx_factor_solve(const pdx_factor *factor, double *x);

/* The next of a fixed sequence of numbers in [0, 1). */
static inline double pdx_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (double)(int64_t)(*state >> 11) * 0x1p-53;
}

#endif
