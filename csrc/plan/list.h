/* Plans that are lists of entries. */
#ifndef PDX_LIST_H
#define PDX_LIST_H

#include "plan/instance.h"

static inline pdx_plan pdx_new_list(pdx_runtime *rt, int64_t room) {
    return (pdx_plan){.rows = PDX_NEW(rt, int32_t, room),
                      .columns = PDX_NEW(rt, int32_t, room),
                      .mass = PDX_NEW(rt, double, room)};
}

static inline void pdx_append_entry(pdx_plan *plan, int32_t i, int32_t j, double mass) {
    plan->rows[plan->count] = i;
    plan->columns[plan->count] = j;
    plan->mass[plan->count++] = mass;
}

/* Shares the memory of `plan`. */
static inline pdx_plan pdx_flipped_list(pdx_plan plan) {
    return (pdx_plan){plan.count, plan.columns, plan.rows, plan.mass, .p = NULL};
}

/* <C, plan> over the listed entries. */
double pdx_listed_cost(pdx_runtime *rt, const pdx_cost *cost, const pdx_plan *plan);

/* A plan without cycles is fixed by its support and its marginals. Recomputes the entries of such
 * a plan of total 1 from the weights, which total `mass`, which removes the rounding that pivots
 * have piled up. Returns false, and changes nothing, if the support has a cycle. */
bool pdx_settle_forest(pdx_runtime *rt, pdx_plan *plan, const pdx_instance *problem, double mass);

#endif
