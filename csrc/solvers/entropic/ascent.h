/* Quasi-Newton ascent on the semidual, with Sinkhorn's step as the preconditioner.
 *
 * L-BFGS learns from the logarithm of wanted over present column sums, weighted by the wanted ones.
 * Near the optimum that is the gradient. Far from it, it is still nearly linear in z, whereas the
 * gradient is exponential. The owner applies each product, so several ascents can share a read. */
#ifndef PDX_ASCENT_H
#define PDX_ASCENT_H

#include "linalg/lbfgs.h"
#include "linalg/line_search.h"
#include "solvers/entropic/correction.h"
#include "solvers/entropic/semidual.h"

typedef struct {
    pdx_semidual dual;
    pdx_iterate here, trial;
    double *direction;
    pdx_line_search search; /* its length is zero if the trial is to be taken as it is */
    pdx_lbfgs memory;
    pdx_correction *correction; /* or NULL */
    /* The Hessian's diagonal over the column sums. It is small for a column whose rows have few
     * others: they follow it, so it takes a longer step to change its sum. */
    double *freedom;
    double unmeasured; /* how far z has moved since the freedom was measured */
    double *squares, *gains, *spare;
} pdx_ascent;

pdx_ascent pdx_new_ascent(pdx_runtime *rt, const pdx_instance *problem);
/* Makes z = 0 on a new kernel the trial. `cap` bounds the potentials of bounded columns. */
void pdx_ascent_restart(pdx_ascent *ascent, double cap, const pdx_gibbs *kernel);

/* Each sets a trial: along the quasi-Newton step, Sinkhorn's own, or ascent->direction. */
void pdx_ascent_aim(pdx_ascent *ascent);
void pdx_ascent_aim_plainly(pdx_ascent *ascent, double longest);
void pdx_ascent_follow(pdx_ascent *ascent);

/* Apply this product, then judge: true ends the step, false asks for another product. */
pdx_product pdx_ascent_product(const pdx_ascent *ascent);
bool pdx_ascent_judge(pdx_ascent *ascent);

#endif
