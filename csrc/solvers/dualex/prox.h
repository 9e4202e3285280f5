/* The proximal step of the area-convex regulariser, entropy sum x log x + x.A^T y^2.
 *
 * Costs are d = (C - least) / range. Vectors hold the n rows, then the m columns. */
#ifndef PDX_PROX_H
#define PDX_PROX_H

#include "solvers/first_order/monitor.h"

/* The step minimises, over the simplex and the box,
 *     entropy (sum x log x + x.(alpha d - A^T base)) + x.A^T y^2 - pull.y. */
typedef struct {
    pdx_monitor *monitor;
    int32_t count;
    double entropy;
    double *target; /* a, then b */

    double alpha, *base, *pull; /* set by the caller */

    pdx_gibbs x; /* the latest minimiser; s and t are one vector */
    double *sums, *y;
} pdx_prox;

/* Starts at the regulariser's minimiser: x uniform and y zero. */
pdx_prox pdx_new_prox(pdx_monitor *monitor, double entropy);

/* Alternates between y and x, from the latest x, at one pass a round. Stops after `rounds`, or when
 * y moves by at most `tolerance` in l1, weighted by the marginals. False if x overflowed. */
bool pdx_solve_prox(pdx_prox *prox, int rounds, double tolerance);

/* Offers the lower bound of box duals y, multiplied by `scale`. */
void pdx_offer_box_duals(const pdx_prox *prox, const double *y, double scale);

#endif
