/* Dual extrapolation on a table, in float32: a quick way to nearly optimal potentials.
 *
 * Each step solves the rows exactly, adds the columns' move to a fading dual, and extrapolates by
 * that dual. The temperature halves from one stage to the next. */
#ifndef PDX_COOLING_H
#define PDX_COOLING_H

#include "solvers/exact/table.h"

/* Moves v, from potentials as pdx_transform_twice leaves them, and leaves u stale. A `rough` answer
 * takes about half the steps. Returns false, and does nothing, if nearly all pairs tie. */
bool pdx_cool_table(pdx_table *table, bool rough);

#endif
