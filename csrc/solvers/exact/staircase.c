#include "solvers/exact/staircase.h"

#include "runtime/sum.h"
#include "plan/completion.h"
#include "plan/list.h"

#define ROUNDING 0x1p-50 /* of the total mass */
#define DUST 0x1p-20     /* of a pair's lighter end */

/* The north-west corner rule. Every step is made tight, even one that carries nothing. */
static void descend(const pdx_run *run, pdx_plan *plan, double *v) {
    pdx_sum ahead = {run->problem.a[0], 0}; /* the rows up to i less the columns up to j */
    pdx_sum potential = {0, 0};
    pdx_add(&ahead, -run->problem.b[0]);
    v[0] = 0;
    for (int32_t i = 0, j = 0;;) {
        /* Where the two lines' stretches of the cumulative mass overlap. */
        const double lead = pdx_total(ahead),
                     lighter = PDX_MIN(run->problem.a[i], run->problem.b[j]);
        const double mass =
            fmin(lighter, lead > 0 ? run->problem.a[i] - lead : run->problem.b[j] + lead);
        if (mass > PDX_MIN(ROUNDING, DUST * lighter)) pdx_append_entry(plan, i, j, mass);
        if (i == run->problem.n - 1 && j == run->problem.m - 1) return;
        if (j == run->problem.m - 1 || (i < run->problem.n - 1 && lead < 0)) {
            pdx_add(&ahead, run->problem.a[++i]);
        } else {
            pdx_add(&potential, -pdx_entry(run->problem.cost, i, j++));
            pdx_add(&potential, pdx_entry(run->problem.cost, i, j));
            pdx_add(&ahead, -run->problem.b[j]);
            v[j] = pdx_total(potential);
        }
    }
}

void pdx_solve_staircase(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    pdx_plan plan = pdx_new_list(rt, 2 * ((int64_t)run->problem.n + run->problem.m));
    pdx_enter_stage(run, "sorting");
    descend(run, &plan, run->best.v);
    pdx_row_transform(rt, run->problem.cost, run->best.v, run->best.u);
    run->log.passes++;
    pdx_place_light_lines(rt, &run->problem, run->best.u, run->best.v, &plan);
    run->best.lower_bound = pdx_dual_objective(&run->problem, run->best.u, run->best.v);
    pdx_offer_plan(run, &plan, pdx_listed_cost(rt, run->problem.cost, &plan));
}
