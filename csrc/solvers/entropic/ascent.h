/* Quasi-Newton ascent on the dual with the rows scaled exactly,
 *
 *     F(z) = target . z - sum_i a_i log (K x)_i,   x = b exp(z),
 *
 * whose gradient is the target less the plan's column sums. Sinkhorn's step is the preconditioner.
 * The owner evaluates each trial point, so that several ascents can share a read of K. */
#ifndef PDX_ASCENT_H
#define PDX_ASCENT_H

#include "solvers/entropic/correction.h"
#include "solvers/entropic/operator.h"

#define PDX_ASCENT_MEMORY 12

typedef struct {
    double *z, *x, *dots, *sums, *columns;
} pdx_iterate;

typedef struct {
    const pdx_kernels *kernels;
    int32_t n, m;
    const double *a, *b; /* b may hold zeros */
    double *target;      /* b, unless the owner corrects it for a rounded kernel */
    pdx_iterate here, trial;
    double *gradient, *direction, *scale, *spare;
    pdx_correction *correction; /* or NULL */
    double *freedom; /* the Hessian's diagonal over the column sums, when last measured */
    double *squares, unmeasured;   /* how far z has moved since then */
    double slope, length, longest; /* of the line being searched; `length` is zero if none is */
    int attempts;
    double *steps, *changes; /* the last moves of z, and of the column sums */
    double curvatures[PDX_ASCENT_MEMORY];
    int remembered, newest;
} pdx_ascent;

pdx_iterate pdx_new_iterate(pdx_runtime *rt, int32_t n, int32_t m);
pdx_ascent pdx_new_ascent(pdx_runtime *rt, const double *a, int32_t n, const double *b, int32_t m);
/* Makes z = 0 the trial, to be accepted as it is: the kernel is new. */
void pdx_ascent_restart(pdx_ascent *ascent);
/* Recomputes the gradient after the owner changed the target. */
void pdx_ascent_retarget(pdx_ascent *ascent);

/* Each starts a line search: along the quasi-Newton step, Sinkhorn's own, or ascent->direction. */
void pdx_ascent_aim(pdx_ascent *ascent);
void pdx_ascent_aim_plainly(pdx_ascent *ascent, double longest);
void pdx_ascent_follow(pdx_ascent *ascent);

/* Apply this product, then judge: true ends the search, false sets another trial. */
pdx_product pdx_ascent_product(const pdx_ascent *ascent);
bool pdx_ascent_judge(pdx_ascent *ascent);

#endif
