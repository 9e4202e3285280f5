/* The few pairs per line that the simplex starts with, and what they say about potentials. */
#ifndef PDX_CANDIDATES_H
#define PDX_CANDIDATES_H

#include "cost/select.h"

/* Joins two lists into one that is grouped by row and has no pair twice. Frees both. */
pdx_pairs pdx_merge_pairs(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs first, pdx_pairs second);

/* The two c-transforms of v over the pairs alone. A column without pairs keeps its potential. */
void pdx_tighten(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, double *u, double *v);

/* The median of the reduced costs that are clearly above zero: how far the potentials must move
 * before other pairs matter. Zero if there is none. `tied` gets the share of the other pairs. */
double pdx_typical_slack(pdx_pairs pairs, const double *u, const double *v, double *tied);

/* For each line, rows first: the mean reduced cost of its pairs over `slack`, within bounds. */
void pdx_line_widths(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, const double *u,
                     const double *v, double slack, double *width);

#endif
