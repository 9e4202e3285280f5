/* What the settings ask of the marginals, in the terms of a plan of unit mass. */
#ifndef PDX_API_MARGINALS_H
#define PDX_API_MARGINALS_H

#include "plan/instance.h"

/* The caller's weights on one side. */
typedef struct {
    const double *weights; /* NULL is uniform */
    double total;
    double target; /* the total to which they are rescaled */
    double unit;   /* the run's weights are those, over this */
    pdx_constraint constraint;
} pdx_given_side;

/* The sum of weights that are finite and not negative. It must be positive. */
double pdx_checked_total(pdx_runtime *rt, const char *name, const double *weights, int32_t count);

/* Checks the weights, and their totals against the settings. Weights that are not fixed lose the
 * lines that have no allowed pair. Returns the share of the mass by which fixed totals differ. */
double pdx_read_marginals(pdx_runtime *rt, const pdx_problem *problem, const pdx_cost *cost,
                          const pdx_settings *settings, pdx_given_side sides[2]);

#endif
