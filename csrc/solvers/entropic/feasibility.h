/* Proofs that the forbidden pairs leave no plan. */
#ifndef PDX_FEASIBILITY_H
#define PDX_FEASIBILITY_H

#include "solvers/run.h"

#define PDX_LEAST_SHORTFALL 1e-6 /* weights that were once float32 can miss by less */

/* Whether some row or column has no allowed pair. */
bool pdx_has_empty_line(const pdx_run *run);
/* For each row, the highest v_j of the columns that it may reach; -inf if there is none. */
void pdx_highest_reached(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *highest);
/* Whether, for some k, the k columns of highest potential want more than the rows that reach them
 * hold. Without a plan, scaling drives the potentials of just such a set upwards. */
bool pdx_has_starved_columns(const pdx_run *run, const double *v);

#endif
