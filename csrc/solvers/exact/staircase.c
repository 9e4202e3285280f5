#include "solvers/exact/staircase.h"

#include "runtime/sum.h"
#include "solvers/exact/completion.h"
#include "solvers/exact/forest.h"

#define ROUNDING 0x1p-50 /* of the total mass */
#define DUST 0x1p-20     /* of a pair's lighter end */

/* The north-west corner rule. Every step is made tight, even one that carries nothing. */
static void descend(const pdx_run *run, pdx_plan *plan, double *v) {
    pdx_sum ahead = {run->a[0], 0}; /* the rows up to i less the columns up to j */
    pdx_sum potential = {0, 0};
    pdx_add(&ahead, -run->b[0]);
    v[0] = 0;
    for (int32_t i = 0, j = 0;;) {
        /* Where the two lines' stretches of the cumulative mass overlap. */
        const double lead = pdx_total(ahead), lighter = PDX_MIN(run->a[i], run->b[j]);
        const double mass = fmin(lighter, lead > 0 ? run->a[i] - lead : run->b[j] + lead);
        if (mass > PDX_MIN(ROUNDING, DUST * lighter)) pdx_append_entry(plan, i, j, mass);
        if (i == run->n - 1 && j == run->m - 1) return;
        if (j == run->m - 1 || (i < run->n - 1 && lead < 0)) {
            pdx_add(&ahead, run->a[++i]);
        } else {
            pdx_add(&potential, -pdx_entry(run->cost, i, j++));
            pdx_add(&potential, pdx_entry(run->cost, i, j));
            pdx_add(&ahead, -run->b[j]);
            v[j] = pdx_total(potential);
        }
    }
}

void pdx_solve_staircase(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    pdx_plan plan = pdx_new_list(rt, 2 * ((int64_t)run->n + run->m));
    pdx_enter_stage(run, "sorting");
    descend(run, &plan, run->v);
    pdx_row_transform(rt, run->cost, run->v, run->u);
    run->passes++;
    pdx_place_light_lines(run, &plan);
    pdx_offer_plan(run, &plan, pdx_listed_cost(rt, run->cost, &plan));
    run->status = PDX_OPTIMAL;
    pdx_record(run, run->value, 0);
}
