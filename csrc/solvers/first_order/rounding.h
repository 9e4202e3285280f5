/* The paper's rounding: scale down the rows that hold too much, then the columns, and add what is
 * missing as an outer product. Each function offers the result to the run, and counts no passes.
 * If the product touches a forbidden pair its cost is infinite, and the run does not take it. */
#ifndef PDX_ROUNDING_H
#define PDX_ROUNDING_H

#include "solvers/run.h"

/* Entries of a plan below exp(PDX_LOG_FLOOR) may be left out of its sums. */
#define PDX_LOG_FLOOR (-100.0)

/* A matrix before rounding: its inner product with the cost, and its l1 marginal error. */
typedef struct {
    double paid, error;
} pdx_iterate;

/* Marginals are the n row sums, then the m column sums. */
double pdx_marginal_error(const pdx_run *run, const double *marginals);

/* Offers a b^T, which is the rounding of a matrix of zeros. Returns its cost. */
double pdx_offer_product_plan(pdx_run *run);
pdx_iterate pdx_round_gibbs(pdx_run *run, const pdx_gibbs *gibbs);
/* Of the n x m matrix times `scale`. */
pdx_iterate pdx_round_dense(pdx_run *run, const double *matrix, double scale);

#endif
