/* The kernel K of a scaling method, in whichever form suits the cost and the present reg.
 *
 * K_ij = exp(((v_j - C_ij) + u_i) alpha + t_j). The owner moves v; u is its c-transform, so the
 * largest entry of each row is about 1 whatever the scale of the cost. */
#ifndef PDX_OPERATOR_H
#define PDX_OPERATOR_H

#include "cost/passes.h"
#include "cost/sparse.h"
#include "linalg/low_rank.h"

/* A depth that leaves out nothing that float64 can hold. */
#define PDX_FULL_DEPTH (-PDX_EXP_FLOOR)

/* Up to here neither separable passes nor a coarser problem save time. */
#define PDX_FEW_PAIRS 1048576.0

#define PDX_STORED_BYTES 2.5e8 /* the most, for a cost that the caller does not hold in memory */

typedef enum {
    PDX_COMPUTED, /* nothing is stored */
    PDX_LOW_RANK, /* an approximation, whose entries may be negative */
    PDX_FLOATS,
    PDX_DOUBLES,
    PDX_LISTED
} pdx_operator_form;

typedef struct {
    pdx_runtime *rt;
    const pdx_cost *cost;
    pdx_gibbs gibbs; /* s stays zero; t holds only the digits that v has no room for */
    double depth;    /* entries below exp(-depth) may be missing */
    bool eager;      /* store the kernel if it fits, even where separable passes are cheaper */
    double room;     /* the most bytes to store, if the owner has several kernels */
    double low_rank_error; /* if positive, the kernel may be of low rank, and aims at this error */
    pdx_operator_form form;
    pdx_low_rank low_rank;
    void *dense; /* rows `stride` apart */
    int64_t stride;
    pdx_rows listed; /* its values are those of K */
    double work;     /* of a product, in entries read from memory */
    double *partial; /* sums and squares for each chunk and product */
    int64_t partial_size;
} pdx_operator;

/* Starts at v = `offset`. What it stores later outlasts the caller's marks. */
pdx_operator pdx_new_operator(pdx_runtime *rt, const pdx_cost *cost, double reg, double offset);
/* Multiplies column j by exp(z_j), and changes reg. Build before the next product. */
void pdx_operator_absorb(pdx_operator *op, const double *z, double reg);
/* Sets v, and the z to absorb, at which the columns of diag(exp(s)) K each sum to 1. */
void pdx_operator_level_columns(pdx_operator *op, double *s, double *z);
/* Each sets u. Every row must have an allowed pair. The first picks the form, float32 among them
 * if `may_round`; the second stores nothing. */
void pdx_operator_build(pdx_operator *op, double depth, bool may_round);
void pdx_operator_unstore(pdx_operator *op, double depth);
void pdx_operator_discard(pdx_operator *op);

/* Overwrites the dots and sums of `count` products, which share one read of a stored kernel. The
 * computed form needs x >= 0; if separable, its squares are zero. */
void pdx_operator_apply(pdx_operator *op, const pdx_product *products, int count);
/* The same with the kernel in float64 and down to `depth`, whatever is stored. Unless NULL, paid[k]
 * is the cost of product k's plan diag(w) K diag(x). */
void pdx_computed_products(const pdx_operator *op, double depth, const pdx_product *products,
                           int count, double *paid);
static inline void pdx_computed_product(const pdx_operator *op, double depth,
                                        const pdx_product *product, double *paid) {
    pdx_computed_products(op, depth, product, 1, paid);
}
void pdx_clear_sums(const pdx_product *product, int32_t m);

/* Whether the kernel's entries are in memory. */
static inline bool pdx_operator_is_stored(const pdx_operator *op) {
    return op->form != PDX_COMPUTED && op->form != PDX_LOW_RANK;
}

/* Row i of a stored kernel, widened into `scratch` if need be. */
pdx_row pdx_operator_row(const pdx_operator *op, int32_t i, double *scratch);

#endif
