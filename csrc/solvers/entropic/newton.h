/* Newton's step for an ascent whose kernel is stored. The Hessian is the Laplacian of the plan with
 * the rows eliminated. Conjugate gradients solve it, preconditioned by a thinned plan's factor. */
#ifndef PDX_NEWTON_H
#define PDX_NEWTON_H

#include "solvers/entropic/ascent.h"

/* Sets ascent->direction, and returns the passes that it took. */
int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent);

#endif
