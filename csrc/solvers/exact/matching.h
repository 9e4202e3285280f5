/* A partial matching of n rows to n columns, with potentials that prove it optimal so far:
 * every matched row has its least C_ij - v_j at its own column. A line is free until it is matched.
 */
#ifndef PDX_MATCHING_H
#define PDX_MATCHING_H

#include "solvers/exact/table.h"

#define PDX_FREE (-1)

/* A row that a search has scanned, and the column that was then the nearest. */
typedef struct {
    int32_t row, column;
    double offset, label;
} pdx_search_step;

typedef struct {
    pdx_table *table; /* square. u_i is at most min_j C_ij - v_j; pdx_rematch makes it that */
    int32_t *column_of, *row_of;
    int32_t *free_rows, free_count;

    double *lure; /* v, but a rounding error higher at the free columns, so that they win ties */
    double *label;
    pdx_search_step *steps;
} pdx_matching;

/* All lines are free. */
pdx_matching pdx_new_matching(pdx_table *table);

/* Restores the invariant after any change to v or `row_of`: replaces v by its double c-transform,
 * frees the pairs that are not tight, and matches free lines along tight pairs. Returns false if a
 * potential is NaN or out of range, as when a line has no allowed pair. */
bool pdx_rematch(pdx_matching *matching);

/* Matches one more row, along a shortest augmenting path. Returns false if there is none. */
bool pdx_augment(pdx_matching *matching);

#endif
