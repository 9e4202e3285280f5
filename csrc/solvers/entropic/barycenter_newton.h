/* Newton's step for a barycenter, by a direct solve. It is for a small reg, where quasi-Newton
 * steps crawl and the plans are sparse. */
#ifndef PDX_BARYCENTER_NEWTON_H
#define PDX_BARYCENTER_NEWTON_H

#include "solvers/entropic/barycenter_plans.h"

typedef struct {
    double reach; /* a column's excess over this is added to its diagonal, to bound its step */
    double even;  /* and so is this share of its mass; fainter entries of a plan are left out */
    double floor; /* lighter columns stay at rest */
    double work;  /* the most to spend, in entries read from memory */
} pdx_newton_terms;

/* Writes the step of each z, from column sums whose weighted mean is `mean`. False, with nothing
 * written, if it would take too much work or memory. */
bool pdx_barycenter_newton(const pdx_plans *plans, const pdx_scalings *at, const double *mean,
                           pdx_newton_terms terms, double *step);

#endif
