/* Lists of pairs with their costs, and passes over them. No result depends on the threads. */
#ifndef PDX_PAIRS_H
#define PDX_PAIRS_H

#include "cost/cost.h"
#include "runtime/grouping.h"

typedef struct {
    int32_t row, column;
    double cost;
} pdx_pair;

typedef struct {
    pdx_pair *pairs;
    int64_t count;
} pdx_pairs;

/* The pairs of each row, or of each column, of which there are `lines`. */
pdx_grouping pdx_group_pairs(pdx_runtime *rt, pdx_pairs pairs, bool by_column, int32_t lines);

/* Items that each yield a few pairs. */
typedef struct {
    int64_t count;
    int each;             /* the most that one yields; or, */
    const int32_t *start; /* unless NULL, item k yields at most start[k + 1] - start[k] */
    double work;          /* for each pair that there is room for */
    /* Writes the pairs of items first..end, and returns how many. */
    int64_t (*write)(const void *context, int64_t first, int64_t end, pdx_pair *out);
    const void *context;
} pdx_pair_source;

/* All that they yield, in order. */
pdx_pairs pdx_collect_pairs(pdx_runtime *rt, pdx_pair_source source);

/* Those with C_ij <= u_i + v_j, in order. */
pdx_pairs pdx_pairs_below(pdx_runtime *rt, pdx_pairs pairs, const double *u, const double *v);

/* Joins two lists into one that is grouped by row and hardly ever has a pair twice. */
pdx_pairs pdx_merge_pairs(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs first, pdx_pairs second);

/* Each pair once, grouped by row, with the sum of its entries' `cost`: for lists of masses. */
pdx_pairs pdx_sum_repeats(pdx_runtime *rt, pdx_pairs pairs, int32_t n, int32_t m);

/* The two c-transforms of v over pairs that are grouped by row, at least one to each.
 * A column without pairs keeps its potential. */
void pdx_tighten(pdx_runtime *rt, const pdx_cost *cost, pdx_pairs pairs, double *u, double *v);

#endif
