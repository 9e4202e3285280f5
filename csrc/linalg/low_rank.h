/* A matrix of low rank that stands in for one whose entries are dear, by adaptive cross
 * approximation (Bebendorf). Like Nystrom's method it interpolates a few rows and columns, but it
 * chooses them where it is most wrong, and needs no symmetry. */
#ifndef PDX_LOW_RANK_H
#define PDX_LOW_RANK_H

#include "runtime/runtime.h"

/* Side 0 is the rows, and side 1 the columns. */
typedef struct {
    int32_t size[2];
    /* Writes the entries where line `across` of the other side meets `count` lines of `side`, from
     * `first` on. Any thread may call it. */
    void (*read)(const void *context, int side, int32_t across, int32_t first, int32_t count,
                 double *out);
    const void *context;
} pdx_entries;

/* The sum of `rank` outer products. Term k's factor on a side starts at factors[side] + k size. */
typedef struct {
    int32_t size[2], rank;
    double *factors[2];
    double error; /* the largest that the last rows to be tried had, in any entry */
} pdx_low_rank;

/* Adds terms until the error is at most `enough`, or there are `most_terms`. The factors outlast
 * the caller's marks. */
pdx_low_rank pdx_cross_approximate(pdx_runtime *rt, const pdx_entries *matrix, double enough,
                                   int32_t most_terms);
void pdx_free_low_rank(pdx_runtime *rt, pdx_low_rank *matrix);

/* Multiplies x, which lies on the other side, into `out` on this one. */
void pdx_low_rank_multiply(pdx_runtime *rt, const pdx_low_rank *matrix, int side, const double *x,
                           double *out);

#endif
