/* The dual network simplex, on every pair of a table.
 *
 * The basis is a forest of tight pairs, and the potentials stay feasible. A pair may carry negative
 * flow, and a tree may be out of balance: each pivot cuts one such fault, shifts the potentials on
 * one side of the cut until a pair across it is tight, and joins the parts there. From good
 * potentials that takes little more than a pivot for each row. */
#ifndef PDX_DUAL_SIMPLEX_H
#define PDX_DUAL_SIMPLEX_H

#include "solvers/exact/table.h"

/* Starts from table->u, and leaves optimal potentials and, in `plan`, their flows. Returns the
 * number of pivots, or -1 if it needs over `most_pivots` or finds no pair across a cut. */
int64_t pdx_run_dual_simplex(pdx_table *table, int64_t most_pivots, pdx_plan *plan);

#endif
