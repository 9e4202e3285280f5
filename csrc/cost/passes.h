/* Whole passes over a cost of any kind: threaded, interruptible, and the same to the bit for any
 * number of threads. All are in float64. */
#ifndef PDX_PASSES_H
#define PDX_PASSES_H

#include "cost/cost.h"

/* Fails on NaN or -inf, as do the transforms and pdx_select. The other passes assume neither. */
pdx_range pdx_survey(pdx_runtime *rt, const pdx_cost *cost);
void pdx_fail_invalid_cost(pdx_runtime *rt) __attribute__((noreturn));

/* The c-transforms u_i = min_j C_ij - v_j and v_j = min_i C_ij - u_i. An input of -inf leaves its
 * line out; a line with no allowed pair gets +inf. */
void pdx_row_transform(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *u);
void pdx_column_transform(pdx_runtime *rt, const pdx_cost *cost, const double *u, double *v);

/* The record of a pass that found u_i <= C_ij - v_j for every pair of this cost. */
typedef struct {
    const pdx_cost *cost;
    const double *u, *v;
} pdx_transform;

/* Where each row starts, with +inf for a forbidden pair: in the caller's array, or in a copy. */
const double **pdx_whole_rows(pdx_runtime *rt, const pdx_cost *cost);

/* The same entries as a matrix, if they are dear to compute and it fits; else the cost itself. */
const pdx_cost *pdx_stored_if_dear(pdx_runtime *rt, const pdx_cost *cost);

/* <C, p q^T> for p, q >= 0; +inf if that product touches a forbidden pair. */
double pdx_product_cost(pdx_runtime *rt, const pdx_cost *cost, const double *p, const double *q);

/* A row sum may leave out entries below e^-50 of its largest: 2^30 of them make under 1e-12. */
#define PDX_NEGLIGIBLE 50.0

/* Row and column sums of a Gibbs matrix and, unless `paid` is NULL, its inner product with the
 * cost. Entries below exp(log_floor) may be left out. Entries stop growing at exp(PDX_EXP_CAP). */
void pdx_gibbs_sums(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs, double log_floor,
                    double *row_sums, double *column_sums, double *paid);
/* That inner product alone, for a cost with separable passes. */
double pdx_separable_cost(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs);
/* The logarithms of its row or column sums, which neither overflow nor underflow. */
void pdx_gibbs_log_rows(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs, double *out);
void pdx_gibbs_log_columns(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                           double *out);
/* The window, in memory that the caller releases, of the entries above exp(log_floor). */
pdx_window pdx_gibbs_window(pdx_runtime *rt, const pdx_cost *cost, const pdx_gibbs *gibbs,
                            double log_floor);

/* The kernels' form of a row, in a sweep whose by_column is {gibbs->v, gibbs->t}. */
static inline pdx_gibbs_row pdx_gibbs_row_of(const pdx_gibbs *gibbs, const pdx_row *row) {
    return (pdx_gibbs_row){row->cost,
                           row->by_column[0],
                           row->by_column[1],
                           gibbs->u[row->index],
                           gibbs->s[row->index],
                           gibbs->alpha,
                           row->count};
}

static inline pdx_gibbs pdx_gibbs_transposed(const pdx_gibbs *gibbs) {
    return (pdx_gibbs){gibbs->alpha, gibbs->v, gibbs->u, gibbs->t, gibbs->s};
}

#endif
