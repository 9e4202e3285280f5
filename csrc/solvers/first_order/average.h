/* A weighted average of Gibbs matrices: the one thing here that needs n x m numbers. */
#ifndef PDX_AVERAGE_H
#define PDX_AVERAGE_H

#include "solvers/first_order/rounding.h"

typedef struct {
    pdx_run *run;
    double *sum;
    double weight;
} pdx_average;

/* Fails with PDX_ERROR_MEMORY unless the sum and its rounded copy fit the machine. */
void pdx_require_average(const pdx_run *run);
pdx_average pdx_new_average(pdx_run *run);
void pdx_clear_average(pdx_average *average);
void pdx_add_to_average(pdx_average *average, const pdx_gibbs *gibbs, double weight);

static inline pdx_iterate pdx_round_average(const pdx_average *average) {
    return pdx_round_dense(average->run, average->sum, 1 / average->weight);
}

#endif
