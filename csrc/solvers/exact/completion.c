#include "solvers/exact/completion.h"

#include "cost/select.h"
#include "solvers/exact/forest.h"

#define ROUNDING 0x1p-40 /* of a line's weight */

/* What each line has left to place; zero where that is only rounding. */
static double *left_over(pdx_runtime *rt, const double *weights, int32_t size, const int32_t *lines,
                         const pdx_plan *plan) {
    double *left = PDX_COPY(rt, double, weights, size);
    for (int64_t k = 0; k < plan->count; k++) left[lines[k]] -= plan->mass[k];
    for (int32_t x = 0; x < size; x++)
        if (left[x] < ROUNDING * weights[x] && left[x] < 0x1p-48) left[x] = 0;
    return left;
}

double pdx_complete_plan(const pdx_run *run, pdx_plan *plan) {
    const int64_t mark = pdx_mark(run->rt);
    double *supply = left_over(run->rt, run->a, run->n, plan->rows, plan);
    double *demand = left_over(run->rt, run->b, run->m, plan->columns, plan);
    double paid = 0;
    for (int32_t i = 0, j = 0; i < run->n && j < run->m;) {
        const double mass = PDX_MIN(supply[i], demand[j]);
        if (mass > 0) {
            const double cost = pdx_entry(run->cost, i, j);
            if (!(cost > -(double)INFINITY)) pdx_fail_invalid_cost(run->rt);
            pdx_append_entry(plan, i, j, mass);
            paid += mass * cost;
        }
        supply[i] -= mass;
        demand[j] -= mass;
        i += supply[i] == 0;
        j += demand[j] == 0;
    }
    pdx_release(run->rt, mark);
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

void pdx_place_light_lines(pdx_run *run, pdx_plan *plan) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    place_light_rows(rt, run->cost, run->a, run->u, run->v, plan);
    pdx_plan flipped = pdx_flipped_list(*plan);
    place_light_rows(rt, run->cost->ops->transposed(rt, run->cost), run->b, run->v, run->u,
                     &flipped);
    plan->count = flipped.count;
    run->lower_bound =
        pdx_weighted_sum(run->a, run->u, run->n) + pdx_weighted_sum(run->b, run->v, run->m);
    pdx_release(rt, mark);
}
