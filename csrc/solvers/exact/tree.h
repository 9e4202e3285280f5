/* The basis of the network simplex: a spanning tree over the rows, the columns and a root.
 *
 * Rows supply flow and columns take it. A row may also spill into the root, and a column draw from
 * it. Other arcs may join any two lines; where all run from rows to columns, the arc above a row
 * always points up. An arc's reduced cost is its cost less (potential[tail] - potential[head]), and
 * is zero in the tree.
 *
 * The tree is strongly feasible: an arc that points down always carries flow. That keeps pivots
 * that move no flow from cycling. */
#ifndef PDX_TREE_H
#define PDX_TREE_H

#include "runtime/runtime.h"

#define PDX_ROOT 0
#define PDX_MOST_PARTS 64

typedef struct {
    int32_t parent;
    int32_t size; /* twice the nodes in the subtree, plus one if the arc above points up */
    double flow;  /* on the arc above */
} pdx_node;

/* Nodes are renumbered as the tree changes; `line` holds each one's row i, or n + its column j. */
typedef struct {
    int32_t count; /* with the root */
    pdx_node *nodes;
    double *cost; /* of the arc above */
    double *potential;
    int32_t *next, *previous; /* a ring of all but the root, in preorder */
    int32_t *last;            /* of the subtree, in that order */
    uint64_t *jumps;          /* bit x is set unless next[x] is x + 1 */
    int32_t *line;
    int32_t *path;  /* scratch for a cycle */
    int64_t effort; /* of the pivots so far, in visits to a node */
} pdx_tree;

/* The root's children. Each is the top of a subtree that no pivot elsewhere touches. */
typedef struct {
    int32_t *nodes, count;
} pdx_tops;

static inline bool pdx_points_up(const pdx_node *node) { return node->size & 1; }

/* The star: line k is node k + 1, with all its weight on its arc to the root, whose cost is left to
 * the caller. */
pdx_tree pdx_new_tree(pdx_runtime *rt, const double *a, int32_t n, const double *b, int32_t m);

/* For a first basis. Moves the arc above one child of the root, with its flow and direction, to
 * another child. Leaves the potentials stale. */
void pdx_hang(pdx_tree *tree, int32_t top, int32_t hook, double cost);

/* Brings in an arc whose reduced cost is negative. */
void pdx_pivot(pdx_tree *tree, int32_t tail, int32_t head, double cost);

pdx_tops pdx_list_tops(pdx_runtime *rt, const pdx_tree *tree);

/* Recomputes the potentials from the costs, each correctly rounded however deep it lies. */
void pdx_refresh_potentials(pdx_runtime *rt, pdx_tree *tree, pdx_tops tops);

/* The same, and numbers the nodes in preorder, with the tops in the order given. Subtrees and most
 * paths are then contiguous in memory. */
void pdx_renumber_tree(pdx_runtime *rt, pdx_tree *tree, pdx_tops tops);

/* Whole subtrees of a tree that was just renumbered: the nodes first..end, which come before those
 * of any higher part. Different parts may be pivoted at the same time. Renumber afterwards. */
pdx_tree pdx_part_of_tree(const pdx_tree *tree, int part, int32_t first, int32_t end);

#endif
