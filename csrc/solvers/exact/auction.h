/* Bertsekas's auction with epsilon-scaling, in float32: a quick way to nearly optimal potentials.
 *
 * Augmenting paths move potentials by exact amounts, so when these have far to go, as between two
 * clouds, each search covers most of the matching. A bid overshoots by epsilon, and so gets there
 * in a few bids a row for each scale. */
#ifndef PDX_AUCTION_H
#define PDX_AUCTION_H

#include "solvers/exact/matching.h"

typedef struct {
    pdx_matching *matching;
    double unit;         /* of everything below, in the cost's terms */
    float *cost, *price; /* reduced costs, in padded rows; and what each v has fallen by */
    float epsilon;
    int32_t *queue; /* of the rows that wait to bid */
    int64_t bids;
} pdx_auction;

/* Starts from the potentials of a matching, and takes over its `row_of` for the buyers. The unit
 * is the typical reduced cost. */
pdx_auction pdx_open_auction(pdx_matching *matching, double unit);
/* Sells nearly all columns afresh, and shrinks epsilon. Returns whether another round would pay. */
bool pdx_auction_round(pdx_auction *auction);
/* Hands the prices and the buyers to the matching, which then needs pdx_rematch. */
void pdx_close_auction(pdx_auction *auction);

#endif
