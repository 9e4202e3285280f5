/* Proofs that the forbidden pairs leave no plan. */
#ifndef PDX_FEASIBILITY_H
#define PDX_FEASIBILITY_H

#include "solvers/run.h"

/* Whether some row or column has no allowed pair. */
bool pdx_has_empty_line(const pdx_run *run);
/* Whether, for some k, the k columns of highest potential want more than the rows that reach them
 * hold. Without a plan, scaling drives the potentials of just such a set upwards. */
bool pdx_has_starved_columns(const pdx_run *run, const double *v);

#endif
