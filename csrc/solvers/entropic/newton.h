/* Newton's step for an ascent whose kernel is stored. The Hessian is the Laplacian of the plan with
 * the rows eliminated. Conjugate gradients solve it, preconditioned by a thinned plan's factor. */
#ifndef PDX_NEWTON_H
#define PDX_NEWTON_H

#include "solvers/entropic/ascent.h"

/* Sets ascent->direction, and returns the passes that it took. */
int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent);
/* An approximate factor of the Laplacian alone, on the rows and then the columns. */
pdx_factor pdx_factor_hessian(const pdx_operator *op, const pdx_ascent *ascent);

#endif
