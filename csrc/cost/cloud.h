/* One side of a point cost: its points, laid out for the kernels and, in few dimensions, a tree. */
#ifndef PDX_CLOUD_H
#define PDX_CLOUD_H

#include "cost/cost.h"

#define PDX_TREE_DIMENSION 6 /* beyond this, boxes rule out too little */

typedef struct {
    double centre[PDX_TREE_DIMENSION], radius[PDX_TREE_DIMENSION];
    int32_t first, count; /* of its points, in the tree's order */
    int32_t skip;         /* the next cell in preorder that is not inside this one */
} pdx_cell;

typedef struct {
    int32_t count, dimension;
    const double *points; /* row-major */
    const double *panels; /* see PDX_PANEL */

    /* For inner products, the panels hold the points less an origin that both sides share. */
    const double *origin;  /* or NULL */
    const double *squares; /* the squared length of each point in the panels */

    /* The tree, if there is one. Each leaf is one panel, and only the last is not full. */
    const int32_t *order;
    const double *ordered_panels;
    const pdx_cell *cells;
    const int32_t *leaves; /* the cell of each panel */
    int32_t cell_count;
} pdx_cloud;

static inline int32_t pdx_panel_count(int32_t points) {
    return (points + PDX_PANEL - 1) / PDX_PANEL;
}

static inline const double *pdx_coordinates(const pdx_cloud *cloud, int32_t k) {
    return cloud->points + (int64_t)k * cloud->dimension;
}

static inline bool pdx_is_leaf(const pdx_cell *cell) { return cell->count <= PDX_PANEL; }

/* The panel, from point k on. */
static inline pdx_panel pdx_panel_at(const pdx_cloud *cloud, int64_t k) {
    return (pdx_panel){cloud->panels + k / PDX_PANEL * PDX_PANEL * cloud->dimension + k % PDX_PANEL,
                       cloud->squares + k};
}

/* Shares the memory of `points`. */
const pdx_cloud *pdx_new_cloud(pdx_runtime *rt, const double *points, int32_t count,
                               int32_t dimension, bool with_tree, const double *origin);
/* The same, laid out as another cloud is. */
const pdx_cloud *pdx_cloud_like(pdx_runtime *rt, const pdx_cloud *model, const double *points,
                                int32_t count);

/* Merges neighbours into their centres of mass, `size` at a time, and fills `group`. */
const pdx_cloud *pdx_merge_cloud(pdx_runtime *rt, const pdx_cloud *cloud, const double *weights,
                                 int32_t size, int32_t *group);

/* One of each point: sorted on a line, else in the tree's order if there is a tree. Fills `group`.
 */
const pdx_cloud *pdx_distinct_cloud(pdx_runtime *rt, const pdx_cloud *cloud, int32_t *group);

#endif
