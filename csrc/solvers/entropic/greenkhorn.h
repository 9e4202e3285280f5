/* Greenkhorn: each step scales the one worst row or column, in O(n + m) time. It works on
 * logarithms and stores no kernel, so it is stable at any reg. n + m steps make one pass. */
#ifndef PDX_GREENKHORN_H
#define PDX_GREENKHORN_H

#include "cost/passes.h"

typedef enum {
    /* Altschuler, Weed and Rigollet: the largest y - x + x log(x / y), for target x and sum y. */
    PDX_BY_DIVERGENCE,
    PDX_BY_VIOLATION /* the largest |y - x| */
} pdx_greedy_rule;

typedef struct pdx_greenkhorn pdx_greenkhorn;

/* Starts from a b exp((start_u + start_v - C) / reg), or if both are NULL from exp(-C / reg)
 * scaled to a total of 1. The weights are positive, sum to 1 and must stay alive. Every line must
 * have an allowed pair. */
pdx_greenkhorn *pdx_greenkhorn_new(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                                   const double *b, double reg, pdx_greedy_rule rule,
                                   const double *start_u, const double *start_v);
/* Takes at most `steps` steps and returns how many. Stops early once the error of both marginals,
 * on sums computed afresh, is at most `tol` in that norm. */
int64_t pdx_greenkhorn_advance(pdx_greenkhorn *state, int64_t steps, pdx_norm norm, double tol);

/* The iterate and its sums, valid until the next advance. */
pdx_gibbs pdx_greenkhorn_gibbs(const pdx_greenkhorn *state);
const double *pdx_greenkhorn_rows(const pdx_greenkhorn *state);
const double *pdx_greenkhorn_columns(const pdx_greenkhorn *state);
double pdx_greenkhorn_error(const pdx_greenkhorn *state, pdx_norm norm);

#endif
