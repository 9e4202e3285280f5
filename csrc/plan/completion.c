#include "plan/completion.h"

#include <math.h>

#include "cost/select.h"
#include "plan/list.h"

#define ROUNDING 0x1p-40 /* of a line's weight */
#define LIGHT 0x1p-44    /* of the total: more than this is stranded, not lost in rounding */

/* What each line has left to place; zero where that is only rounding. */
static double *left_over(pdx_runtime *rt, const double *weights, int32_t size, const int32_t *lines,
                         const pdx_plan *plan) {
    double *left = PDX_COPY(rt, double, weights, size);
    for (int64_t k = 0; k < plan->count; k++) left[lines[k]] -= plan->mass[k];
    for (int32_t x = 0; x < size; x++)
        if (left[x] < ROUNDING * weights[x] && left[x] < 0x1p-48) left[x] = 0;
    return left;
}

double pdx_complete_plan(pdx_runtime *rt, const pdx_instance *problem, pdx_plan *plan) {
    const int64_t mark = pdx_mark(rt);
    double *supply = left_over(rt, problem->a, problem->n, plan->rows, plan);
    double *demand = left_over(rt, problem->b, problem->m, plan->columns, plan);
    double paid = 0;
    for (int32_t i = 0, j = 0; i < problem->n && j < problem->m;) {
        const double mass = PDX_MIN(supply[i], demand[j]);
        if (mass > 0) {
            const double cost = pdx_entry(problem->cost, i, j);
            if (!(cost > -(double)INFINITY)) pdx_fail_invalid_cost(rt);
            pdx_append_entry(plan, i, j, mass);
            paid += mass * cost;
        }
        supply[i] -= mass;
        demand[j] -= mass;
        i += supply[i] == 0;
        j += demand[j] == 0;
    }
    pdx_release(rt, mark);
    return paid;
}

static void place_light_rows(pdx_runtime *rt, const pdx_cost *cost, const double *a, double *u,
                             const double *v, pdx_plan *plan) {
    const double *left = left_over(rt, a, cost->n, plan->rows, plan);
    int64_t *heaviest = PDX_ZEROS(rt, int64_t, cost->n); /* each row's entry, plus one */
    for (int64_t k = 0; k < plan->count; k++) {
        int64_t *own = &heaviest[plan->rows[k]];
        if (!*own || plan->mass[k] > plan->mass[*own - 1]) *own = k + 1;
    }
    int32_t *bare = PDX_NEW(rt, int32_t, cost->n), count = 0;
    for (int32_t i = 0; i < cost->n; i++) {
        if (left[i] > LIGHT) continue;
        if (heaviest[i])
            plan->mass[heaviest[i] - 1] += left[i];
        else
            bare[count++] = i;
    }
    if (count == 0) return;
    double *least = PDX_NEW(rt, double, count);
    const pdx_pairs best = pdx_select(rt, cost->ops->subset(rt, cost, bare, count, NULL, cost->m),
                                      &(pdx_selection){.v = v, .per_row = 1}, least);
    for (int64_t k = 0; k < best.count; k++) {
        const int32_t i = bare[best.pairs[k].row];
        pdx_append_entry(plan, i, best.pairs[k].column, a[i]);
        u[i] = least[best.pairs[k].row];
    }
}

void pdx_place_light_lines(pdx_runtime *rt, const pdx_instance *problem, double *u, double *v,
                           pdx_plan *plan) {
    const int64_t mark = pdx_mark(rt);
    place_light_rows(rt, problem->cost, problem->a, u, v, plan);
    pdx_plan flipped = pdx_flipped_list(*plan);
    place_light_rows(rt, problem->cost->ops->transposed(rt, problem->cost), problem->b, v, u,
                     &flipped);
    plan->count = flipped.count;
    pdx_release(rt, mark);
}
