/* Finds the leaves of the columns' tree that can hold a pair inside a window.
 *
 * Potentials are steep wherever mass travels far, so a constant is a poor bound for them on a cell.
 * Each cell gets a plane above its potentials instead. The least of a convex cost less two planes,
 * over two boxes, has a closed form for each axis. */
#ifndef PDX_PRUNE_H
#define PDX_PRUNE_H

#include "cost/cloud.h"

/* On its cell, potential <= height + slope . (x - centre), and potential <= top. */
typedef struct {
    double slope[PDX_TREE_DIMENSION];
    double height, top; /* -inf if the cell has no finite potential */
} pdx_plane;

/* A plane for each cell. */
const pdx_plane *pdx_fit_planes(pdx_runtime *rt, const pdx_cloud *cloud, const double *potential);

typedef struct {
    const pdx_kernels *kernels;
    pdx_metric metric;
    const pdx_cloud *rows, *columns;
    const pdx_window *window;
    const pdx_plane *column_planes;
} pdx_pruning;

/* Lists, rising, the columns' panels that the rows of one leaf may need, and returns how many. */
int32_t pdx_find_panels(const pdx_pruning *pruning, const pdx_cell *leaf, int32_t *panels);

#endif
