/* Sinkhorn's own iterates, in float64 and stable at any reg. An iteration scales the columns and
 * then the rows, so the rows are exact after it. It is one pass. */
#ifndef PDX_PLAIN_H
#define PDX_PLAIN_H

#include "cost/passes.h"

typedef struct pdx_plain pdx_plain;

/* Takes the first iteration, from the matrix a_i exp((start_u_i - C_ij) / reg), or from
 * exp(-C / reg) if start_u is NULL. The weights are positive, sum to 1 and must stay alive. Every
 * line must have an allowed pair. */
pdx_plain *pdx_plain_new(pdx_runtime *rt, const pdx_cost *cost, const double *a, const double *b,
                         double reg, const double *start_u);
void pdx_plain_advance(pdx_plain *plain, int64_t iterations);
/* Frees the stored kernel, which no mark releases. The iterate stays readable. */
void pdx_plain_discard(pdx_plain *plain);

/* The iterate and its column sums, valid until the next advance. */
pdx_gibbs pdx_plain_gibbs(pdx_plain *plain);
const double *pdx_plain_columns(const pdx_plain *plain);
double pdx_plain_error(const pdx_plain *plain, pdx_norm norm);

#endif
