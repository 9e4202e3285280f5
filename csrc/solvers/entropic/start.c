#include "solvers/entropic/start.h"

#include "solvers/entropic/iterate.h"
#include "linalg/laplacian.h"

#define SAMPLES 48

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
    if (!run->settings.v) return false;
    /* Two columns that share a row differ by little more than the range. */
    const double hop = range.most - range.least + PDX_FULL_DEPTH * run->settings.reg;
    if (!(pdx_spread(run->settings.v, run->problem.m) <=
          hop * (range.forbidden ? run->problem.m : 2)))
        return false;
    const double mean = pdx_weighted_sum(run->problem.b, run->settings.v, run->problem.m);
    for (int32_t j = 0; j < run->problem.m; j++)
        v[j] = pdx_cost_offset(range) + (run->settings.v[j] - mean);
    return true;
}
