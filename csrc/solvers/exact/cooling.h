/* Sinkhorn's iteration in float32, at a temperature that halves from one stage to the next: a quick
 * way to nearly optimal potentials for a table. */
#ifndef PDX_COOLING_H
#define PDX_COOLING_H

#include "solvers/exact/table.h"

/* The potentials must be as pdx_transform_twice leaves them, and the unit is the typical reduced
 * cost. They stay feasible. */
void pdx_cool_table(pdx_table *table, double unit);

#endif
