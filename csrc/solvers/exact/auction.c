#include "solvers/exact/auction.h"

#include <math.h>
#include <string.h>

#include "runtime/order.h"

/* In units of the typical reduced cost. */
#define FIRST_EPSILON 0.2f
#define LAST_EPSILON 1e-5f /* float32 resolves little more */
#define LARGEST_RISE 16.0f /* a margin may be infinite, and less than all of it is a bid too */

#define SHRINK 5
#define UNSOLD(n) (3 + (n) / 64) /* what a round leaves: the last columns take the most bids */
#define WAR_BIDS 6   /* for each row: a round that takes more has too small an epsilon */
#define MOST_BIDS 64 /* for each row, in all rounds */
#define TOGETHER 2   /* bids made at the same prices, which the processor can overlap */
/* Rounds end when this share of the columns is first sold by this many epsilons. */
#define CLEAR_SHARE 0.6
#define CLEAR_MARGIN 4
#define BARRIER 0x1p12 /* times the costs that buyers choose */
#define SAMPLE 15

static double typical_cost_bought(const pdx_matching *matching) {
    pdx_table *table = matching->table;
    double sample[SAMPLE];
    int size = 0;
    for (int32_t j = 0; j < table->n && size < SAMPLE; j++) {
        if (matching->row_of[j] == PDX_FREE) continue;
        sample[size] = fabs(table->rows[matching->row_of[j]][j]);
        size += sample[size] > 0x1p-900;
    }
    return size ? pdx_median(sample, size) : (double)INFINITY;
}

static void start_in_unit(pdx_auction *auction, double unit) {
    pdx_table *table = auction->matching->table;
    auction->unit = unit;
    auction->epsilon = FIRST_EPSILON;
    memset(auction->price, 0, (size_t)pdx_table_padded(table->n) * sizeof(float));
    pdx_narrow_table(table, unit, auction->cost);
}

pdx_auction pdx_open_auction(pdx_matching *matching, double unit) {
    pdx_table *table = matching->table;
    pdx_runtime *rt = table->rt;
    const int64_t n = table->n, stride = pdx_table_padded(table->n);
    pdx_auction auction = {matching, .cost = PDX_NEW(rt, float, n *stride),
                           .price = PDX_NEW(rt, float, stride),
                           .queue = PDX_NEW(rt, int32_t, (WAR_BIDS + 1) * n + TOGETHER)};
    start_in_unit(&auction, unit);
    /* If most pairs are barriers, prices on that scale would round the other costs away. */
    pdx_auction_round(&auction);
    const double bought = typical_cost_bought(matching);
    if (auction.unit > BARRIER * bought) start_in_unit(&auction, bought);
    return auction;
}

/* Takes bids from the `waiting` rows at the front of the queue, and from those that they outbid,
 * until only `unsold` wait or a price war has begun. Returns how many wait. */
static int32_t take_bids(pdx_auction *auction, int32_t waiting, int32_t unsold, int32_t *clear) {
    pdx_matching *matching = auction->matching;
    pdx_table *table = matching->table;
    const pdx_small_kernels *kernels = &table->rt->kernels->small;
    const int64_t stride = pdx_table_padded(table->n);
    const float epsilon = auction->epsilon;
    float *price = auction->price;
    int32_t *buyer = matching->row_of, *queue = auction->queue, head = 0, tail = waiting;
    while (tail - head > unsold && head < WAR_BIDS * table->n) {
        pdx_bid bids[TOGETHER];
        float offers[TOGETHER];
        for (int k = 0; k < TOGETHER; k++) {
            bids[k] = kernels->bid(auction->cost + queue[head + k] * stride, price, table->n);
            offers[k] = price[bids[k].column] + (PDX_MIN(bids[k].margin, LARGEST_RISE) + epsilon);
        }
        /* Who wins is unpredictable, so no branch depends on it. */
        for (int k = 0; k < TOGETHER; k++) {
            const int32_t j = bids[k].column, bidder = queue[head++];
            const int32_t swap = (buyer[j] ^ bidder) & -(offers[k] >= price[j]);
            const int32_t loser = queue[tail] = bidder ^ swap;
            price[j] = PDX_MAX(price[j], offers[k]);
            buyer[j] ^= swap;
            tail += loser != PDX_FREE;
            *clear += (loser == PDX_FREE) & (bids[k].margin > CLEAR_MARGIN * epsilon);
        }
    }
    for (int32_t k = head; k < tail; k++) queue[k - head] = queue[k];
    auction->bids += head;
    table->scans += head;
    return tail - head;
}

bool pdx_auction_round(pdx_auction *auction) {
    const int32_t n = auction->matching->table->n, unsold = UNSOLD(n);
    for (int32_t k = 0; k < n; k++) auction->matching->row_of[k] = PDX_FREE, auction->queue[k] = k;
    int32_t waiting = n, clear = 0;
    while ((waiting = take_bids(auction, waiting, unsold, &clear)) > unsold) {
        if (auction->bids > MOST_BIDS * (int64_t)n) return false;
        auction->epsilon *= 2;
        pdx_poll(auction->matching->table->rt);
    }
    auction->epsilon /= SHRINK;
    return clear < CLEAR_SHARE * n && auction->epsilon > LAST_EPSILON;
}

void pdx_close_auction(pdx_auction *auction) {
    pdx_table *table = auction->matching->table;
    for (int32_t j = 0; j < table->n; j++) table->v[j] -= auction->unit * (double)auction->price[j];
}
