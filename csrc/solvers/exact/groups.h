/* Between a problem and the one in which its lines are merged into groups. */
#ifndef PDX_GROUPS_H
#define PDX_GROUPS_H

#include "cost/pairs.h"

/* Every allowed pair between the groups that a coarse plan joins: they can carry a whole plan. */
pdx_pairs pdx_refine_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *coarse,
                          const pdx_plan *plan);

/* The m columns, group by group. `order` is that of the groups, or NULL. */
int32_t *pdx_refine_order(pdx_runtime *rt, const pdx_coarsening *coarse, const int32_t *order,
                          int32_t m);

/* Shares each entry of a listed plan between groups among their members, whose weights are a and b.
 * A plan without cycles gets none. */
pdx_plan pdx_share_plan(pdx_runtime *rt, const pdx_cost *cost, const pdx_coarsening *merged,
                        const double *a, const double *b, const pdx_plan *plan);

#endif
