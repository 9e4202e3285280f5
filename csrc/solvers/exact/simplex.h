/* A network simplex on a growing set of candidate arcs, with its potentials held in a box.
 *
 * It solves the paper's penalised problem rather than the transport problem itself: mass may stay
 * unmoved, at a price of centre + radius for each line, which is to say that no potential exceeds
 * that. With the centre near the optimum and a small radius, the tree is many small trees, and
 * pivots are cheap. The radius then grows until no mass is left, so no big constant is ever needed.
 */
#ifndef PDX_SIMPLEX_H
#define PDX_SIMPLEX_H

#include "cost/select.h"
#include "solvers/exact/tree.h"

typedef struct {
    pdx_runtime *rt;
    int32_t n, m;
    pdx_tree tree;
    int32_t *node_of;    /* by line */
    double *centre;      /* by line: u, then v */
    const double *width; /* by line: its share of the radius */
    double radius, first_radius;
    pdx_pairs arcs;
    int64_t room; /* for arcs */
    /* If most arcs join lines of the same part, the parts are worth pivoting at the same time. */
    int parts;             /* up to PDX_MOST_PARTS; zero unless the caller sets it, */
    const int32_t *home;   /* with the part of each line */
    int64_t renumbered_at; /* in the tree's effort */
    double floor;          /* a reduced cost must be this far below zero to count */
    int64_t faint_pivots;  /* those whose reduced cost may have been rounding */
    int64_t pivots;
    int64_t pivot_limit; /* pdx_optimise stops at this count, or at this time */
    double deadline;
} pdx_simplex;

pdx_simplex pdx_new_simplex(pdx_runtime *rt, const double *a, const double *u, int32_t n,
                            const double *b, const double *v, int32_t m, const double *width,
                            double radius);
/* A pair's ends are the lines `row` and n + `column`, whichever side those are on. If arcs leave
 * columns, no path may cost less than the centres' fall along it. */
void pdx_add_arcs(pdx_simplex *simplex, pdx_pairs pairs);
void pdx_set_radius(pdx_simplex *simplex, double radius);
/* Starts from a forest in place of the star: the line's weight is taken to be its flow to `parent`,
 * or a column's from it. Hang children before their parents, and then set the radius. */
void pdx_hang_line(pdx_simplex *simplex, int32_t line, int32_t parent, double cost);

/* Pivots to the optimum over the arcs so far. Returns false if a limit came first. */
bool pdx_optimise(pdx_simplex *simplex);
/* The same, but only most of the way, which will do if the box is to grow next. */
bool pdx_improve(pdx_simplex *simplex);

/* The mass that is not yet moved. */
double pdx_unmoved(const pdx_simplex *simplex);
void pdx_read_potentials(const pdx_simplex *simplex, double *u, double *v);
/* The arcs that carry flow, with room for n + m more entries. Returns their cost. */
double pdx_read_flows(const pdx_simplex *simplex, const double *a, const double *b, pdx_plan *plan);
/* By line: its parent, or -1 below the root; and the flow towards that, negative if it comes from
 * it.
 */
void pdx_read_forest(const pdx_simplex *simplex, int32_t *parent, double *flow);
/* By line: whether its part of the tree spills into the root, rather than draws from it. */
void pdx_read_spilling(const pdx_simplex *simplex, bool *spilling);

#endif
