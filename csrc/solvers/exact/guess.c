#include "solvers/exact/guess.h"

#include "cost/select.h"
#include "runtime/order.h"

#define WELL_SPREAD 0.55 /* optimal potentials give about 0.7 */

void pdx_centre_on_zero(double *v, int32_t m) {
    for (int32_t j = 0; j < m; j++)
        if (!(fabs(v[j]) < 0x1p900)) v[j] = 0;
    const double middle = pdx_median(v, m);
    for (int32_t j = 0; j < m; j++) v[j] -= middle;
}

double *pdx_cold_potentials(pdx_run *run) {
    double *u = PDX_NEW(run->rt, double, run->problem.n),
           *v = PDX_ZEROS(run->rt, double, run->problem.m);
    pdx_row_transform(run->rt, run->problem.cost, v, u);
    for (int32_t i = 0; i < run->problem.n; i++)
        if (!isfinite(u[i])) u[i] = 0;
    pdx_column_transform(run->rt, run->problem.cost, u, v);
    run->log.passes += 2;
    pdx_centre_on_zero(v, run->problem.m);
    return v;
}

/* Poor potentials send many rows to the same few columns. Compares the mass that the columns can
 * take from the rows' cheapest pairs with what those could carry if no two shared a column. */
static bool spreads_the_rows(pdx_run *run, double *v) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *problem = &run->problem;
    const int64_t mark = pdx_mark(rt);
    pdx_centre_on_zero(v, problem->m);
    const pdx_pairs cheapest = pdx_select(rt, problem->cost, &(pdx_selection){.v = v, .per_row = 1},
                                          PDX_NEW(rt, double, problem->n));
    run->log.passes++;
    double *load = PDX_ZEROS(rt, double, problem->m), carried = 0, uncrowded = 0;
    for (const pdx_pair *pair = cheapest.pairs; pair < cheapest.pairs + cheapest.count; pair++) {
        load[pair->column] += problem->a[pair->row];
        uncrowded += PDX_MIN(problem->a[pair->row], problem->b[pair->column]);
    }
    for (int32_t j = 0; j < problem->m; j++) carried += PDX_MIN(load[j], problem->b[j]);
    pdx_release(rt, mark);
    return carried > WELL_SPREAD * uncrowded;
}

const double *pdx_useful_start(pdx_run *run) {
    double *v = PDX_COPY(run->rt, double, run->settings.v, run->problem.m);
    if (spreads_the_rows(run, v)) return v;
    double *u = PDX_COPY(run->rt, double, run->settings.u, run->problem.n);
    pdx_centre_on_zero(u, run->problem.n);
    pdx_column_transform(run->rt, run->problem.cost, u, v);
    run->log.passes++;
    return spreads_the_rows(run, v) ? v : NULL;
}
