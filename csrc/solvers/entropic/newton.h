/* Newton's step for an ascent whose kernel is stored, damped so that it may be taken from afar. */
#ifndef PDX_NEWTON_H
#define PDX_NEWTON_H

#include "solvers/entropic/ascent.h"
#include "solvers/entropic/operator.h"

/* Sets ascent->direction, and returns the passes that it took. */
int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent, double time_limit);
/* The factor by which each of Sinkhorn's iterations shrinks the slowest error, from below. */
double pdx_sinkhorn_rate(pdx_operator *op, const pdx_ascent *ascent);
/* A factor of a solved coarse problem's Hessian, to precondition a finer one. If that one's passes
 * are `dear`, since its kernel is too large to store, a larger sample repays its time. */
pdx_factor pdx_lasting_factor(pdx_operator *op, const pdx_ascent *ascent, bool dear);

#endif
