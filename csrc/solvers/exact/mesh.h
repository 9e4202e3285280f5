/* Where the cost is the length of the shortest path along a mesh, transport is a flow between
 * neighbouring cells (Ling and Okada 2007): a few arcs for each cell in place of all pairs. */
#ifndef PDX_MESH_H
#define PDX_MESH_H

#include "solvers/run.h"

/* Returns false, and leaves no plan, if the cost has no mesh, or one that is nearly empty. */
bool pdx_solve_on_mesh(pdx_run *run);

#endif
