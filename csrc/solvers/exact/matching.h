/* A partial matching of n rows to n columns, with potentials that prove it optimal so far:
 * every matched row has its least C_ij - v_j at its own column. A line is free until it is matched.
 */
#ifndef PDX_MATCHING_H
#define PDX_MATCHING_H

#include "kernels/kernels.h"
#include "runtime/runtime.h"

#define PDX_FREE (-1)

/* A row that a search has scanned, and the column that was then the nearest. */
typedef struct {
    int32_t row, column;
    double offset, label;
} pdx_search_step;

typedef struct {
    pdx_runtime *rt;
    int32_t n, padded;         /* the second is the length of each vector by column */
    const double *const *rows; /* of the cost */
    double *u, *v;             /* u_i is at most min_j C_ij - v_j; pdx_rematch makes it that */
    int32_t *column_of, *row_of;
    int32_t *free_rows, free_count;
    int64_t scans; /* of a row: a tally of the work, which the caller may reset */

    double *lure; /* v, but a rounding error higher at the free columns, so that they win ties */
    double *label;
    pdx_search_step *steps;
} pdx_matching;

/* All lines are free, and v is zero. */
pdx_matching pdx_new_matching(pdx_runtime *rt, const double *const *rows, int32_t n);

/* Restores the invariant after any change to v or `row_of`: replaces v by its double c-transform,
 * frees the pairs that are not tight, and matches free lines along tight pairs. Returns false if a
 * potential is NaN or out of range, as when a line has no allowed pair. */
bool pdx_rematch(pdx_matching *matching);

/* Matches one more row, along a shortest augmenting path. Returns false if there is none. */
bool pdx_augment(pdx_matching *matching);

#endif
