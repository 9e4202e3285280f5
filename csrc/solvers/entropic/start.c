#include "solvers/entropic/start.h"

#include "solvers/entropic/iterate.h"
#include "linalg/laplacian.h"

#define SAMPLES 48
#define LEAST_FIRMNESS 0.05 /* softer columns need a few steps from anywhere */

double pdx_typical_difference(const pdx_cost *cost, pdx_range range) {
    double sorted[SAMPLES];
    uint64_t seed = 1;
    int count = 0;
    for (int k = 0; k < SAMPLES; k++) {
        const int32_t i = (int32_t)(pdx_random(&seed) * cost->n);
        const double first = pdx_entry(cost, i, (int32_t)(pdx_random(&seed) * cost->m));
        const double gap = fabs(first - pdx_entry(cost, i, (int32_t)(pdx_random(&seed) * cost->m)));
        if (!(gap > 0 && isfinite(gap))) continue;
        int at = count++;
        for (; at > 0 && sorted[at - 1] > gap; at--) sorted[at] = sorted[at - 1];
        sorted[at] = gap;
    }
    return count < SAMPLES / 8 ? range.most / 4 - range.least / 4 : sorted[count / 2];
}

bool pdx_take_warm_start(const pdx_run *run, pdx_range range, double *v) {
    const pdx_instance *problem = &run->problem;
    const pdx_constraint constraint = problem->on_columns;
    const int32_t m = problem->m;
    const double reg = run->settings.reg, firmness = 1 - pdx_softness(constraint, reg);
    if (!run->settings.v || firmness < LEAST_FIRMNESS) return false;
    /* A kernel's potentials go with the marginal that the columns choose, and the caller's with b.
     */
    double *start = PDX_NEW(run->rt, double, m), *dual = PDX_NEW(run->rt, double, m);
    for (int32_t j = 0; j < m; j++) {
        const double offset =
            constraint.reference ? reg * (log(problem->b[j]) - log(constraint.reference[j])) : 0;
        dual[j] = run->settings.v[j] + offset;
        start[j] = dual[j] / firmness - offset;
    }
    /* Two columns that share a row differ by little more than the range. */
    const double hop = range.most - range.least + PDX_FULL_DEPTH * reg;
    if (!(pdx_spread(start, m) <= hop * (range.forbidden ? m : 2))) return false;
    const double centre = constraint.kind == PDX_BOUNDED
                              ? pdx_soft_mean(problem->b, dual, m, INFINITY)
                              : pdx_weighted_sum(problem->b, start, m);
    for (int32_t j = 0; j < m; j++) v[j] = pdx_cost_offset(range) + (start[j] - centre);
    return true;
}
